// Serves files as git has them, decrypted, as bytes and from memory.

import pLimit from 'p-limit';
import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import { Owner } from '../disposables';
import { versionOf } from '../documents/disk';
import type { Messages } from '../encrypted/messages';
import { hasCode } from '../errors';
import { explainedInPlaceOfEditor, withFileErrors } from '../file-errors';
import type { SealedContent } from '../locked/sealed-content';
import type { Repositories } from '../repos/repositories';
import type { Repository } from '../repos/repository';
import { allTabs, isLoaded, urisOf } from '../ui/tabs';
import { fileOf, isCommitId, parseUri, type Resource, SCHEMES } from '../uris';

/** Long enough for VS Code's `stat` and `readFile` to share one run of the binary. */
const KEPT_MILLISECONDS = 5000;

export class RevisionFiles extends Owner implements vscode.FileSystemProvider {
  private readonly changed = this.own(new vscode.EventEmitter<vscode.FileChangeEvent[]>());
  readonly onDidChangeFile = this.changed.event;
  private readonly recent = new Map<string, Promise<Uint8Array>>();
  /** A multi-file diff asks for all its files at once. */
  private readonly fewAtATime = pLimit(4);
  private readonly versions = new Map<string, { version: string; mtime: number }>();

  constructor(
    private readonly binary: Binary,
    private readonly messages: Messages,
    private readonly sealed: SealedContent,
    repositories: Repositories,
  ) {
    super();
    for (const scheme of [SCHEMES.revision, SCHEMES.snapshot]) {
      this.own(vscode.workspace.registerFileSystemProvider(scheme, this, { isReadonly: true, isCaseSensitive: true }));
    }
    this.own(repositories.onDidChange((repository) => this.refresh(repository)));
  }

  /** Like `readFile`, with the binary's own errors. */
  async content(uri: vscode.Uri): Promise<Uint8Array> {
    const stored = await this.stored(uri);
    if (uri.scheme !== SCHEMES.snapshot) return stored;
    const { kind, amid_text } = await this.messages.inspect(stored);
    return kind === 'message' && !amid_text ? this.messages.decrypt(uri, stored) : stored;
  }

  readFile(uri: vscode.Uri): Promise<Uint8Array> {
    return withFileErrors(uri, () => explainedInPlaceOfEditor(uri, this.content(uri)));
  }

  /** The time changes only with the content, so that a refresh does not decrypt the same message again. */
  async stat(uri: vscode.Uri): Promise<vscode.FileStat> {
    const stored = await withFileErrors(uri, () => explainedInPlaceOfEditor(uri, this.stored(uri)));
    const version = versionOf(stored);
    const known = this.versions.get(uri.toString());
    const mtime = known?.version === version ? known.mtime : Math.max(Date.now(), (known?.mtime ?? 0) + 1);
    this.versions.set(uri.toString(), { version, mtime });
    return { type: vscode.FileType.File, ctime: 0, mtime, size: stored.byteLength };
  }

  /** A revision's bytes, or a snapshot's ciphertext. */
  private stored(uri: vscode.Uri): Promise<Uint8Array> {
    const key = uri.toString();
    let content = this.recent.get(key);
    if (!content) {
      this.recent.set(key, (content = this.load(uri)));
      const drop = (): void => void this.recent.delete(key);
      content.then(() => setTimeout(drop, KEPT_MILLISECONDS), drop);
    }
    return content;
  }

  private async load(uri: vscode.Uri): Promise<Uint8Array> {
    const resource = parseUri(uri);
    if (resource?.kind === 'snapshot') {
      const { source } = resource;
      return source.scheme === SCHEMES.revision ? this.load(source) : vscode.workspace.fs.readFile(source);
    }
    if (resource?.kind !== 'revision') throw vscode.FileSystemError.FileNotFound(uri);
    const { root, revision, path, orEmpty } = resource;
    // The stage is spelt out, or a path such as `1:notes` would be read as one.
    const name = `${revision || ':0'}:${path}`;
    return this.fewAtATime(() => this.binary.bytes('cat', ['--', name], { cwd: root })).catch((error: unknown) => {
      if (orEmpty && hasCode(error, 'not_found')) return new Uint8Array();
      if (!hasCode(error, 'locked')) throw error;
      // One that is open already is only being refreshed.
      return this.fewAtATime(() => this.sealed.openRevision(root, path, revision, isLoaded(uri)));
    });
  }

  private refresh(repository: Repository): void {
    this.recent.clear();
    const stale = allTabs()
      .flatMap(urisOf)
      .filter((uri) => canChange(parseUri(uri)) && repository.contains(fileOf(uri) ?? uri));
    if (stale.length > 0) this.changed.fire(stale.map((uri) => ({ type: vscode.FileChangeType.Changed, uri })));
  }

  watch(): vscode.Disposable {
    // Everything that is open is refreshed with its repository.
    return new vscode.Disposable(() => undefined);
  }

  readDirectory(uri: vscode.Uri): never {
    throw vscode.FileSystemError.FileNotADirectory(uri);
  }

  createDirectory = refuse;
  writeFile = refuse;
  delete = refuse;
  rename = refuse;
}

function refuse(uri: vscode.Uri): never {
  throw vscode.FileSystemError.NoPermissions(uri);
}

function canChange(resource: Resource | undefined): boolean {
  if (resource?.kind === 'snapshot') return resource.source.scheme === 'git' || canChange(parseUri(resource.source));
  return resource?.kind === 'revision' && !isCommitId(resource.revision);
}
