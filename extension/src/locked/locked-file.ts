// A sealed file as a decrypted document. The binary reads and writes it, and never leaves plaintext in a locked work tree.

import * as fs from 'node:fs/promises';
import * as vscode from 'vscode';
import { DecryptedFile } from '../documents/decrypted-file';
import { readStored, type Stored } from '../documents/disk';
import type { SealedContent } from './sealed-content';

export class LockedFile extends DecryptedFile {
  /** For a file that is deleted, and then saved. */
  private mode: number | undefined;

  constructor(
    uri: vscode.Uri,
    locate: () => string,
    private readonly sealed: SealedContent,
  ) {
    super(uri, locate);
  }

  closed(): void {
    this.mode = this.audience = undefined;
  }

  protected readersAfter(): Promise<string[]> {
    return this.sealed.readers(vscode.Uri.file(this.locate()));
  }

  protected decrypt({ content, stats }: Stored): Promise<Uint8Array> {
    this.mode = stats.mode & 0o777;
    return this.sealed.open(vscode.Uri.file(this.locate()), content);
  }

  protected async store(plaintext: Uint8Array, stored: Stored | undefined): Promise<Stored | undefined> {
    const file = this.locate();
    await this.sealed.replace(vscode.Uri.file(file), stored?.version, plaintext);
    // The binary makes no file for no content.
    if (!stored) await fs.appendFile(file, '');
    if (!stored && this.mode !== undefined) await fs.chmod(file, this.mode);
    return readStored(file);
  }
}
