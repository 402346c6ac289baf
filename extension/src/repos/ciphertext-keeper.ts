// Search and Replace, or another extension, can save a locked file that is not in front, and so is not read-only.
// No extension can refuse that save. The file may hold the only copy of an edit, so its bytes are put back.

import * as fs from 'node:fs/promises';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import type { Services } from '../services';
import { command, inBackground, notify } from '../ui/dialogs';
import { baseName } from '../uris';

export class CiphertextKeeper extends Owner {
  private readonly before = new WeakMap<vscode.TextDocument, Buffer>();

  constructor(private readonly services: Services) {
    super();
    this.own(vscode.workspace.onWillSaveTextDocument((event) => event.waitUntil(this.remember(event.document))));
    this.own(vscode.workspace.onDidSaveTextDocument((document) => inBackground(() => this.restore(document))));
  }

  /** Ciphertext has zero bytes, and someone's unsaved plaintext has none. */
  private async remember(document: vscode.TextDocument): Promise<void> {
    const { uri } = document;
    this.before.delete(document);
    if (uri.scheme !== 'file' || !this.services.repositories.sealedFile(uri) || !document.getText().includes('\0'))
      return;
    const content = await fs.readFile(uri.fsPath).catch(() => undefined);
    if (content) this.before.set(document, content);
  }

  private async restore(document: vscode.TextDocument): Promise<void> {
    const [{ uri }, input] = [document, this.before.get(document)];
    this.before.delete(document);
    if (!input || (await this.services.binary.report('inspect', ['-'], { input })).kind !== 'sealed_blob') return;
    await fs.writeFile(uri.fsPath, input);
    const message = `${baseName(uri)} is locked, and saving it as text would have destroyed it, so it was put back.`;
    notify('warning', message, { Unlock: command('unlock', uri) });
  }
}
