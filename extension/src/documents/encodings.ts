// VS Code shows a byte that its encoding lacks as U+FFFD, and saves it as that. Here no other copy would be left.

import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { type Actions, choose, notify } from '../ui/dialogs';
import { isUnsaved, textDocumentOf } from '../ui/tabs';
import { baseName, SCHEMES } from '../uris';
import type { DecryptedFiles } from './decrypted-files';

/** VS Code has this from 1.100 on, together with a document's `encoding`. */
type OpenWithEncoding = (uri: vscode.Uri, options: { encoding: string }) => Thenable<vscode.TextDocument>;

export class Encodings extends Owner {
  private readonly warned = new WeakSet<vscode.TextDocument>();
  private readonly savingByItself = new WeakSet<vscode.TextDocument>();

  constructor(private readonly files: DecryptedFiles) {
    super();
    const { workspace } = vscode;
    files.approvers.push((uri, content) => this.approve(uri, content));
    this.own(workspace.onDidOpenTextDocument((document) => this.warn(document)));
    this.own(workspace.onDidChangeTextDocument(({ document }) => this.warn(document)));
    this.own(
      workspace.onWillSaveTextDocument(({ document, reason }) => {
        if (reason === vscode.TextDocumentSaveReason.Manual) this.savingByItself.delete(document);
        else this.savingByItself.add(document);
      }),
    );
  }

  isMisread(uri: vscode.Uri): boolean {
    const document = uri.scheme === SCHEMES.decrypted ? textDocumentOf(uri) : undefined;
    if (!document) return false;
    const { isUtf8, replacementCharacters } = this.files.file(uri);
    if (isUtf8 && encodingOf(document).startsWith('utf8')) return false;
    return occurrences(document.getText(), '\uFFFD') > replacementCharacters;
  }

  waysOut(uri: vscode.Uri): Actions {
    const reopen = (action: () => Thenable<unknown>) => async (): Promise<void> => {
      const document = textDocumentOf(uri);
      if (!document) return;
      if (isUnsaved(document)) {
        await choose(`Reopen ${baseName(uri)}?`, 'Your unsaved edits will be lost. Copy them first.', 'Reopen');
      }
      await vscode.window.showTextDocument(document);
      await vscode.commands.executeCommand('workbench.action.files.revert', uri);
      await action();
    };
    const open = vscode.workspace.openTextDocument as OpenWithEncoding;
    const western = { 'Reopen as Western (Latin-1)': reopen(() => open(uri, { encoding: 'windows1252' })) };
    return {
      ...('encoding' in (textDocumentOf(uri) ?? {}) ? western : {}),
      // Its list starts with the encoding that VS Code guesses from the content.
      'Choose Encoding': reopen(() => vscode.commands.executeCommand('workbench.action.editor.changeEncoding')),
    };
  }

  private warn(document: vscode.TextDocument): void {
    const { uri, isDirty } = document;
    if (isDirty || this.warned.has(document) || !this.isMisread(uri)) return;
    this.warned.add(document);
    const message = `${baseName(uri)} is in another encoding than the editor uses, so some characters show as \uFFFD.`;
    notify('warning', `${message} It is not saved by itself until you reopen it in the right one.`, this.waysOut(uri));
  }

  private async approve(uri: vscode.Uri, content: Uint8Array): Promise<void> {
    const document = textDocumentOf(uri);
    if (!document) return;
    if (!this.isMisread(uri)) {
      requireEncodable(document, content);
      return;
    }
    const refusal = SealError.failed('some of its characters were misread', 'reopen it in the right encoding');
    if (this.savingByItself.delete(document)) throw refusal;
    const detail = 'The characters that show as \uFFFD were misread, and will be lost for good.';
    await choose(`Save ${baseName(uri)} in this encoding?`, detail, 'Save and Lose Them').catch(() => {
      throw refusal;
    });
  }
}

function encodingOf(document: vscode.TextDocument): string {
  if ('encoding' in document) return String(document.encoding);
  return vscode.workspace.getConfiguration('files', document).get('encoding', 'utf8');
}

function occurrences(text: string, character: string): number {
  return text.split(character).length - 1;
}

/** VS Code writes `?` for a character that the encoding lacks, and goes on showing the character. */
function requireEncodable(document: vscode.TextDocument, content: Uint8Array): void {
  const isUnicode = 'encoding' in document ? encodingOf(document).startsWith('utf') : content.includes(0);
  if (isUnicode || occurrences(Buffer.from(content).toString('latin1'), '?') <= occurrences(document.getText(), '?'))
    return;
  throw SealError.failed(
    'its encoding lacks some of the characters in it',
    'click the encoding in the status bar, and choose Save with Encoding, then UTF-8',
  );
}
