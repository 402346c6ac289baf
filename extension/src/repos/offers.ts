// What the extension does unasked when it first sees a clone: it sets up the guards, and offers a way in.

import { Owner } from '../disposables';
import { hasCode, SealError } from '../errors';
import { gitSetting } from '../git/clone';
import type { Services } from '../services';
import { type Actions, command, inBackground, notify, showFailure } from '../ui/dialogs';
import { change } from './change';
import { removalIn } from './findings';
import type { Repository } from './repository';
import { isMember, staysLocked } from './standing';

export class Offers extends Owner {
  private readonly done = new Set<string>();

  constructor(private readonly services: Services) {
    super();
    this.own(services.repositories.onDidChange((repository) => inBackground(() => this.consider(repository))));
  }

  private once(...key: string[]): boolean {
    const name = JSON.stringify(key);
    return !this.done.has(name) && Boolean(this.done.add(name));
  }

  private async consider(repository: Repository): Promise<void> {
    const { status, failure, root, name } = repository;
    if (hasCode(failure, 'no_program')) {
      if (this.once(failure.message)) showFailure(failure);
      return;
    }
    if (status && this.once(root, 'seen') && status.state === 'locked' && !staysLocked(status) && !removalIn(status)) {
      const here = repository.uriOf('');
      const way: Actions = status.groups.some(isMember)
        ? { Unlock: command('unlock', here) }
        : { 'Request Access': command('join', here), 'Import Key': command('importKey') };
      notify('info', `${name} has sealed files and is locked.`, way);
    }
    if ((await lacksGuards(repository)) && this.once(root, 'guards')) {
      await this.install(repository).catch((error: unknown) => {
        throw SealError.during(
          `git can commit secrets in plaintext in ${name}, since its guards cannot be set up`,
          error,
        );
      });
      notify('info', `git-seal set up its guards in ${name}, so git refuses plaintext at sealed paths.`);
      return;
    }
    // Git refuses all work on sealed files while the program in its config is gone.
    const lost = status?.findings.find((finding) => finding.kind === 'program' && finding.severity === 'error');
    if (lost && this.once(root, lost.message)) {
      notify('info', `git-seal had moved, so git now runs ${await this.install(repository)} in ${name}.`);
    }
  }

  private async install(repository: Repository): Promise<string> {
    const operation = { title: `Set up ${repository.name}`, quiet: true };
    return (await change(this.services, repository, 'install', [], operation)).program;
  }
}

/** A clone whose log cannot be read needs them as much as any. */
async function lacksGuards({ status, usesSeal, root }: Repository): Promise<boolean> {
  if (!status) return usesSeal && (await gitSetting(root, 'filter.seal.process')) === '';
  const lacksHook = status.findings.some(({ kind, severity }) => kind === 'hook' && severity === 'error');
  return !status.has_filter || (status.state === 'locked' && lacksHook);
}
