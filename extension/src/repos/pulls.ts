// A rotation changes every sealed file, so git refuses to pull it over an edit although no value has changed.

import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { requireSaved } from '../documents/unsaved';
import { editedFiles, gitSetting } from '../git/clone';
import { resolveCommit } from '../git/history';
import { git } from '../git/run';
import type { Services } from '../services';
import { command, inBackground, notify } from '../ui/dialogs';
import { few } from '../ui/text';
import { catchUp } from './catch-up';
import { removalIn } from './findings';
import type { Repository } from './repository';
import { canRead, lacksNewKey } from './standing';

const UPSTREAM = '@{upstream}';

export class Pulls extends Owner {
  /** The last offer in each clone, which is not made again until the next fetch. */
  private readonly offered = new WeakMap<Repository, string>();

  constructor({ repositories }: Services) {
    super();
    this.own(repositories.onDidChange((repository) => inBackground(() => this.consider(repository))));
  }

  private async consider(repository: Repository): Promise<void> {
    const { status } = repository;
    if (!status?.findings.some(({ kind }) => kind === 'behind') || removalIn(status) || !canRead(status)) return;
    const blocking = await editsInTheWay(repository);
    const offer = JSON.stringify([blocking, repository.fetches]);
    if (blocking.length === 0 || this.offered.get(repository) === offer) return;
    this.offered.set(repository, offer);
    const message = `A teammate has sealed ${few(blocking)} again, so git cannot pull while you have edits there.`;
    notify('warning', message, { 'Pull and Keep My Edits': command('pullKeepingEdits', repository.uriOf('')) });
  }
}

async function editsInTheWay(repository: Repository): Promise<string[]> {
  const { root } = repository;
  if ((await resolveCommit(root, UPSTREAM)) === undefined || (await resolveCommit(root, 'MERGE_HEAD'))) return [];
  const incoming = new Set(
    (await git(root, ['diff', '--name-only', '-z', '--no-renames', `HEAD...${UPSTREAM}`, '--'])).split('\0'),
  );
  return (await editedFiles(root)).filter(
    (path) => incoming.has(path) && repository.sealedFile(repository.uriOf(path)),
  );
}

/** Takes what has been fetched, so it needs no network. It merges or rebases as Sync would. */
export async function pullKeepingEdits(services: Services, repository: Repository): Promise<void> {
  const { root, name } = repository;
  if (repository.status && lacksNewKey(repository.status)) await catchUp(services, repository);
  for (const { path } of repository.status?.files ?? []) await requireSaved(repository.uriOf(path));
  const revParse = async (...args: string[]): Promise<string> => (await git(root, ['rev-parse', ...args])).trim();
  const [branch, upstream] = [await revParse('--abbrev-ref', 'HEAD'), await revParse('--symbolic-full-name', UPSTREAM)];
  const settings = await Promise.all(
    [`branch.${branch}.rebase`, 'pull.rebase', 'pull.ff'].map((each) => gitSetting(root, each)),
  );
  const rebases = vscode.workspace.getConfiguration('git', repository.uriOf('')).get<boolean>('rebaseWhenSync');
  const way = rebases ? ['--rebase'] : settings.some(Boolean) ? [] : ['--no-rebase'];
  const stashes = (): Promise<string> => git(root, ['stash', 'list', '--format=%H']);
  const before = await stashes();
  try {
    await git(root, ['pull', '--autostash', '--no-edit', ...way, '.', upstream]);
  } catch (error) {
    // Git stops at a conflict, and brings the edits back when that is over.
    await repository.refresh();
    if ((await git(root, ['ls-files', '--unmerged'])) === '') throw error;
    notify(
      'warning',
      `The pull into ${name} has a conflict. Your edits come back once you have resolved it and committed.`,
    );
    return;
  }
  await repository.refresh();
  if ((await stashes()) === before) notify('info', `Pulled into ${name}, and kept your edits.`);
  else
    notify(
      'warning',
      `Pulled into ${name}. Check how your edits were merged, in Source Control. The stash has a copy of them.`,
    );
}
