import type * as vscode from 'vscode';
import { SealError } from '../errors';
import { choose } from '../ui/dialogs';
import { type Document, isUnsaved, openDocuments, sameUri } from '../ui/tabs';
import { baseName, fileOf } from '../uris';

export function unsavedDocument(file: vscode.Uri): Document | undefined {
  return openDocuments().find((document) => sameUri(fileOf(document.uri), file) && isUnsaved(document));
}

/** For a command that reads the file from disk. */
export async function requireSaved(file: vscode.Uri): Promise<void> {
  const unsaved = unsavedDocument(file);
  if (!unsaved) return;
  await choose(`${baseName(file)} has unsaved edits.`, 'They have to be saved first.', 'Save');
  if (!(await unsaved.save())) throw SealError.failed(`${baseName(file)} could not be saved`);
}
