// Save As, a rename or a copy gives plaintext the name of an encrypted file. This offers at once to make it one.

import * as fs from 'node:fs/promises';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { hasEncryptedName } from '../settings';
import { choose, command, inBackground } from '../ui/dialogs';
import { baseName } from '../uris';
import { isPlaintext, type Messages, wantsArmor } from './messages';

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
        if (!(await this.holdsPlaintext(await content))) return;
        const old = await this.messages.inspect(before);
        // Someone who edits a file that was plaintext has seen the warning, or is writing AsciiDoc.
        if (isPlaintext(old) || !(await this.holdsPlaintext(await contentOf(uri)))) return;
        const readers = old.recipients.flatMap(({ fingerprint }) => fingerprint ?? []);
        const isAnyLeftOut = old.passphrase || readers.length < old.recipients.length;
        const loss = isAnyLeftOut
          ? ' The message that it replaced had readers whose keys you lack, who will be left out.'
          : '';
        const detail = `Its name says that it is encrypted, but anyone can read it.${loss}`;
        await choose(`${baseName(uri)} is on disk in plaintext. Encrypt it now?`, detail, 'Encrypt');
        await command('encryptInPlace', uri, ...readers)();
      }),
    );
  }

  private async holdsPlaintext(content: Uint8Array): Promise<boolean> {
    return isPlaintext(await this.messages.inspect(content));
  }
}

function isCandidate(uri: vscode.Uri): boolean {
  return uri.scheme === 'file' && hasEncryptedName(uri);
}

/** Empty for a folder, or a file that is not there. */
function contentOf(uri: vscode.Uri): Promise<Uint8Array> {
  return fs.readFile(uri.fsPath).catch(() => new Uint8Array());
}
