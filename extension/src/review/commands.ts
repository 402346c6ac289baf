// Commands that show differences and history.

import { existsSync } from 'node:fs';
import * as vscode from 'vscode';
import { toError } from '../binary/binary';
import type { Change } from '../binary/reports';
import type { Opener } from '../documents/opener';
import { hasCode, SealError } from '../errors';
import { commitsOfFile } from '../git/history';
import type { Repository } from '../repos/repository';
import { isMember } from '../repos/standing';
import { requireNoFolders, targetFiles, targetRepository } from '../repos/targets';
import type { Commands, Services } from '../services';
import { hasEncryptedName } from '../settings';
import { command, notify, pick, showFailure } from '../ui/dialogs';
import { count } from '../ui/text';
import { baseName, INDEX, plaintextOf, toUri } from '../uris';
import type { ReportDocuments } from './report-documents';
import type { RevisionFiles } from './revision-files';
import { commitChoice, pickRevision, type Revision, shortId } from './revision-picker';

const HEAD: Revision = { id: 'HEAD', label: 'HEAD' };
const STAGED: Revision = { id: INDEX, label: 'Staged' };

export function reviewCommands(
  { binary, repositories }: Services,
  files: RevisionFiles,
  reports: ReportDocuments,
  opener: Opener,
): Commands {
  /** A path that the revision lacks is an empty file, as in any diff. */
  function version({ root }: Repository, path: string, revision: string): vscode.Uri {
    const uri = toUri({ kind: 'revision', root, path, revision, orEmpty: true });
    return hasEncryptedName(uri) ? plaintextOf(uri) : uri;
  }

  /** Shows a diff, or one version alone. Reads first, so that no editor opens on a failure. */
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
      const failure = SealError.during(`cannot show ${name}`, error);
      if (!hasCode(error, 'no_key')) throw failure;
      showFailure(failure, { 'Request Access': command('join', repository.uriOf('')) });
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
    // The binary finds a rename by the plaintext, also one with an edit or a new key.
    const formerPath = async (parent: string, id: string, path: string): Promise<string | undefined> => {
      const { changes } = await binary.report('diff', [parent, id, '--'], { cwd: repository.root });
      return changes.find((change) => change.path === path)?.old_path ?? undefined;
    };
    const commits = await commitsOfFile(repository.root, repository.pathOf(file), formerPath);
    if (commits.length === 0) {
      notify('info', `${baseName(file)} is in no commit yet.`);
      return;
    }
    const choices = commits.map((commit) => commitChoice(commit, commit));
    const { id, parents, path, oldPath } = await pick(`History of ${baseName(file)}`, choices);
    const [parent] = parents;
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
    const groups = await repository.groupsOf(real.filter(({ locked }) => locked).map(({ path }) => path));
    const mine = repository.status?.groups.filter(isMember).map(({ name }) => name) ?? [];
    const canOpen = ({ locked, path }: Change): boolean => !locked || mine.includes(groups.get(path) ?? '');
    const readable = real.filter(canOpen).sort((a, b) => isRecord(a) - isRecord(b));
    if (readable.length < real.length) {
      notify('warning', `The review leaves out ${count(real.length - readable.length, 'file')} that you cannot open.`, {
        'Request Access': command('join', repository.uriOf('')),
      });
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
    await reports.show({ kind: 'redacted', root: repository.root, range: await range() });
  }

  return {
    compareWithHead: (target, more) => compare(target, more, HEAD),
    compareWithStaged: (target, more) => compare(target, more, STAGED),
    compareWithRevision: (target, more) => compare(target, more),
    fileHistory: (target, more) => forEachFile(target, more, fileHistory),
    reviewChanges,
    showRedactedDiff,
    whoCanRead: async (target, more) => {
      for (const { fsPath } of requireNoFolders(targetFiles(target, more))) {
        await reports.show({ kind: 'readers', path: fsPath });
      }
    },
    showAccessLog: async (target) =>
      reports.show({ kind: 'log', root: (await targetRepository(repositories, target)).root }),
  };
}
