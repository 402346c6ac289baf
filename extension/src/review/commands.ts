// Commands that show differences and history.

import { existsSync } from 'node:fs';
import * as vscode from 'vscode';
import { toError } from '../binary/binary';
import type { Change } from '../binary/reports';
import type { Opener } from '../encrypted/opener';
import { hasCode, SealError } from '../errors';
import { commitsOfFile } from '../git/history';
import type { Repository } from '../repos/repository';
import { requireNoFolders, targetFiles, targetRepository } from '../repos/targets';
import type { Commands, Services } from '../services';
import { hasEncryptedName } from '../settings';
import { command, notify, pick, showFailure } from '../ui/dialogs';
import { count } from '../ui/text';
import { baseName, INDEX, plaintextOf, type Resource, toUri } from '../uris';
import type { RevisionFiles } from './revision-files';
import { commitChoice, pickRevision, type Revision, shortId } from './revision-picker';

const HEAD: Revision = { id: 'HEAD', label: 'HEAD' };
const STAGED: Revision = { id: INDEX, label: 'Staged' };

export function reviewCommands({ binary, repositories }: Services, files: RevisionFiles, opener: Opener): Commands {
  /** A path that the revision lacks is an empty file, as in any diff. */
  function version({ root }: Repository, path: string, revision: string): vscode.Uri {
    const uri = toUri({ kind: 'revision', root, path, revision, orEmpty: true });
    return hasEncryptedName(uri) ? plaintextOf(uri) : uri;
  }

  function offerUnlock(repository: Repository, message: string, retry: () => Promise<void>): void {
    notify('warning', message, {
      Unlock: async () => {
        await command('unlock', repository.uriOf(''))();
        if (repository.status?.state !== 'locked') await retry();
      },
    });
  }

  /** Shows a diff, or one version alone. Reads first, so that a locked file gets an offer in place of an error. */
  async function show(
    repository: Repository,
    sides: [vscode.Uri] | [vscode.Uri, vscode.Uri],
    note: string,
    options: vscode.TextDocumentShowOptions,
  ): Promise<void> {
    const name = baseName(sides[1] ?? sides[0]);
    try {
      for (const side of sides.filter(({ query }) => query !== '')) await files.content(side);
    } catch (error) {
      if (!hasCode(error, 'locked')) throw SealError.during(`cannot show ${name}`, error);
      offerUnlock(repository, `${name} is locked.`, () => show(repository, sides, note, options));
      return;
    }
    const [[first, second], title] = [sides, `${name} (${note})`];
    if (second) await vscode.commands.executeCommand('vscode.diff', first, second, title, options);
    else await vscode.commands.executeCommand('vscode.open', first, options, title);
  }

  /** Each file of a selection gets a tab that stays. */
  async function forEachFile(
    target: unknown,
    more: unknown[],
    action: (repository: Repository, file: vscode.Uri, options: vscode.TextDocumentShowOptions) => Promise<void>,
  ): Promise<void> {
    const selected = requireNoFolders(targetFiles(target, more));
    for (const file of selected) await action(repositories.discover(file), file, { preview: selected.length === 1 });
  }

  function compare(target: unknown, more: unknown[], given?: Revision): Promise<void> {
    const picked = new Map<Repository, Revision>();
    return forEachFile(target, more, async (repository, file, options) => {
      const title = `Compare ${baseName(file)} with which revision?`;
      const revision = given ?? picked.get(repository) ?? (await pickRevision(repository.root, title));
      picked.set(repository, revision);
      const left = version(repository, repository.pathOf(file), revision.id);
      if (!existsSync(file.fsPath)) return show(repository, [left], `${revision.label}, now deleted`, options);
      return show(repository, [left, await opener.readable(file)], `${revision.label} ↔ Working Tree`, options);
    });
  }

  async function fileHistory(
    repository: Repository,
    file: vscode.Uri,
    options: vscode.TextDocumentShowOptions,
  ): Promise<void> {
    const commits = await commitsOfFile(repository.root, repository.pathOf(file));
    if (commits.length === 0) {
      notify('info', `${baseName(file)} is in no commit yet.`);
      return;
    }
    const choices = commits.map((commit) => commitChoice(commit, commit));
    const { id, parent, path, oldPath } = await pick(`History of ${baseName(file)}`, choices);
    const right = version(repository, path, id);
    if (parent === undefined) return show(repository, [right], `added in ${shortId(id)}`, options);
    const left = version(repository, oldPath, parent);
    return show(repository, [left, right], `${shortId(parent)} ↔ ${shortId(id)}`, options);
  }

  async function pickRange({ root }: Repository): Promise<[Revision, Revision]> {
    const from = await pickRevision(root, 'Changes since which revision?');
    return [from, await pickRevision(root, `From ${from.label} up to which revision?`)];
  }

  async function showChanges(repository: Repository, from: Revision, to: Revision): Promise<void> {
    const { changes, failed = [] } = await binary.report('diff', [from.id, to.id, '--'], { cwd: repository.root });
    for (const failure of failed.filter(({ code }) => code !== 'locked').slice(0, 3)) showFailure(toError(failure));
    const real = changes.filter((change) => change.status !== 'resealed');
    // The log's records are long, and would push the files themselves out of sight.
    const isRecord = ({ path }: Change): number => Number(path.startsWith('.git-seal/'));
    const readable = real.filter((change) => !change.locked).sort((a, b) => isRecord(a) - isRecord(b));
    if (readable.length < real.length) {
      const message = `The review leaves out ${count(real.length - readable.length, 'locked file')}.`;
      offerUnlock(repository, message, () => showChanges(repository, from, to));
    }
    if (real.length === 0) {
      const resealed = changes.length === 0 ? '' : `, apart from ${count(changes.length, 'file')} sealed again`;
      notify('info', `Nothing changed from ${from.label} to ${to.label}${resealed}.`);
    }
    if (readable.length === 0) return;
    const sides = ({ status, path, old_path }: Change): (vscode.Uri | undefined)[] => [
      repository.uriOf(path),
      status === 'added' ? undefined : version(repository, old_path ?? path, from.id),
      status === 'deleted' ? undefined : version(repository, path, to.id),
    ];
    await vscode.commands.executeCommand('vscode.changes', `${from.label} ↔ ${to.label}`, readable.map(sides));
  }

  async function reviewChanges(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    await showChanges(repository, ...(await pickRange(repository)));
  }

  async function showRedactedDiff(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const range = await pick<() => Promise<string[]> | string[]>('Show which changes, without their secrets?', [
      { label: 'Uncommitted changes', value: () => ['HEAD'] },
      { label: 'Staged changes', value: () => ['--staged'] },
      { label: 'Between two revisions...', value: async () => (await pickRange(repository)).map(({ id }) => id) },
    ]);
    await showReport({ kind: 'redacted', root: repository.root, range: await range() });
  }

  return {
    compareWithHead: (target, more) => compare(target, more, HEAD),
    compareWithStaged: (target, more) => compare(target, more, STAGED),
    compareWithRevision: (target, more) => compare(target, more),
    fileHistory: (target, more) => forEachFile(target, more, fileHistory),
    reviewChanges,
    showRedactedDiff,
    showAccessLog: async (target) =>
      showReport({ kind: 'log', root: (await targetRepository(repositories, target)).root }),
  };
}

async function showReport(resource: Resource): Promise<void> {
  await vscode.window.showTextDocument(toUri(resource), { preview: false });
}
