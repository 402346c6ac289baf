// The disk, with encrypted and sealed files as their plaintext. Others are there too, read-only, so that links resolve.

import { type Dirent, type Stats, statSync, unwatchFile, watchFile } from 'node:fs';
import * as fs from 'node:fs/promises';
import * as path from 'node:path';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { explainedInPlaceOfEditor, withFileErrors } from '../file-errors';
import { MessageFile } from '../encrypted/message-file';
import type { Messages } from '../encrypted/messages';
import type { Keys } from '../keys/keys';
import { LockedFile } from '../locked/locked-file';
import type { SealedContent } from '../locked/sealed-content';
import { hasEncryptedName } from '../settings';
import { notify } from '../ui/dialogs';
import { hasTab, urisOf } from '../ui/tabs';
import { baseName, parseUri, SCHEMES, toUri } from '../uris';
import type { DecryptedFile, WriteOptions } from './decrypted-file';
import { unlessAbsent } from './disk';
import { Moves } from './moves';

const { Changed, Created, Deleted } = vscode.FileChangeType;
const POLL_MILLISECONDS = 500;
const NOT_SECRET =
  'Saving there would put the plaintext on disk. Use a name that ends in .gpg, or a path that is sealed.';

export class DecryptedFiles extends Owner implements vscode.FileSystemProvider {
  private readonly changed = this.own(new vscode.EventEmitter<vscode.FileChangeEvent[]>());
  readonly onDidChangeFile = this.changed.event;
  private readonly files = new Map<string, DecryptedFile>();
  readonly moves = new Moves();
  /** They are asked before each write, and refuse it by throwing. */
  readonly approvers: ((uri: vscode.Uri, content: Uint8Array) => Promise<void>)[] = [];

  constructor(
    private readonly messages: Messages,
    private readonly keys: Keys,
    private readonly sealed: SealedContent,
  ) {
    super();
    const isCaseSensitive = process.platform === 'linux';
    this.own(vscode.workspace.registerFileSystemProvider(SCHEMES.decrypted, this, { isCaseSensitive }));
    this.own(
      vscode.window.tabGroups.onDidChangeTabs(({ closed }) => {
        for (const uri of closed.flatMap(urisOf).filter(({ scheme }) => scheme === SCHEMES.decrypted)) {
          if (hasTab(uri)) continue;
          this.files.get(uri.toString())?.closed();
          this.moves.forget(uri.fsPath);
        }
      }),
    );
    this.own(
      vscode.workspace.onWillRenameFiles((event) => {
        const moving = event.files.flatMap(({ oldUri, newUri }) =>
          this.moves.note(oldUri.fsPath, newUri.fsPath, 'announced'),
        );
        event.waitUntil(Promise.all(moving.map((uri) => this.file(uri).idle())));
      }),
    );
    this.own(
      vscode.workspace.onDidRenameFiles(({ files }) => {
        for (const { oldUri, newUri } of files) this.moves.note(oldUri.fsPath, newUri.fsPath, 'done');
      }),
    );
  }

  stat(uri: vscode.Uri): Promise<vscode.FileStat> {
    return onDisk(uri, async (named) => {
      const file = this.moves.locate(named);
      const [stats, link] = await Promise.all([fs.stat(file), fs.lstat(file)]);
      const type = link.isSymbolicLink() ? linkTo(stats) : typeOf(stats);
      if (stats.isFile() && (await this.isSecret(uri))) return { type, ...(await this.file(uri).stat()) };
      const permissions = stats.isFile() ? vscode.FilePermission.Readonly : undefined;
      return { type, ctime: stats.birthtimeMs, mtime: stats.mtimeMs, size: stats.size, permissions };
    });
  }

  readFile(uri: vscode.Uri): Promise<Uint8Array> {
    return onDisk(uri, async (file) =>
      (await this.isSecret(uri)) ? explainedInPlaceOfEditor(uri, this.file(uri).read()) : fs.readFile(file),
    );
  }

  writeFile(uri: vscode.Uri, content: Uint8Array, options: WriteOptions): Promise<void> {
    return onDisk(uri, async (file) => {
      // Without waiting, so that writes join the file's queue in the order in which they were made.
      requireParent(uri, this.moves.locate(file));
      this.changed.fire([
        { type: await this.file(uri).write(content, options, () => this.approve(uri, content)), uri },
      ]);
    });
  }

  private async approve(uri: vscode.Uri, content: Uint8Array): Promise<void> {
    if (!(await this.isSecret(uri))) throw vscode.FileSystemError.Unavailable(NOT_SECRET);
    for (const approve of this.approvers) await approve(uri, content);
  }

  /** An ordinary file is read-only here, and VS Code gives up a Save As over such a one without a word. */
  async explainIfReadOnly(uri: vscode.Uri): Promise<void> {
    if (!(await this.isSecret(uri))) notify('error', `${baseName(uri)} was not replaced. ${NOT_SECRET}`);
  }

  private async isSecret(uri: vscode.Uri): Promise<boolean> {
    return hasEncryptedName(uri) || this.sealed.covers(vscode.Uri.file(this.moves.locate(uri.fsPath)));
  }

