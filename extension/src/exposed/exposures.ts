// The settings that someone outside their group still knows, as `git seal exposed` lists them.

import pLimit from 'p-limit';
import * as vscode from 'vscode';
import type { ExposedSetting, Reports } from '../binary/reports';
import { Owner } from '../disposables';
import type { Holder } from '../keys/passphrases';
import type { Repository } from '../repos/repository';
import type { Services } from '../services';
import { inBackground } from '../ui/dialogs';
import { openDocuments } from '../ui/tabs';
import { SCHEMES } from '../uris';

export class Exposures extends Owner {
  private readonly changed = this.own(new vscode.EventEmitter<void>());
  readonly onDidChange = this.changed.event;
  private readonly found = new WeakMap<Repository, Reports['exposed']>();
  /** The groups' keys at the last search. Each removal changes one of them. */
  private readonly searched = new WeakMap<Repository, string>();
  private readonly waiting = new WeakSet<Repository>();
  private readonly oneAtATime = pLimit(1);

  constructor(private readonly services: Services) {
    super();
    const { repositories } = services;
    this.own(repositories.onDidChange((repository) => this.consider(repository)));
    this.own(
      vscode.workspace.onDidOpenTextDocument(({ uri }) => {
        if (uri.scheme === SCHEMES.decrypted) this.consider(repositories.around(uri));
      }),
    );
    this.own(
      vscode.workspace.onDidSaveTextDocument(({ uri }) => {
        const repository = repositories.around(uri);
        if (repository && this.of(repository).some(({ path }) => path === repository.pathOf(uri)))
          this.consider(repository);
      }),
    );
  }

  of(repository: Repository): ExposedSetting[] {
    return this.found.get(repository)?.settings ?? [];
  }

  /** What the last search could not look at. */
  gapsOf(repository: Repository): Reports['exposed']['not_judged'] {
    return this.found.get(repository)?.not_judged ?? [];
  }

  search(repository: Repository, holder: Holder = {}): Promise<ExposedSetting[]> {
    const { binary, passphrases } = this.services;
    return this.oneAtATime(async () => {
      this.waiting.delete(repository);
      const keys = keysOf(repository);
      const run = (passphrase?: string): Promise<Reports['exposed']> =>
        binary.report('exposed', [], { cwd: repository.root, passphrase });
      this.found.set(repository, await passphrases.supply(run, holder));
      this.searched.set(repository, keys);
      this.changed.fire();
      return this.of(repository);
    });
  }

  /** A search reads all history, so it is made only where there is a sign of something to find. */
  private consider(repository: Repository | undefined): void {
    const status = repository?.status;
    if (!repository || !status || this.waiting.has(repository)) return;
    const isNew = this.searched.get(repository) !== keysOf(repository);
    // A locked clone has no count, and is searched once its user has opened a file with their key.
    const isInUse = openDocuments().some(({ uri }) => uri.scheme === SCHEMES.decrypted && repository.sealedFile(uri));
    const hasSign = status.exposed
      ? (status.exposed.left ?? Number(isNew)) > 0
      : status.state === 'locked' && isInUse && isNew;
    if (!hasSign && this.of(repository).length === 0) return;
    if (status.state === 'locked' && !isInUse) return;
    this.waiting.add(repository);
    // Nobody has asked for it. Show Secrets to Change says why it fails.
    inBackground(() => this.search(repository, { neverAsks: true }).catch(() => undefined));
  }
}

function keysOf({ status }: Repository): string {
  return JSON.stringify(status?.groups.map(({ current_key }) => current_key));
}

export function labelOf({ name, whole_file }: ExposedSetting): string {
  return name ?? (whole_file ? 'The whole file' : 'A setting without a name');
}

export function knowersOf({ known_to }: ExposedSetting): string {
  const names = known_to.map((knower) => {
    if (knower.kind === 'person') return knower.old_key ? `an old key of ${knower.name}` : knower.name;
    return knower.kind === 'everyone' ? 'everyone who can read the history' : 'whoever had the git-crypt key';
  });
  return [...new Set(names)].join(', ');
}
