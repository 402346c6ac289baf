import * as vscode from 'vscode';
import type { Opener } from '../documents/opener';
import { explain, SealError } from '../errors';
import { change, COMMIT_NEXT } from '../repos/change';
import { isNode } from '../repos/nodes';
import { targetRepository } from '../repos/targets';
import type { Commands, Services } from '../services';
import { command, notify } from '../ui/dialogs';
import { type Exposures, labelOf } from './exposures';
import { lineOf } from './lines';

export function exposedCommands(services: Services, exposures: Exposures, opener: Opener): Commands {
  async function showExposed(target: unknown): Promise<void> {
    const repository = await targetRepository(services.repositories, target);
    const options = { location: vscode.ProgressLocation.Window, title: 'Searching the history' };
    const settings = await vscode.window.withProgress(options, () => exposures.search(repository));
    const gaps = exposures.gapsOf(repository);
    for (const { message, hint } of gaps.slice(0, 3)) notify('warning', explain(SealError.failed(message, hint)));
    if (settings.length > 0) await command('view.focus')();
    else if (gaps.length === 0) notify('info', `No secret in ${repository.name} is known to a former member.`);
  }

  async function openExposed(target: unknown): Promise<void> {
    if (!isNode(target) || target.kind !== 'secret') return;
    const { path, name } = target.setting;
    const uri = await opener.readable(target.repository.uriOf(path));
    const text = name === null ? '' : (await vscode.workspace.openTextDocument(uri)).getText();
    const line = lineOf(text.split(/\r?\n/), name ?? '');
    await vscode.commands.executeCommand('vscode.open', uri, { selection: new vscode.Range(line, 0, line, 0) });
  }

  async function notSecret(target: unknown): Promise<void> {
    if (!isNode(target) || target.kind !== 'secret') return;
    const { repository, setting } = target;
    const args = ['--', setting.path, ...(setting.name === null ? [] : [setting.name])];
    const operation = { title: `Mark ${labelOf(setting)}`, agree: 'Not a Secret', holder: {} };
    await change(services, repository, 'not-secret', args, operation);
    await exposures.search(repository, operation.holder);
    notify(
      'info',
      `This value of ${setting.name ?? setting.path} is marked as not secret, for the whole team. ${COMMIT_NEXT}`,
    );
  }

  return { showExposed, openExposed, notSecret };
}