  readDirectory(uri: vscode.Uri): Promise<[string, vscode.FileType][]> {
    return onDisk(uri, async (directory) => {
      const describe = async (entry: Dirent): Promise<[string, vscode.FileType]> => {
        if (!entry.isSymbolicLink()) return [entry.name, typeOf(entry)];
        const target = await fs.stat(path.join(directory, entry.name)).catch(() => undefined);
        return [entry.name, linkTo(target)];
      };
      return Promise.all((await fs.readdir(directory, { withFileTypes: true })).map(describe));
    });
  }

  createDirectory(uri: vscode.Uri): Promise<void> {
    return onDisk(uri, async (directory) => {
      await fs.mkdir(directory);
      this.changed.fire([{ type: Created, uri }]);
    });
  }

  delete(uri: vscode.Uri, { recursive }: { readonly recursive: boolean }): Promise<void> {
    return onDisk(uri, async (file) => {
      await (!recursive && (await fs.lstat(file)).isDirectory() ? fs.rmdir(file) : fs.rm(file, { recursive }));
      this.gone(uri);
    });
  }

  async rename(from: vscode.Uri, to: vscode.Uri, options: { readonly overwrite: boolean }): Promise<void> {
    if (await this.transfer(from, to, options.overwrite, fs.rename)) this.gone(from);
  }

  /** Copies the ciphertext, so the copy has the same recipients. */
  async copy(from: vscode.Uri, to: vscode.Uri, options: { readonly overwrite: boolean }): Promise<void> {
    await this.transfer(from, to, options.overwrite, (source, target) => fs.cp(source, target, { recursive: true }));
  }

  /** Polling the path itself survives what ends a native watch: a replaced file, link or parent directory. */
  watch(uri: vscode.Uri, { recursive }: { readonly recursive: boolean }): vscode.Disposable {
    const file = uri.with({ scheme: 'file' });
    const listener = (now: Stats, before: Stats): void =>
      this.changed.fire([{ type: now.nlink === 0 ? Deleted : before.nlink === 0 ? Created : Changed, uri }]);
    watchFile(file.fsPath, { interval: POLL_MILLISECONDS, persistent: false }, listener);
    const polling = new vscode.Disposable(() => unwatchFile(file.fsPath, listener));
    if (!statSync(file.fsPath, { throwIfNoEntry: false })?.isDirectory()) return polling;

    const below = vscode.workspace.createFileSystemWatcher(new vscode.RelativePattern(file, recursive ? '**' : '*'));
    const relay = (type: vscode.FileChangeType) => (child: vscode.Uri) =>
      this.changed.fire([{ type, uri: toUri({ kind: 'decrypted', file: child }) }]);
    below.onDidCreate(relay(Created));
    below.onDidChange(relay(Changed));
    below.onDidDelete(relay(Deleted));
    return vscode.Disposable.from(polling, below);
  }

  /** False if there was nothing to do. */
  private async transfer(
    from: vscode.Uri,
    to: vscode.Uri,
    overwrite: boolean,
    action: (source: string, target: string) => Promise<void>,
  ): Promise<boolean> {
    const [source, moving] = await onDisk(from, async (file) => [file, await fs.lstat(file)] as const);
    return onDisk(to, async (target) => {
      if (source === target) return false;
      requireParent(to, target);
      const present = await unlessAbsent(fs.lstat(target));
      // Where case is ignored, `A.gpg` is found when `a.gpg` is being renamed to it.
      if (present && !(present.ino === moving.ino && source.toLowerCase() === target.toLowerCase())) {
        if (!overwrite) throw vscode.FileSystemError.FileExists(to);
        if (source.startsWith(target + path.sep) || target.startsWith(source + path.sep)) {
          throw vscode.FileSystemError.NoPermissions('One of the two paths is inside the other.');
        }
        if (present.isDirectory() || moving.isDirectory()) await fs.rm(target, { recursive: true });
      }
      await action(source, target);
      this.files.delete(to.toString());
      this.changed.fire([{ type: present ? Changed : Created, uri: to }]);
      return true;
    });
  }

  private gone(uri: vscode.Uri): void {
    this.files.delete(uri.toString());
    this.changed.fire([{ type: Deleted, uri }]);
  }

  file(uri: vscode.Uri): DecryptedFile {
    const locate = (): string => this.moves.locate(uri.fsPath);
    const file =
      this.files.get(uri.toString()) ??
      (hasEncryptedName(uri)
        ? new MessageFile(uri, locate, this.messages, this.keys)
        : new LockedFile(uri, locate, this.sealed));
    this.files.set(uri.toString(), file);
    return file;
  }
}

/** Runs an action on the real path. */
async function onDisk<T>(uri: vscode.Uri, action: (file: string) => Promise<T>): Promise<T> {
  const resource = parseUri(uri);
  if (resource?.kind !== 'decrypted') throw vscode.FileSystemError.FileNotFound(uri);
  return withFileErrors(uri, () => action(resource.file.fsPath));
}

function requireParent(uri: vscode.Uri, file: string): void {
  if (!statSync(path.dirname(file)).isDirectory()) throw vscode.FileSystemError.FileNotADirectory(uri);
}

function typeOf(entry: Stats | Dirent | undefined): vscode.FileType {
  if (entry?.isDirectory()) return vscode.FileType.Directory;
  return entry?.isFile() ? vscode.FileType.File : vscode.FileType.Unknown;
}

function linkTo(target: Stats | undefined): vscode.FileType {
  return vscode.FileType.SymbolicLink | typeOf(target);
}
