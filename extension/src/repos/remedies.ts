// What cures each kind of finding, for its Quick Fixes.

import * as fs from 'node:fs/promises';
import type { Finding } from '../binary/reports';
import { requireSaved } from '../documents/unsaved';
import { SealError } from '../errors';
import { git } from '../git/run';
import type { Services } from '../services';
import { type Actions, choose, command, notify } from '../ui/dialogs';
import { change, COMMIT_NEXT } from './change';
import { removalIn } from './findings';
import type { Repository } from './repository';

/** Those that are missing here and are not `fixable` take a person's judgement, or a teammate. */
export function remediesOf(services: Services, repository: Repository, finding: Finding): Actions {
  const { kind, path, line, rule, fixable, severity } = finding;
  const here = repository.uriOf(path ?? '');
  const run = (name: string): (() => unknown) => command(name, here);
  const runGit = async (...args: string[]): Promise<void> => {
    await git(repository.root, args).finally(() => repository.refresh());
  };
  const onFile = (...args: string[]): Promise<void> => runGit(...args, '--', here.fsPath);
  const unstage = {
    'Unstage This File': async () => {
      if ((await git(repository.root, ['diff', '--name-only', '--', here.fsPath])) !== '') {
        await choose(`Unstage ${path ?? ''}?`, 'What is staged differs from the file, and will be lost.', 'Unstage');
      }
      await onFile('reset', '--quiet');
    },
  };
  const fetch = { Fetch: () => runGit('fetch') };
  const isRemoved = removalIn(repository.status) !== undefined;

  if (kind === 'ciphertext') return { Unlock: run('unlock') };
  if (fixable) return { 'Repair This Clone': run('repair') };
  switch (kind) {
    case 'plaintext':
      return { 'Seal It in the Index': run('reseal') };
    case 'unsealed':
    case 'uncovered':
    case 'copied':
      return { 'Seal This File': run('track'), ...unstage };
    case 'wrong_group':
    case 'rule_disputed':
      return { 'Choose Its Group': run('track') };
    case 'key_store':
    case 'link':
      return unstage;
    case 'unknown_key':
      return { ...fetch, 'Stage the Missing Records': run('reseal') };
    case 'behind':
      // Any other branch is the user's to merge or not.
      return finding.hints.some((hint) => hint.includes('--autostash')) && !isRemoved
        ? { 'Pull and Keep My Edits': run('pullKeepingEdits') }
        : {};
    case 'lost_records':
      return { 'Stage the Missing Records': run('reseal') };
    case 'no_current_key':
      return { 'Rotate Key': run('rotate') };
    case 'no_access':
      if (isRemoved) return { 'Request Access': run('join'), 'Keep My Edits': run('keepEdits'), ...fetch };
      return { ...fetch, Unlock: run('unlock'), 'Request Access': run('join') };
    case 'member_key':
      return { 'Update Member': run('updateMember'), 'Remove Member': run('removeMember') };
    case 'rule_unsigned':
      return repository.status?.format === 1 ? { 'Upgrade the Log': run('upgrade') } : {};
    case 'rule_weakened':
      if (line !== null) return { 'Delete This Line': () => deleteLine(repository, finding, line) };
      if (!rule) return {};
      return {
        'Write the Rule Here': async () => {
          const args = [`--group=${rule.group}`, '--', rule.argument];
          await change(services, repository, 'track', args, { title: `Seal ${rule.argument}`, agree: 'Seal' });
          notify('info', `Wrote the rule for ${rule.argument}. ${COMMIT_NEXT}`);
        },
      };
    case 'malformed':
      return {
        'Restore This File': async () => {
          const isStaged = repository.sealedFile(here)?.stored === 'damaged';
          const source = isStaged ? 'the last commit' : 'the index';
          await choose(`Restore ${path ?? ''} from ${source}?`, 'What the file holds now will be lost.', 'Restore');
          await onFile('restore', ...(isStaged ? ['--source=HEAD', '--staged', '--worktree'] : []));
        },
      };
    case 'unmerged': {
      const again = async (): Promise<void> => {
        await choose(`Merge ${path ?? ''} again?`, 'Your edits to it since the conflict will be lost.', 'Merge Again');
        await onFile('checkout', '--merge');
      };
      const keepOurs = async (): Promise<void> => {
        await choose(
          `Keep only our side of ${path ?? ''}?`,
          "The other side's changes to it will be dropped.",
          'Keep Ours',
        );
        await onFile('-c', 'seal.keepOurs=true', 'add');
      };
      const sealed = repository.sealedFile(here);
      const merge: Actions =
        sealed && repository.isLocked(sealed)
          ? { 'Merge Again': run('mergeLocked') }
          : { 'Unlock and Merge Again': run('unlock') };
      return severity === 'error'
        ? { ...merge, 'Keep Only Our Side': keepOurs }
        : { 'Drop My Edits and Merge Again': again };
    }
    default:
      return {};
  }
}

/** `line` counts from 1. An editor may have an older text than the one that the finding is about. */
async function deleteLine(repository: Repository, finding: Finding, line: number): Promise<void> {
  const file = repository.uriOf(finding.path ?? '');
  await requireSaved(file);
  await repository.refresh();
  const changed = SealError.failed(`${file.fsPath} has changed, so no line was deleted`, 'look at Problems again');
  if (!repository.status?.findings.some((now) => JSON.stringify(now) === JSON.stringify(finding))) throw changed;
  // Latin-1 keeps every byte.
  const lines = (await fs.readFile(file.fsPath, 'latin1')).split(/(?<=\n)/);
  const text = Buffer.from(lines[line - 1] ?? '', 'latin1').toString();
  await choose('Delete this line?', `${text}\nIt may apply to other files too.`, 'Delete');
  if ((await fs.readFile(file.fsPath, 'latin1')) !== lines.join('')) throw changed;
  await fs.writeFile(file.fsPath, lines.toSpliced(line - 1, 1).join(''), 'latin1');
  await repository.refresh();
}
