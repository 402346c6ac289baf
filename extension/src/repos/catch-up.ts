// Git cannot ask for a passphrase here, so a pull that brings a new key leaves files locked and merges undone.

import type { Status, Unlocked } from '../binary/reports';
import { Owner } from '../disposables';
import { explain } from '../errors';
import type { Services } from '../services';
import { command, inBackground, notify } from '../ui/dialogs';
import { count, few } from '../ui/text';
import { change } from './change';
import type { Repository } from './repository';
import { isBehind } from './standing';

export class CatchUp extends Owner {
  /** What each clone lacked at the last attempt, so that one that was dismissed or failed is not repeated. */
  private readonly attempted = new WeakMap<Repository, string>();
  private readonly running = new WeakSet<Repository>();

  constructor(private readonly services: Services) {
    super();
    this.own(services.repositories.onDidChange((repository) => inBackground(() => this.consider(repository))));
  }

  private async consider(repository: Repository): Promise<void> {
    const { status, name } = repository;
    if (!status || this.running.has(repository)) return;
    if (!isBehind(status)) {
      this.attempted.delete(repository);
      return;
    }
    if (this.attempted.get(repository) === lackOf(status)) return;
    this.attempted.set(repository, lackOf(status));
    this.running.add(repository);
    try {
      const report = await catchUp(this.services, repository);
      if (report.files.length > 0)
        notify('info', `Opened ${count(report.files.length, 'file')} that git had left locked in ${name}.`);
    } catch (error) {
      // The pull may have gone on while the question was open.
      const now = repository.status ?? status;
      this.attempted.set(repository, lackOf(now));
      const loss = unmergedIn(now).length > 0 ? " Files in conflict lack the other side's changes." : '';
      notify('error', `${name} is not fully unlocked.${loss} ${explain(error)}`, {
        Unlock: command('unlock', repository.uriOf('')),
      });
    } finally {
      this.running.delete(repository);
    }
    await this.consider(repository);
  }
}

function unmergedIn({ findings }: Status): (string | null)[] {
  return findings.filter(({ kind }) => kind === 'unmerged').map(({ path }) => path);
}

function lackOf(status: Status): string {
  const keys = status.groups.map(({ current_key, key_waiting }) => [current_key, key_waiting]);
  return JSON.stringify([keys, unmergedIn(status)]);
}

/** Never unlocks what has been locked meanwhile. */
export async function catchUp(services: Services, repository: Repository): Promise<Unlocked> {
  const operation = { title: `Get the new key for ${repository.name}`, quiet: true };
  const report = await change(services, repository, 'unlock', ['--catch-up'], operation);
  announceMerges(report);
  return report;
}

export function announceMerges({ merged, conflicted }: Unlocked): void {
  if (merged.length > 0) notify('info', `Merged and staged ${few(merged)}. Commit, or continue, to finish.`);
  if (conflicted.length > 0)
    notify('warning', `Merged ${few(conflicted)} again. Resolve the conflicts that are now marked.`);
}
