// Commands that choose what is sealed.

import type * as vscode from 'vscode';
import type { Commands, Services } from '../services';
import { choose, notify } from '../ui/dialogs';
import { count, few, listing } from '../ui/text';
import { change, COMMIT_NEXT } from './change';
import { pickPatterns } from './patterns';
import type { Repository } from './repository';
import { byRepository, freshStatus, targetFiles, targetGroup, targetRepository } from './targets';

const HOW_TO_SEAL = 'To seal a file, right-click it and choose git-seal, Seal This File or Folder.';

export function sealCommands(services: Services): Commands {
  const { repositories, binary } = services;

  async function init(target: unknown): Promise<void> {
    const fresh = repositories.all.filter((repository) => !repository.usesSeal);
    const repository = await targetRepository(repositories, target, fresh.length > 0 ? fresh : repositories.all);
    await repository.refresh();
    if (repository.usesSeal) {
      notify('info', `${repository.name} uses git-seal already. ${HOW_TO_SEAL}`);
      return;
    }
    const patterns = await pickPatterns(binary, repository);
    if (patterns.length === 0) {
      await choose('Initialise with nothing sealed?', 'Every file stays plaintext until you seal it.', 'Initialise');
    }
    await initialise(services, repository, patterns);
  }

  async function track(target: unknown, more: unknown[]): Promise<void> {
    for (const [repository, files] of byRepository(repositories, targetFiles(target, more))) {
      await seal(services, repository, files);
    }
  }

  async function untrack(target: unknown, more: unknown[]): Promise<void> {
    for (const [repository, files] of byRepository(repositories, targetFiles(target, more))) {
      const operation = { title: `Stop sealing ${namesOf(repository, files)}`, agree: 'Stop Sealing' };
      const report = await change(services, repository, 'untrack', ['--', ...pathsOf(files)], operation);
      notify('info', `Stopped sealing ${count(report.files.length, 'file')}. ${COMMIT_NEXT}`);
    }
  }

  return { init, track, untrack };
}

/** Asks for the group, unless the repository has the `preferred` one. */
export async function seal(
  services: Services,
  repository: Repository,
  files: vscode.Uri[],
  preferred?: string,
): Promise<void> {
  const names = namesOf(repository, files);
  await repository.refresh();
  if (!repository.usesSeal) {
    await choose(`${repository.name} does not use git-seal yet.`, `Initialise it and seal ${names}?`, 'Initialise');
    return initialise(services, repository, pathsOf(files));
  }
  const status = await freshStatus(repository);
  const group =
    status.groups.find(({ name }) => name === preferred)?.name ??
    (await targetGroup(status, undefined, `Which group may read ${names}?`));
  const args = [`--group=${group}`, ...(await checked(services, repository, 'track', pathsOf(files)))];
  const report = await change(services, repository, 'track', args, { title: `Seal ${names}`, agree: 'Seal' });
  notify('info', `Sealed ${count(report.files.length, 'file')} for ${names}. ${COMMIT_NEXT}`);
}

async function initialise(services: Services, repository: Repository, patterns: string[]): Promise<void> {
  const what = await checked(services, repository, 'init', patterns);
  const args = [`--key=${await services.keys.forMembership(['ssh'])}`, ...what];
  const { files } = await change(services, repository, 'init', args, { title: `Initialise ${repository.name}` });
  if (files.length > 0) {
    notify('info', `${repository.name} now uses git-seal, with ${count(files.length, 'sealed file')}. ${COMMIT_NEXT}`);
  } else {
    notify('warning', `${repository.name} now uses git-seal, but no file is sealed yet. ${HOW_TO_SEAL}`);
  }
}

/** The arguments for these patterns, once the user has seen which match nothing, and which files git ignores. */
async function checked(
  { binary }: Services,
  { root }: Repository,
  command: 'init' | 'track',
  patterns: string[],
): Promise<string[]> {
  const { unmatched, ignored } = await binary.report(`${command} --dry-run`, ['--', ...patterns], { cwd: root });
  if (unmatched.length > 0) {
    const detail = `${listing(unmatched)}\n\nIf a name is mistyped, the file that you meant stays plaintext.`;
    await choose('No file matches this yet. Keep it for files to come?', detail, 'Keep It');
  }
  if (ignored.length === 0) return ['--', ...patterns];
  const risk =
    "A pull overwrites a teammate's own ignored file of such a name with no warning, so have them move theirs away.";
  const stage = 'Stage Them Sealed';
  const answer = await choose('Git ignores these files.', `${listing(ignored)}\n\n${risk}`, stage, 'Only Add the Rule');
  return [...(answer === stage ? ['--ignored'] : []), '--', ...patterns];
}

function pathsOf(files: vscode.Uri[]): string[] {
  return files.map((file) => file.fsPath);
}

function namesOf(repository: Repository, files: vscode.Uri[]): string {
  return few(files.map((file) => repository.pathOf(file) || repository.name));
}
