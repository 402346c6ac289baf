// A document that something holds open outlives its editor, and VS Code loads ciphertext into it at a lock. Undo can
// bring that back later, and Search and Replace can save it. No extension can refuse a save.

import * as fs from 'node:fs/promises';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import type { Repositories } from '../repos/repositories';
import { inBackground, notify } from '../ui/dialogs';
import { baseName } from '../uris';
import { hasBlob } from './ciphertext';

export class CiphertextKeeper extends Owner {
  /** What each file held before its document was saved with ciphertext in it. */
  private readonly before = new WeakMap<vscode.TextDocument, Buffer>();
  /** The last real text of each document that has ciphertext in its undo history. */
  private readonly texts = new WeakMap<vscode.TextDocument, string>();
  /** The documents in which Undo or Redo is stepping over it. */
  private readonly stepping = new WeakSet<vscode.TextDocument>();

  constructor(private readonly repositories: Repositories) {
    super();
    const { workspace } = vscode;
    this.own(workspace.onDidChangeTextDocument((event) => this.stepOver(event)));
    this.own(workspace.onWillSaveTextDocument((event) => event.waitUntil(this.remember(event.document))));
    this.own(workspace.onDidSaveTextDocument((document) => inBackground(() => this.restore(document))));
  }

  /** A lock and an unlock are two steps of the history, which together change nothing. */
  private stepOver({ document, contentChanges, reason }: vscode.TextDocumentChangeEvent): void {
    const isTainted = this.texts.has(document) || contentChanges.some(({ text }) => hasBlob(text));
    if (!isTainted || contentChanges.length === 0 || document.uri.scheme !== 'file') return;
    const [text, last] = [document.getText(), this.texts.get(document) ?? ''];
    const goesOn = hasBlob(text) || (this.stepping.has(document) && text === last);
    this.texts.set(document, hasBlob(text) ? last : text);
    this.stepping.delete(document);
    if (!goesOn || reason === undefined || vscode.window.activeTextEditor?.document !== document) return;
    this.stepping.add(document);
    inBackground(() =>
      vscode.commands.executeCommand(reason === vscode.TextDocumentChangeReason.Undo ? 'undo' : 'redo'),
    );
  }

  private async remember(document: vscode.TextDocument): Promise<void> {
    const { uri } = document;
    this.before.delete(document);
    if (uri.scheme !== 'file' || !this.repositories.sealedFile(uri) || !hasBlob(document.getText())) return;
    const content = await fs.readFile(uri.fsPath).catch(() => undefined);
    if (content) this.before.set(document, content);
  }

  /** The file may hold the only copy of an edit. */
  private async restore(document: vscode.TextDocument): Promise<void> {
    const [{ uri }, content] = [document, this.before.get(document)];
    this.before.delete(document);
    if (!content || !hasBlob(await fs.readFile(uri.fsPath, 'latin1'))) return;
    await fs.writeFile(uri.fsPath, content);
    notify('warning', `Saving ciphertext as text would have destroyed ${baseName(uri)}, so it was put back.`);
  }
}
