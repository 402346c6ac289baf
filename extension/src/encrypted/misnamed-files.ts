// Save As, a rename or a copy gives plaintext the name of an encrypted file. This offers at once to make it one.

import * as fs from 'node:fs/promises';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { hasEncryptedName } from '../settings';
import { choose, command, inBackground } from '../ui/dialogs';
import { baseName } from '../uris';
import { type Messages, wantsArmor } from './messages';

export class MisnamedFiles extends Owner {
  /** What each file held before the save that is under way. */
  private readonly before = new Map<string, Uint8Array>();
  private readonly inTurn = pLimit(1);

  constructor(private readonly messages: Messages) {
    super();
    const { workspace } = vscode;
    this.own(workspace.onWillSaveTextDocument((event) => event.waitUntil(this.remember(event.document.uri))));
    this.own(workspace.onWillSaveNotebookDocument((event) => event.waitUntil(this.remember(event.notebook.uri))));
    for (const event of [workspace.onDidSaveTextDocument, workspace.onDidSaveNotebookDocument]) {
      this.own(event(({ uri }: { uri: vscode.Uri }) => this.consider(uri)));
    }
    this.own(
      workspace.onDidRenameFiles(({ files }) => {
        for (const { oldUri, newUri } of files) if (!hasEncryptedName(oldUri)) this.consider(newUri);
      }),
    );
    // A copy that ends in .asc is more likely one of an AsciiDoc page.
    this.own(
      workspace.onDidCreateFiles(({ files }) => {
        for (const file of files) if (!wantsArmor(file)) this.consider(file);
      }),
    );
  }

  private async remember(uri: vscode.Uri): Promise<void> {
    if (isCandidate(uri)) this.before.set(uri.path, await contentOf(uri));
  }

  private consider(uri: vscode.Uri): void {
    if (!isCandidate(uri)) return;
    const before = this.before.get(uri.path) ?? new Uint8Array();
    this.before.delete(uri.path);
    // Read at once: Save As first makes an empty file, and its save must be the only event that asks.
    const content = contentOf(uri);
    inBackground(() =>
      this.inTurn(async () => {
        // Someone who edits a file that was plaintext has seen the warning, or is writing AsciiDoc.
        if (!(await this.isPlaintext(await content)) || (await this.isPlaintext(before))) return;
        if (!(await this.isPlaintext(await contentOf(uri)))) return;
        const detail = 'Its name says that it is encrypted, but anyone can read it.';
        await choose(`${baseName(uri)} is on disk in plaintext. Encrypt it now?`, detail, 'Encrypt');
        await command('encryptInPlace', uri)();
      }),
    );
  }

  private async isPlaintext(content: Uint8Array): Promise<boolean> {
    return (await this.messages.inspect(content)).kind === 'other';
  }
}

function isCandidate(uri: vscode.Uri): boolean {
  return uri.scheme === 'file' && hasEncryptedName(uri);
}

/** Empty for a folder, or a file that is not there. */
function contentOf(uri: vscode.Uri): Promise<Uint8Array> {
  return fs.readFile(uri.fsPath).catch(() => new Uint8Array());
}
