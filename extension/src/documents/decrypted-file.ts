// One file that is ciphertext on disk, and what it takes to never overwrite a version that the editor has not seen.

import { isUtf8 } from 'node:buffer';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { SealError } from '../errors';
import { baseName } from '../uris';
import { changedOnDisk, readStored, type Stored } from './disk';

export interface WriteOptions {
  readonly create: boolean;
  readonly overwrite: boolean;
}

export abstract class DecryptedFile {
  private readonly inTurn = pLimit(1);
  /** What VS Code was last told. A `version` of undefined means that the file was absent. */
  private told: { version: string | undefined; mtime: number } | undefined;
  /** The version that could not be decrypted. */
  private unreadable: string | undefined;
  /** Who can read one version, and with it those that were saved from it for the same readers. */
  protected audience: { version: string | undefined; readers: string[] } | undefined;
  /** How often the last plaintext had U+FFFD itself. An editor that shows more of them has misread it. */
  replacementCharacters = 0;
  /** Whether it was UTF-8, so that an editor in that encoding has misread nothing. */
  isUtf8 = true;

  constructor(
    protected readonly uri: vscode.Uri,
    /** Where the file is now. */
    protected readonly locate: () => string,
  ) {}

  protected abstract decrypt(stored: Stored): Promise<Uint8Array>;

  /** One line for each way to open what is saved next. None if that is yet to be chosen. */
  protected abstract readersAfter(stored: Stored | undefined): Promise<string[]>;

  /** Puts new content in the place of `stored`, and of no other version. */
  protected abstract store(plaintext: Uint8Array, stored: Stored | undefined): Promise<Stored | undefined>;

  /** Once the last editor has closed, a new file by this name has nothing to do with the old one. */
  abstract closed(): void;

  /**
   * VS Code sees a conflict only if the time has advanced and the size differs too, which would miss a password
   * replaced by another of the same length. So the time always advances with the content, and the size has a
   * fraction that depends on it.
   */
  async stat(): Promise<Omit<vscode.FileStat, 'type'>> {
    const [stored, mtime] = await this.look();
    const size = stored.content.length + parseInt(stored.version.slice(0, 8), 16) / 2 ** 32;
    return { ctime: Math.floor(stored.stats.birthtimeMs), mtime, size };
  }

  async read(): Promise<Uint8Array> {
    const [stored] = await this.look();
    try {
      const plaintext = await this.decrypt(stored);
      this.unreadable = undefined;
      this.notePlaintext(plaintext);
      return plaintext;
    } catch (error) {
      this.unreadable = stored.version;
      throw SealError.during(`cannot decrypt ${baseName(this.uri)}`, error);
    }
  }

  async readers(): Promise<string[]> {
    const stored = await readStored(this.locate());
    if (stored && this.audience?.version === stored.version) return this.audience.readers;
    const readers = await this.readersAfter(stored);
    this.audience = readers.length > 0 ? { version: stored?.version, readers } : undefined;
    return readers;
  }

  /** `approve` can refuse by throwing. */
  write(
    plaintext: Uint8Array,
    { create, overwrite }: WriteOptions,
    approve?: () => Promise<void>,
  ): Promise<vscode.FileChangeType> {
    return this.inTurn(async () => {
      await approve?.();
      const stored = await readStored(this.locate());
      if (!stored && !create) throw vscode.FileSystemError.FileNotFound(this.uri);
      if (stored && create && !overwrite) throw vscode.FileSystemError.FileExists(this.uri);
      if (stored) this.requireReplaceable(stored);
      const written = await this.store(plaintext, stored);
      if (this.audience && this.audience.version === stored?.version) this.audience.version = written?.version;
      this.tell(written);
      this.notePlaintext(plaintext);
      return stored ? vscode.FileChangeType.Changed : vscode.FileChangeType.Created;
    });
  }

  /** Waits for the writes that have begun. */
  idle(): Promise<void> {
    return this.inTurn(() => undefined);
  }

  private look(): Promise<[Stored, number]> {
    return this.inTurn(async (): Promise<[Stored, number]> => {
      const stored = await readStored(this.locate());
      const mtime = this.tell(stored);
      if (!stored) throw vscode.FileSystemError.FileNotFound(this.uri);
      return [stored, mtime];
    });
  }

  private notePlaintext(plaintext: Uint8Array): void {
    [this.replacementCharacters, this.isUtf8] = [replacementsIn(plaintext), isUtf8(plaintext)];
  }

  private requireReplaceable({ version, stats }: Stored): void {
    if (this.told && this.told.version !== version) throw changedOnDisk(this.uri.fsPath);
    if (version === this.unreadable) {
      const name = baseName(this.uri);
      throw SealError.failed(`${name} could not be decrypted, so it is not overwritten`, 'save under another name');
    }
    if ((stats.mode & 0o200) === 0) throw vscode.FileSystemError.NoPermissions('The file is read-only on disk.');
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
