// Reading and changing sealed files without unlocking, with the user's personal key.

import * as fs from 'node:fs/promises';
import * as vscode from 'vscode';
import type { Run } from '../binary/binary';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { revisionOf } from '../git/history';
import { Holders } from '../keys/holders';
import type { Holder } from '../keys/passphrases';
import { showWarnings } from '../operations';
import { announceRoot } from '../repos/change';
import { workTreeAround } from '../repos/repositories';
import type { Repository } from '../repos/repository';
import { ownLockedGroups } from '../repos/standing';
import type { Services } from '../services';
import { fileOf, INDEX, plaintextOf, toUri } from '../uris';
import { isBlob, stateOnDisk } from './ciphertext';

export class SealedContent extends Owner {
  private readonly holders: Holders<Uint8Array>;

  constructor(private readonly services: Services) {
    super();
    this.holders = this.own(new Holders(services.passphrases));
  }

  /** Whether what is saved at this path is sealed. The file need not exist. */
  async covers(file: vscode.Uri): Promise<boolean> {
    return (await stateOnDisk(file.fsPath)) === 'ciphertext' || (await this.groupOf(file)) !== undefined;
  }

  /** Whether a file, or git's version of it, opens only through the binary. An empty one is a new one. */
  async isLocked(uri: vscode.Uri): Promise<boolean> {
    const file = fileOf(uri) ?? uri;
    const state = await stateOnDisk(file.fsPath);
    if (state === 'ciphertext') return workTreeAround(file) !== undefined;
    if (uri.scheme === 'file' && state !== 'empty') return false;
    const repository = await this.services.repositories.readAround(file);
    if (!repository?.status || repository.status.state === 'unlocked') return false;
    const group = await this.groupOf(file);
    return group !== undefined && repository.isLocked({ group });
  }

  /** Whether the file is an ordinary one again. */
  async isUnlocked(file: vscode.Uri): Promise<boolean> {
    const repository = this.services.repositories.around(file);
    const sealed = repository?.sealedFile(file);
    if (!sealed || repository?.isLocked(sealed)) return false;
    return ['plaintext', 'empty'].includes(await stateOnDisk(file.fsPath));
  }

  /** The document for a locked file, or for a version that the Git extension names. The URI itself if there is none. */
  async plaintextOf(uri: vscode.Uri): Promise<vscode.Uri> {
    if (uri.scheme === 'file') return plaintextOf(uri);
    const file = fileOf(uri) ?? uri;
    const repository = this.services.repositories.discover(file);
    const [{ root }, revision] = [repository, await revisionOf(repository.root, uri)];
    if (revision === undefined) return uri;
    return toUri({ kind: 'revision', root, path: repository.pathOf(file), revision, orEmpty: true });
  }

  /** None if no rule seals it. */
  async readers(file: vscode.Uri): Promise<string[]> {
    const repository = await this.repositoryOf(file);
    // What has changed the file may have changed its rule too.
    await repository?.refresh();
    const group = await this.groupOf(file);
    return repository && group !== undefined ? [`The members of group ${group} in ${repository.root}`] : [];
  }

  /** For a file that is about to be shown: it is merged first, if it waits for that. */
  async prepare(file: vscode.Uri): Promise<Uint8Array> {
    const repository = await this.repositoryOf(file);
    if (repository?.isUnmerged(file)) await this.merge(repository, repository.pathOf(file));
    return this.open(file, await fs.readFile(file.fsPath));
  }

  /** `stored` is what the file holds. */
  async open(file: vscode.Uri, stored: Uint8Array): Promise<Uint8Array> {
    if (!isBlob(stored)) return stored;
    const repository = this.services.repositories.discover(file);
    return this.holders.open(file, stored, (holder) =>
      this.withKey(repository, holder, (run) =>
        this.services.binary.bytes('get', ['--', repository.pathOf(file)], run),
      ),
    );
  }

  openRevision(root: string, path: string, revision: string, neverAsks: boolean): Promise<Uint8Array> {
    const repository = this.services.repositories.discover(vscode.Uri.file(root));
    const args = [`--rev=${revision === INDEX ? ':0' : revision}`, '--', path];
    const holder = this.holders.of(repository.uriOf(path));
    const get = (run: Run): Promise<Uint8Array> => this.services.binary.bytes('get', args, run);
    return this.withKey(repository, neverAsks ? { ...holder, neverAsks } : holder, get);
  }

  /** What `git seal run` with these arguments adds to a command's environment, in the clone of this file. */
  async variables(file: vscode.Uri, args: string[]): Promise<Record<string, string>> {
    const print = (run: Run): Promise<Buffer> => this.services.binary.bytes('run', ['--print', ...args], run);
    const printed = await this.withKey(this.services.repositories.discover(file), {}, print);
    return JSON.parse(printed.toString()) as Record<string, string>;
  }

  /** For a command that goes on without a file that it cannot open, and so never says that it needs a passphrase. */
  async passphraseFor(repository: Repository, neverAsks: boolean): Promise<string | undefined> {
    const locked = ownLockedGroups(repository.status);
    const sample = repository.status?.files.find(
      ({ group, stored }) => locked.includes(group) && ['current_key', 'old_key'].includes(stored),
    );
    if (!sample) return undefined;
    const holder: Holder = { neverAsks };
    const get = (run: Run): Promise<Buffer> => this.services.binary.bytes('get', ['--rev=:0', '--', sample.path], run);
    await this.withKey(repository, holder, get);
    return holder.passphrase;
  }

  /** `seen` is the version on disk that it takes the place of. */
  async replace(file: vscode.Uri, seen: string | undefined, input: Uint8Array): Promise<void> {
    const repository = this.services.repositories.discover(file);
    await this.edit(repository, repository.pathOf(file), `--replace=${seen ?? 'none'}`, input);
  }

  /** Makes the merge for which git could not ask for the passphrase. */
  async merge(repository: Repository, path: string): Promise<void> {
    await this.edit(repository, path, '--merge').finally(() => repository.refresh());
  }

  private async edit(repository: Repository, path: string, option: string, input?: Uint8Array): Promise<void> {
    const { warnings } = await this.withKey(repository, this.holders.of(repository.uriOf(path)), (run) =>
      this.services.binary.report('edit', [option, '--', path], { ...run, input }),
    );
    showWarnings(warnings);
  }

  private withKey<T>(repository: Repository, holder: Holder, action: (run: Run) => Promise<T>): Promise<T> {
    const run = { cwd: repository.root, onFirstUse: (root: string) => announceRoot(repository, root) };
    return this.services.passphrases
      .supply((passphrase) => action({ ...run, passphrase }), holder)
      .catch((error: unknown) => {
        // The callers name the file.
        throw error instanceof SealError ? new SealError(error.code, error.reason, error.hints, error.detail) : error;
      });
  }

  /** A restored editor asks before any repository has been read. */
  private async repositoryOf(file: vscode.Uri): Promise<Repository | undefined> {
    if (!vscode.workspace.isTrusted || workTreeAround(file) === undefined) return undefined;
    const repository = this.services.repositories.discover(file);
    if (!repository.isRead) await repository.refresh();
    return repository.usesSeal ? repository : undefined;
  }

  private async groupOf(file: vscode.Uri): Promise<string | undefined> {
    const repository = await this.repositoryOf(file);
    if (!repository) return undefined;
    const path = repository.pathOf(file);
    return (await repository.groupsOf([path])).get(path);
  }
}
