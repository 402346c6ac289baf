// Git cannot ask for a passphrase here, so a pull that brings a new key leaves files locked and merges undone.

import type { Status, Unlocked } from '../binary/reports';
import { Owner } from '../disposables';
import { explain } from '../errors';
import type { SealedContent } from '../locked/sealed-content';
import type { Operation } from '../operations';
import type { Services } from '../services';
import { command, inBackground, notify } from '../ui/dialogs';
import { count, few } from '../ui/text';
import { change } from './change';
import { removalIn, unmergedIn } from './findings';
import type { Repository } from './repository';
import { isMember, lacksNewKey, ownLockedGroups } from './standing';

export class CatchUp extends Owner {
  /** What each clone lacked at the last attempt, so that one that was dismissed or failed is not repeated. */
  private readonly attempted = new WeakMap<Repository, string>();
  private readonly running = new WeakSet<Repository>();

  constructor(
    private readonly services: Services,
    private readonly sealed: SealedContent,
  ) {
    super();
    this.own(services.repositories.onDidChange((repository) => inBackground(() => this.consider(repository))));
  }

  /** Merges the files that wait for it and are to stay locked. */
  async mergeLocked(repository: Repository): Promise<void> {
    const paths = lockedMerges(repository);
    for (const path of paths) await this.sealed.merge(repository, path);
    const isInConflict = (path: string): boolean =>
      repository.sealedFile(repository.uriOf(path))?.stored === 'conflicted';
    announceMerges({ merged: paths.filter((path) => !isInConflict(path)), conflicted: paths.filter(isInConflict) });
  }

  private async consider(repository: Repository): Promise<void> {
    const { status, name } = repository;
    if (!status || this.running.has(repository)) return;
    if (!lacksNewKey(status) && lockedMerges(repository).length === 0) {
      this.attempted.delete(repository);
      return;
    }
    if (this.attempted.get(repository) === lackOf(status)) return;
    this.attempted.set(repository, lackOf(status));
    this.running.add(repository);
    try {
      const { files } = lacksNewKey(status) ? await catchUp(this.services, repository) : { files: [] };
      if (files.length > 0)
        notify('info', `Opened ${count(files.length, 'file')} that git had left locked in ${name}.`);
      await this.mergeLocked(repository);
    } catch (error) {
      // The pull may have gone on while the question was open.
      const now = repository.status ?? status;
      this.attempted.set(repository, lackOf(now));
      const loss = unmergedIn(now).length > 0 ? " Files in conflict lack the other side's changes." : '';
      const [what, button, retry] = lacksNewKey(now)
        ? ['is not fully unlocked', 'Unlock', 'unlock']
        : ['is not fully merged', 'Merge Again', 'mergeLocked'];
      notify('error', `${name} ${what}.${loss} ${explain(error)}`, { [button]: command(retry, repository.uriOf('')) });
    } finally {
      this.running.delete(repository);
    }
    await this.consider(repository);
  }
}

function lockedMerges({ status }: Repository): string[] {
  const groups = ownLockedGroups(status);
  const paths = status ? unmergedIn(status) : [];
  return paths.filter((path) => status?.files.some((file) => file.path === path && groups.includes(file.group)));
}

function lackOf(status: Status): string {
  const keys = status.groups.map((group) => [group.current_key, group.key_waiting, isMember(group)]);
  return JSON.stringify([keys, unmergedIn(status)]);
}

/** Someone who was removed from one group has been told so, and still opens the others. */
export function unlocking(repository: Repository, title: string): Operation {
  const isRemoved = removalIn(repository.status) !== undefined;
  return { title, expects: ({ code }) => isRemoved && code === 'no_key' };
}

/** Never unlocks what has been locked meanwhile. */
export async function catchUp(services: Services, repository: Repository): Promise<Unlocked> {
  const operation = { ...unlocking(repository, `Get the new key for ${repository.name}`), quiet: true };
  const report = await change(services, repository, 'unlock', ['--catch-up'], operation);
  announceMerges(report);
  return report;
}

export function announceMerges({ merged, conflicted }: Pick<Unlocked, 'merged' | 'conflicted'>): void {
  if (merged.length > 0) notify('info', `Merged and staged ${few(merged)}. Commit, or continue, to finish.`);
  if (conflicted.length > 0)
    notify('warning', `Merged ${few(conflicted)} again. Resolve the conflicts that are now marked.`);
}
