// An editor on a locked file shows ciphertext, and saving that would destroy it. This keeps such editors read-only.

import pLimit from 'p-limit';
import * as vscode from 'vscode';
import type { SealedFile } from '../binary/reports';
import { Owner } from '../disposables';
import { command, inBackground, notify } from '../ui/dialogs';
import { activeUri, allTabs, closeTabs, sameUri, urisOf } from '../ui/tabs';
import { fileOf, SCHEMES } from '../uris';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

export class LockedFiles extends Owner implements vscode.CodeLensProvider {
  private readonly changed = this.own(new vscode.EventEmitter<void>());
  readonly onDidChangeCodeLenses = this.changed.event;
  private readonly counts = new WeakMap<Repository, { unlockedGroups: number; lockedFiles: number }>();
  /** The files that may have been made read-only here. */
  private readonly frozen = new Set<string>();
  private handled: string | undefined;
  private readonly inTurn = pLimit(1);

  constructor(private readonly repositories: Repositories) {
    super();
    const { tabGroups } = vscode.window;
    for (const event of [repositories.onDidChange, tabGroups.onDidChangeTabs, tabGroups.onDidChangeTabGroups]) {
      this.own(event(() => inBackground(() => this.inTurn(() => this.guardActiveFile()))));
    }
    this.own(repositories.onDidChange((repository) => inBackground(() => this.follow(repository))));
    this.own(vscode.languages.registerCodeLensProvider({ scheme: 'file' }, this));
    // An editor that has just reloaded binary content does not wait for the usual pause before a refresh.
    this.own(
      vscode.workspace.onDidChangeTextDocument(({ document: { uri }, contentChanges }) => {
        const mayBeLocked = uri.scheme === 'file' && contentChanges.some(({ text }) => /[\0\uFFFD]/.test(text));
        if (mayBeLocked && repositories.sealedFile(uri)) void repositories.around(uri)?.refresh();
      }),
    );
  }

  provideCodeLenses({ uri }: vscode.TextDocument): vscode.CodeLens[] {
    const unlock = { title: '$(lock) This file is locked. Unlock', command: 'gitSeal.unlock', arguments: [uri] };
    return this.locked(uri) ? [new vscode.CodeLens(new vscode.Range(0, 0, 0, 0), unlock)] : [];
  }

  private locked(uri: vscode.Uri | undefined): SealedFile | undefined {
    const file = uri && ['file', 'git'].includes(uri.scheme) ? fileOf(uri) : undefined;
    const sealed = file && this.repositories.sealedFile(file);
    return sealed?.work_tree === 'ciphertext' ? sealed : undefined;
  }

  /** VS Code lets only the active editor be made read-only, and it is the only one that takes keys. */
  private async guardActiveFile(): Promise<void> {
    const uri = activeUri();
    const locked = this.locked(uri);
    const situation = JSON.stringify([uri?.toString(), locked !== undefined]);
    if (situation === this.handled) return;
    this.handled = situation;
    if (!uri) return;
    if (locked) notify('warning', `${locked.path} is locked.`, { Unlock: command('unlock', fileOf(uri)) });
    if (uri.scheme !== 'file' || !(locked ?? this.frozen.has(uri.toString()))) return;

    await vscode.commands.executeCommand(
      `workbench.action.files.${locked ? 'set' : 'reset'}ActiveEditorReadonlyInSession`,
    );
    const now = activeUri();
    // If another editor came to the front meanwhile, the command may have met that one.
    for (const each of [uri, now ?? uri]) this.frozen.add(each.toString());
    if (!locked && sameUri(now, uri)) this.frozen.delete(uri.toString());
  }

  private async follow(repository: Repository): Promise<void> {
    const { status } = repository;
    if (!status) return;
    const before = this.counts.get(repository);
    const unlockedGroups = status.groups.filter((group) => group.unlocked).length;
    const lockedFiles = status.files.filter((file) => file.work_tree === 'ciphertext').length;
    this.counts.set(repository, { unlockedGroups, lockedFiles });
    if (lockedFiles !== before?.lockedFiles) this.changed.fire();
    if (before && unlockedGroups < before.unlockedGroups) await closeLockedRevisions(repository);
    if (before && lockedFiles < before.lockedFiles) await this.inTurn(() => reopenActiveFile(repository));
  }
}

/** An editor that showed "this file is binary" does not look again by itself. */
async function reopenActiveFile(repository: Repository): Promise<void> {
  const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
  if (!(input instanceof vscode.TabInputText) || input.uri.scheme !== 'file') return;
  const isShown = vscode.window.visibleTextEditors.some((editor) => editor.document.uri.path === input.uri.path);
  if (isShown || repository.sealedFile(input.uri)?.work_tree !== 'plaintext') return;
  await vscode.window.tabGroups.close(allTabs().filter((tab) => tab.input === input && !tab.isDirty));
  await vscode.commands.executeCommand('vscode.open', input.uri);
}

/** VS Code keeps showing a document that it can no longer read. */
async function closeLockedRevisions(repository: Repository): Promise<void> {
  const isLocked = (uri: vscode.Uri): boolean => {
    const file = uri.scheme === SCHEMES.revision ? fileOf(uri) : undefined;
    if (!file || !repository.contains(file)) return false;
    const sealed = repository.sealedFile(file);
    // A path that is not sealed today may have been in that revision.
    return sealed ? repository.isLocked(sealed) : repository.status?.state === 'locked';
  };
  await closeTabs((tab) => urisOf(tab).some(isLocked));
}
