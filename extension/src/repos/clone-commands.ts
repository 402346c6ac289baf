// Commands that open, close and repair a clone.

import * as vscode from 'vscode';
import type { Reports } from '../binary/reports';
import { detailOf, hasCode, SealError } from '../errors';
import type { LockedEditors } from '../locked/locked-editors';
import type { Commands, Services } from '../services';
import { choose, command, notify, showFailure } from '../ui/dialogs';
import { isUnsaved, openDocuments } from '../ui/tabs';
import { count, listing } from '../ui/text';
import { fileOf, SCHEMES } from '../uris';
import { announceMerges, catchUp, unlocking } from './catch-up';
import { announceRoot, change, COMMIT_NEXT } from './change';
import { lostGroups } from './findings';
import { isNode } from './nodes';
import { announceRemoval } from './removal';
import { lacksNewKey } from './standing';
import { clickedFile, freshStatus, targetRepository } from './targets';

export function cloneCommands(services: Services, editors: LockedEditors): Commands {
  const { repositories } = services;

  async function unlock(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const args = isNode(target) && target.kind === 'group' ? [`--group=${target.group.name}`] : [];
    const join = { 'Request Access': command('join', repository.uriOf('')) };
    const { status } = repository;
    if (status && lostGroups(status).length === status.groups.length) return announceRemoval(repository);
    await saveSealedDocuments([SCHEMES.decrypted], 'unlocking');
    try {
      const report = await change(
        services,
        repository,
        'unlock',
        args,
        unlocking(repository, `Unlock ${repository.name}`),
      );
      const { files, locked_groups, root } = report;
      const rest = locked_groups.length > 0 ? ` Still locked: ${locked_groups.join(', ')}.` : '';
      const file = clickedFile(target);
      const sealed = file && repository.sealedFile(file);
      const done = `Unlocked ${repository.name} and opened ${count(files.length, 'file')}.${rest}`;
      notify('info', done, sealed && repository.isLocked(sealed) ? join : {});
      if (report.trusted_on_first_use && root !== null) announceRoot(repository, root);
      announceMerges(report);
    } catch (error) {
      if (!hasCode(error, 'no_key')) throw error;
      showFailure(error, { ...join, 'Import Key': command('importKey') });
    }
  }

  async function lock(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const { files } = await freshStatus(repository);
    await saveSealedDocuments(['file', SCHEMES.decrypted], 'locking');
    const operation = { title: `Lock ${repository.name}` };
    const withEdits = async (error: unknown): Promise<Reports['lock']> => {
      const detail = detailOf(error);
      if (detail?.code !== 'unstaged_edits') throw error;
      const edits = `Git does not have your edits to:\n${listing(detail.files)}`;
      const outcome = 'They can be sealed where they are. The next unlock brings them back.';
      await choose('Lock with unstaged edits?', `${edits}\n\n${outcome}`, 'Seal Edits and Lock');
      return change(services, repository, 'lock', ['--force'], operation);
    };
    const report = await editors.during(
      files.map(({ path }) => repository.uriOf(path)),
      () => change(services, repository, 'lock', [], operation).catch(withEdits),
    );
    notify('info', `Locked ${repository.name} and sealed ${count(report.files.length, 'file')}.`);
  }

  /** An unsaved editor would no longer fit its file. Locking covers every work tree, so all repositories count. */
  async function saveSealedDocuments(schemes: string[], before: string): Promise<void> {
    const unsaved = openDocuments().filter(
      (document) =>
        schemes.includes(document.uri.scheme) && repositories.sealedFile(document.uri) && isUnsaved(document),
    );
    if (unsaved.length === 0) return;
    const names = unsaved.map(({ uri }) => vscode.workspace.asRelativePath(fileOf(uri) ?? uri));
    await choose(`Save these sealed files before ${before}?`, listing(names), 'Save');
    for (const document of unsaved) {
      if (!(await document.save()))
        throw SealError.failed(`${document.uri.fsPath} could not be saved, so nothing was done`);
    }
  }

  async function repair(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    await repository.refresh();
    // `doctor --fix` goes on without a key that it cannot open, and so would never have us ask for the passphrase.
    if (repository.status && lacksNewKey(repository.status)) await catchUp(services, repository);
    const operation = { title: `Repair ${repository.name}` };
    const { findings } = await change(services, repository, 'doctor', ['--fix'], operation);
    const left = findings.length === 0 ? '' : ` Problems lists ${count(findings.length, 'finding')} that it cannot.`;
    notify('info', `git-seal repaired what it can in ${repository.name}.${left}`);
  }

  async function reseal(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const { files } = await change(services, repository, 'reseal', [], { title: `Seal ${repository.name} again` });
    notify('info', `Sealed ${count(files.length, 'file')} again, and staged any missing records. ${COMMIT_NEXT}`);
  }

  const refresh = (): Promise<unknown> => Promise.all(repositories.all.map((repository) => repository.refresh()));

  return { unlock, lock, repair, reseal, refresh };
}
