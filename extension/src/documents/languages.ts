// Gives `notes.md.gpg` the language of `notes.md`.

import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { innerName } from '../settings';
import { inBackground } from '../ui/dialogs';
import { SCHEMES, toUri } from '../uris';

export class Languages extends Owner {
  /** A change of language opens the document again, and the user's own choice must then stand. */
  private readonly handled = new WeakSet<vscode.TextDocument>();

  constructor() {
    super();
    const handle = (document: vscode.TextDocument): void => inBackground(() => this.assign(document));
    vscode.workspace.textDocuments.forEach(handle);
    this.own(vscode.workspace.onDidOpenTextDocument(handle));
  }

  private async assign(document: vscode.TextDocument): Promise<void> {
    const { scheme, path } = document.uri;
    const name = scheme === SCHEMES.decrypted || scheme === SCHEMES.snapshot ? innerName(path) : undefined;
    if (name === undefined || this.handled.has(document)) return;
    this.handled.add(document);
    // There is no API for the language of a name, but VS Code applies its rules to any document by that name.
    const { languageId } = await vscode.workspace.openTextDocument(toUri({ kind: 'probe', name }));
    if (!document.isClosed && languageId !== 'plaintext' && languageId !== document.languageId) {
      await vscode.languages.setTextDocumentLanguage(document, languageId);
    }
  }
}
