// What the extension says or does unasked when it sees a repository's state.

import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import { Owner } from '../disposables';
import { hasCode } from '../errors';
import { command, inBackground, notify, showFailure } from '../ui/dialogs';
import { activeUri, allTabs, closeTabs, urisOf } from '../ui/tabs';
import { fileOf, SCHEMES } from '../uris';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

export class Offers extends Owner {
  private readonly done = new Set<string>();
  private readonly counts = new WeakMap<Repository, { unlockedGroups: number; lockedFiles: number }>();
  private lastActive: string | undefined;

  constructor(
    private readonly repositories: Repositories,
    private readonly binary: Binary,
  ) {
    super();
    this.own(repositories.onDidChange((repository) => inBackground(() => this.consider(repository))));
    this.own(vscode.window.tabGroups.onDidChangeTabs(() => this.explainLockedFile()));
  }

  private once(...key: string[]): boolean {
    const name = JSON.stringify(key);
    return !this.done.has(name) && Boolean(this.done.add(name));
  }

  private async consider(repository: Repository): Promise<void> {
    const { status, failure, root, name } = repository;
    if (hasCode(failure, 'no_program') && this.once(failure.message)) showFailure(failure);
    if (!status) return;

    const before = this.counts.get(repository);
    const unlockedGroups = status.groups.filter((group) => group.unlocked).length;
    const lockedFiles = status.files.filter((file) => file.work_tree === 'ciphertext').length;
    this.counts.set(repository, { unlockedGroups, lockedFiles });
    if (!before && status.state === 'locked') {
      notify('info', `${name} has sealed files and is locked.`, {
        Unlock: command('unlock', repository.uriOf('')),
        'Request Access': command('join', repository.uriOf('')),
      });
    }
    if (before && unlockedGroups < before.unlockedGroups) await closeLockedRevisions(repository);
    if (before && lockedFiles < before.lockedFiles) await this.reopenActiveFile(repository);

    // Git refuses all work on sealed files while the program in its config is gone.
    const lost = status.findings.find((finding) => finding.kind === 'program' && finding.severity === 'error');
    if (lost && this.once(root, lost.message)) {
      const { program } = await this.binary.report('install', [], { cwd: root });
      notify('info', `git-seal had moved, so git now runs ${program} in ${name}.`);
      await repository.refresh();
    }
  }

  private explainLockedFile(): void {
    const uri = activeUri();
    if (uri?.toString() === this.lastActive) return;
    this.lastActive = uri?.toString();
    const file = uri && ['file', 'git'].includes(uri.scheme) ? fileOf(uri) : undefined;
    const sealed = file && this.repositories.around(file)?.sealedFile(file);
    // Also in an unlocked clone, if a pull brought a key that git could not open without a passphrase.
    if (sealed?.work_tree === 'ciphertext') {
      notify('warning', `${sealed.path} is locked.`, { Unlock: command('unlock', file) });
    }
  }

  /** An editor that showed "this file is binary" does not look again by itself. */
  private async reopenActiveFile(repository: Repository): Promise<void> {
    const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
    if (!(input instanceof vscode.TabInputText) || input.uri.scheme !== 'file') return;
    const isShown = vscode.window.visibleTextEditors.some((editor) => editor.document.uri.path === input.uri.path);
    if (isShown || repository.sealedFile(input.uri)?.work_tree !== 'plaintext') return;
    await vscode.window.tabGroups.close(allTabs().filter((tab) => tab.input === input && !tab.isDirty));
    await vscode.commands.executeCommand('vscode.open', input.uri);
  }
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
