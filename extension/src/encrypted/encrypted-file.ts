// One encrypted file, and what it takes to never overwrite a version of it that the editor has not seen.

import { isUtf8 } from 'node:buffer';
import * as fs from 'node:fs/promises';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { SealError } from '../errors';
import type { Keys } from '../keys/keys';
import { showWarnings } from '../operations';
import { baseName } from '../uris';
import { changedOnDisk, readStored, replace, type Stored } from './disk';
import type { Audience, Messages } from './messages';

export interface WriteOptions {
  readonly create: boolean;
  readonly overwrite: boolean;
}

export class EncryptedFile {
  private readonly inTurn = pLimit(1);
  /** What VS Code was last told. A `version` of undefined means that the file was absent. */
  private told: { version: string | undefined; mtime: number } | undefined;
  /** The last message that was read or written. It supplies the recipients if the file is deleted or emptied. */
  private model: Buffer | undefined;
  /** The version that could not be decrypted. */
  private unreadable: string | undefined;
  private lastWritten: string | undefined;
  /** How often the last plaintext had U+FFFD itself. An editor that shows more of them has misread it. */
  replacementCharacters = 0;
  /** Whether it was UTF-8, so that an editor in that encoding has misread nothing. */
  isUtf8 = true;
  /** Who is to read the next version, in place of the present readers. */
  newReaders: Audience | undefined;

  constructor(
    private readonly uri: vscode.Uri,
    private readonly messages: Messages,
    private readonly keys: Keys,
  ) {}

  /**
   * VS Code sees a conflict only if the time has advanced and the size differs too, which would miss a password
   * replaced by another of the same length. So the time always advances with the content, and the size has a
   * fraction that depends on it.
   */
  stat(): Promise<Omit<vscode.FileStat, 'type'>> {
    return this.inTurn(async () => {
      const stored = await readStored(this.uri.fsPath);
      const mtime = this.tell(stored);
      if (!stored) throw vscode.FileSystemError.FileNotFound(this.uri);
      const size = stored.content.length + parseInt(stored.version.slice(0, 8), 16) / 2 ** 32;
      return { ctime: Math.floor(stored.stats.birthtimeMs), mtime, size };
    });
  }

  async read(): Promise<Uint8Array> {
    const stored = await this.inTurn(async () => {
      const found = await readStored(this.uri.fsPath);
      this.tell(found);
      return found;
    });
    if (!stored) throw vscode.FileSystemError.FileNotFound(this.uri);
    try {
      const plaintext = await this.messages.decrypt(this.uri, stored.content);
      this.unreadable = undefined;
      this.notePlaintext(plaintext);
      if (stored.content.length > 0) this.model = stored.content;
      return plaintext;
    } catch (error) {
      this.unreadable = stored.version;
      throw SealError.during(`cannot decrypt ${baseName(this.uri)}`, error);
    }
  }

  /** `approve` can refuse by throwing. */
  write(
    plaintext: Uint8Array,
    { create, overwrite }: WriteOptions,
    approve?: () => Promise<void>,
  ): Promise<vscode.FileChangeType> {
    return this.inTurn(async () => {
      await approve?.();
      const stored = await readStored(this.uri.fsPath);
      if (!stored && !create) throw vscode.FileSystemError.FileNotFound(this.uri);
      if (stored && create && !overwrite) throw vscode.FileSystemError.FileExists(this.uri);
      if (stored) await this.requireReplaceable(stored);
      let warnings: string[] = [];
      const written = await replace(this.uri.fsPath, stored, async (draft) => {
        warnings = await this.encrypt(plaintext, stored, draft);
      });
      // They tell what the old message had and the new one lacks, so one of our own has nothing to lose.
      if (stored?.version !== this.lastWritten) showWarnings(warnings);
      this.lastWritten = written?.version;
      this.model = written?.content;
      this.newReaders = undefined;
      this.notePlaintext(plaintext);
      this.tell(written);
      return stored ? vscode.FileChangeType.Changed : vscode.FileChangeType.Created;
    });
  }

  /** Once the last editor has closed, a new file by this name has nothing to do with the old one. */
  forgetRecipients(): void {
    this.model = undefined;
  }

  private notePlaintext(plaintext: Uint8Array): void {
    [this.replacementCharacters, this.isUtf8] = [replacementsIn(plaintext), isUtf8(plaintext)];
  }

  private async requireReplaceable({ content, version, stats }: Stored): Promise<void> {
    const name = baseName(this.uri);
    if (this.told && this.told.version !== version) throw changedOnDisk(this.uri.fsPath);
    if (version === this.unreadable) {
      throw SealError.failed(`${name} could not be decrypted, so it is not overwritten`, 'save under another name');
    }
    if (version !== this.lastWritten && (await this.messages.inspect(content)).amid_text) {
      throw SealError.failed(
        `${name} has other text around its message, which saving would drop`,
        'save under another name',
      );
    }
    if ((stats.mode & 0o200) === 0) throw vscode.FileSystemError.NoPermissions('The file is read-only on disk.');
  }

  private async encrypt(plaintext: Uint8Array, stored: Stored | undefined, draft: string): Promise<string[]> {
    const { uri, messages, model } = this;
    try {
      if (this.newReaders) return await messages.encrypt(uri, plaintext, this.newReaders, draft);
      if (stored?.content.length) return await messages.encrypt(uri, plaintext, { like: uri.fsPath }, draft);
      if (model) {
        await fs.writeFile(draft, model, { flag: 'wx' });
        return await messages.encrypt(uri, plaintext, { like: draft }, draft);
      }
      return await messages.encrypt(uri, plaintext, { recipients: [await this.keys.defaultRecipient()] }, draft);
    } catch (error) {
      throw SealError.during(`cannot encrypt ${baseName(uri)}`, error);
    }
  }

  /** Notes a version as seen, and gives its time. */
  private tell(stored: Stored | undefined): number {
    if (!this.told || this.told.version !== stored?.version) {
      const { mtimeMs = 0, ctimeMs = 0 } = stored?.stats ?? {};
      const mtime = Math.max(Math.floor(mtimeMs), Math.floor(ctimeMs), (this.told?.mtime ?? 0) + 1);
      this.told = { version: stored?.version, mtime };
    }
    return this.told.mtime;
  }
}

function replacementsIn(content: Uint8Array): number {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
  let found = 0;
  for (let at = bytes.indexOf('\uFFFD'); at >= 0; at = bytes.indexOf('\uFFFD', at + 1)) found++;
  return found;
}
