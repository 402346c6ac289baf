// Commands that set up a clone, open and close it, and choose what is sealed.

import * as vscode from 'vscode';
import { hasCode, SealError } from '../errors';
import type { Commands, Services } from '../services';
import { choose, command, input, notify, showFailure } from '../ui/dialogs';
import { openDocuments } from '../ui/tabs';
import { count, listing } from '../ui/text';
import { change, COMMIT_NEXT } from './change';
import type { Repository } from './repository';
import { freshStatus, targetFile, targetGroup, targetRepository } from './targets';

export function cloneCommands(services: Services): Commands {
  const { repositories, keys } = services;

  async function initialise(repository: Repository, patterns: string[]): Promise<void> {
    const key = await keys.personal();
    const args = [`--key=${key.fingerprint}`, '--', ...patterns];
    const report = await change(services, repository, 'init', args, { title: `Initialise ${repository.name}` });
    notify(
      'info',
      `${repository.name} now uses git-seal, with ${count(report.files.length, 'sealed file')}. ${COMMIT_NEXT}`,
    );
  }

  async function init(target: unknown): Promise<void> {
    const fresh = repositories.all.filter((repository) => !repository.usesSeal);
    const repository = await targetRepository(repositories, target, fresh.length > 0 ? fresh : repositories.all);
    const typed = await input({
      title: `git-seal: Initialise ${repository.name}`,
      prompt: 'Files, folders or patterns to seal, separated by commas. You can add more later.',
      placeHolder: '.env, secrets/, *.pem',
    });
    const patterns = typed.split(',').map((pattern) => pattern.trim());
    await initialise(repository, patterns.filter(Boolean));
  }

  async function unlock(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    try {
      const report = await change(services, repository, 'unlock', [], { title: `Unlock ${repository.name}` });
      const notes = [
        `Unlocked ${repository.name} and opened ${count(report.files.length, 'file')}.`,
        report.locked_groups.length > 0 && `Still locked: ${report.locked_groups.join(', ')}.`,
        report.trusted_on_first_use &&
          `This clone now trusts the root ${report.root}. Compare it with a teammate's \`git seal status\`.`,
      ];
      const copyRoot = (): unknown => vscode.env.clipboard.writeText(report.root);
      notify('info', notes.filter(Boolean).join(' '), report.trusted_on_first_use ? { 'Copy Root': copyRoot } : {});
    } catch (error) {
      if (!hasCode(error, 'no_key')) throw error;
      showFailure(error, {
        'Request Access': command('join', repository.uriOf('')),
        'Import Key': command('importKey'),
      });
    }
  }

  async function lock(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    await freshStatus(repository);
    await saveSealedDocuments();
    const operation = { title: `Lock ${repository.name}` };
    const report = await change(services, repository, 'lock', [], operation).catch(async (error: unknown) => {
      if (!hasCode(error, 'failed') || !error.message.includes('have edits that git does not have')) throw error;
      const detail = `Git does not have your edits to:${error.message.slice(error.message.indexOf(':') + 1)}`;
      const outcome = 'They can be sealed where they are. The next unlock brings them back.';
      await choose('Lock with unstaged edits?', `${detail}\n\n${outcome}`, 'Seal Edits and Lock');
      return change(services, repository, 'lock', ['--force'], operation);
    });
    notify('info', `Locked ${repository.name} and sealed ${count(report.files.length, 'file')}.`);
  }

  /** An unsaved editor would put plaintext back. Locking covers every work tree, so all repositories count. */
  async function saveSealedDocuments(): Promise<void> {
    const unsaved = openDocuments().filter(
      ({ uri, isDirty }) => isDirty && uri.scheme === 'file' && repositories.around(uri)?.sealedFile(uri),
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

  async function track(target: unknown): Promise<void> {
    const file = targetFile(target);
    const repository = repositories.discover(file);
    const name = repository.pathOf(file) || repository.name;
    await repository.refresh();
    if (!repository.usesSeal) {
      await choose(`${repository.name} does not use git-seal yet.`, `Initialise it and seal ${name}?`, 'Initialise');
      return initialise(repository, [file.fsPath]);
    }
    const group = await targetGroup(await freshStatus(repository), target, `Which group may read ${name}?`);
    const args = [`--group=${group}`, '--', file.fsPath];
    const report = await change(services, repository, 'track', args, { title: `Seal ${name}`, agree: 'Seal' });
    notify('info', `Sealed ${count(report.files.length, 'file')} for ${name}. ${COMMIT_NEXT}`);
  }

  async function untrack(target: unknown): Promise<void> {
    const file = targetFile(target);
    const repository = repositories.discover(file);
    const operation = { title: `Stop sealing ${repository.pathOf(file) || repository.name}`, agree: 'Stop Sealing' };
    const report = await change(services, repository, 'untrack', ['--', file.fsPath], operation);
    notify('info', `Stopped sealing ${count(report.files.length, 'file')}. ${COMMIT_NEXT}`);
  }

  async function repair(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const { findings } = await change(services, repository, 'doctor', ['--fix'], {
      title: `Repair ${repository.name}`,
    });
    const left = findings.length === 0 ? '' : ` Problems lists ${count(findings.length, 'finding')} that it cannot.`;
    notify('info', `git-seal repaired what it can in ${repository.name}.${left}`);
  }

  const refresh = (): Promise<unknown> => Promise.all(repositories.all.map((repository) => repository.refresh()));

  return { init, unlock, lock, track, untrack, repair, refresh };
}
