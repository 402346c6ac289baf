// Commands that open, close and repair a clone.

import * as vscode from 'vscode';
import { detailOf, hasCode, SealError } from '../errors';
import type { Commands, Services } from '../services';
import { choose, command, notify, showFailure } from '../ui/dialogs';
import { isUnsaved, openDocuments } from '../ui/tabs';
import { count, listing } from '../ui/text';
import { announceMerges, catchUp } from './catch-up';
import { change, COMMIT_NEXT } from './change';
import { isNode } from './nodes';
import { isBehind } from './standing';
import { clickedFile, freshStatus, targetRepository } from './targets';

export function cloneCommands(services: Services): Commands {
  const { repositories } = services;

  async function unlock(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const args = isNode(target) && target.kind === 'group' ? [`--group=${target.group.name}`] : [];
    const join = { 'Request Access': command('join', repository.uriOf('')) };
    try {
      const report = await change(services, repository, 'unlock', args, { title: `Unlock ${repository.name}` });
      const { files, locked_groups, root } = report;
      const isNew = report.trusted_on_first_use && root !== null;
      const notes = [
        `Unlocked ${repository.name} and opened ${count(files.length, 'file')}.`,
        locked_groups.length > 0 && `Still locked: ${locked_groups.join(', ')}.`,
        isNew && `This clone now trusts the root ${root}. Compare it with a teammate's \`git seal status\`.`,
      ];
      const file = clickedFile(target);
      const sealed = file && repository.sealedFile(file);
      notify('info', notes.filter(Boolean).join(' '), {
        ...(isNew ? { 'Copy Root': () => vscode.env.clipboard.writeText(root) } : {}),
        ...(sealed && repository.isLocked(sealed) ? join : {}),
      });
      announceMerges(report);
    } catch (error) {
      if (!hasCode(error, 'no_key')) throw error;
      showFailure(error, { ...join, 'Import Key': command('importKey') });
    }
  }

  async function lock(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    await freshStatus(repository);
    await saveSealedDocuments();
    const operation = { title: `Lock ${repository.name}` };
    const report = await change(services, repository, 'lock', [], operation).catch(async (error: unknown) => {
      const detail = detailOf(error);
      if (detail?.code !== 'unstaged_edits') throw error;
      const edits = `Git does not have your edits to:\n${listing(detail.files)}`;
      const outcome = 'They can be sealed where they are. The next unlock brings them back.';
      await choose('Lock with unstaged edits?', `${edits}\n\n${outcome}`, 'Seal Edits and Lock');
      return change(services, repository, 'lock', ['--force'], operation);
    });
    notify('info', `Locked ${repository.name} and sealed ${count(report.files.length, 'file')}.`);
  }

  /** An unsaved editor would put plaintext back. Locking covers every work tree, so all repositories count. */
  async function saveSealedDocuments(): Promise<void> {
    const unsaved = openDocuments().filter(
      (document) => document.uri.scheme === 'file' && repositories.sealedFile(document.uri) && isUnsaved(document),
    );
    if (unsaved.length === 0) return;
    const names = unsaved.map(({ uri }) => vscode.workspace.asRelativePath(uri));
    await choose('Save these sealed files before locking?', listing(names), 'Save');
    for (const document of unsaved) {
      if (!(await document.save())) {
        throw SealError.failed(`${document.uri.fsPath} could not be saved, so nothing was locked`);
      }
    }
  }

  async function repair(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    await repository.refresh();
    // `doctor --fix` goes on without a key that it cannot open, and so would never have us ask for the passphrase.
    if (repository.status && isBehind(repository.status)) await catchUp(services, repository);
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
