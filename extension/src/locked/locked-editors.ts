// When an open file turns into ciphertext, VS Code loads that into its editor, and from there into its undo history.
// So such editors close, if possible before that, and come back with the plaintext.

import { type FSWatcher, watch } from 'node:fs';
import * as path from 'node:path';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { Debouncer, Owner } from '../disposables';
import { show } from '../documents/opener';
import type { Repositories } from '../repos/repositories';
import type { Repository } from '../repos/repository';
import { command, inBackground, notify } from '../ui/dialogs';
import { allTabs, closeTabs, hasTab, type Place, placeOf, sameUri, shows, urisOf } from '../ui/tabs';
import { few } from '../ui/text';
import { baseName, fileOf, plaintextOf, SCHEMES } from '../uris';
import { hasBlob, stateOnDisk } from './ciphertext';

/** A file that is being unlocked is not whole at once. */
const SETTLING_MILLISECONDS = 300;

export class LockedEditors extends Owner {
  /** The editors that wait for their plaintext, by path. */
  private readonly away = new Map<string, Place[]>();
  /** The files that were locked under an editor by something else, and have not been named yet. */
  private readonly surprises = new Set<string>();
  private readonly watchers = new Map<string, FSWatcher>();
  private readonly unlockedGroups = new WeakMap<Repository, number>();
  private readonly inTurn = pLimit(1);
  private readonly settled = this.own(
    new Debouncer(SETTLING_MILLISECONDS, () => inBackground(() => this.inTurn(() => this.bringBack()))),
  );

  constructor(private readonly repositories: Repositories) {
    super();
    this.own(vscode.window.tabGroups.onDidChangeTabs(() => this.watch()));
    this.own(repositories.onDidChange((repository) => inBackground(() => this.follow(repository))));
    this.own(
      vscode.workspace.onDidChangeTextDocument(({ document: { uri }, contentChanges }) => {
        if (uri.scheme === 'file' && contentChanges.some(({ text }) => hasBlob(text))) this.look(uri.fsPath);
      }),
    );
  }

  /** Runs a lock with the editors out of the way. VS Code keeps a closed file's undo history for the same text. */
  async during<T>(files: vscode.Uri[], lock: () => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      for (const file of openFiles().filter((open) => files.some((each) => sameUri(each, open))))
        await this.putAway(file);
      return lock().finally(() => this.settled.trigger());
    });
  }

  override dispose(): void {
    for (const watcher of this.watchers.values()) watcher.close();
    super.dispose();
  }

  /** VS Code's own watcher waits a moment before it reloads a file, and this one does not. */
  private watch(): void {
    const open = openFiles().filter((file) => this.repositories.sealedFile(file));
    const wanted = new Set(
      [...open.map(({ fsPath }) => fsPath), ...this.away.keys()].map((file) => path.dirname(file)),
    );
    for (const [directory, watcher] of this.watchers) {
      if (!wanted.has(directory) && this.watchers.delete(directory)) watcher.close();
    }
    for (const directory of [...wanted].filter((each) => !this.watchers.has(each))) {
      try {
        const watcher = watch(directory, { persistent: false }, (_, name) =>
          this.look(path.join(directory, name ?? '')),
        );
        this.watchers.set(
          directory,
          watcher.on('error', () => this.watchers.delete(directory)),
        );
      } catch {
        // The directory is gone, or there are no watches left. The editor's own reload is noticed too.
      }
    }
  }

  private look(location: string): void {
    const file = vscode.Uri.file(location);
    if (this.away.has(location)) this.settled.trigger();
    if (!hasTab(file)) return;
    inBackground(async () => {
      if ((await stateOnDisk(location)) !== 'ciphertext') return;
      this.surprises.add(location);
      await this.putAway(file);
      this.settled.trigger();
    });
  }

  /** An editor with unsaved edits stays. VS Code does not reload it. */
  private async putAway(file: vscode.Uri): Promise<void> {
    const places = allTabs().filter((tab) => shows(file)(tab) && !tab.isDirty);
    if (places.length > 0) this.away.set(file.fsPath, places.map(placeOf));
    await closeTabs(shows(file));
  }

  private async bringBack(): Promise<void> {
    for (const [location, places] of this.away) {
      const [file, state] = [vscode.Uri.file(location), await stateOnDisk(location)];
      const isOpen = [file, plaintextOf(file)].some((uri) => hasTab(uri));
      if (state === 'ciphertext' && !isOpen) continue;
      this.away.delete(location);
      if (state !== 'absent' && !isOpen) for (const place of places) await show(file, place);
    }
    this.watch();
    await this.announce();
  }

  private async announce(): Promise<void> {
    const [closed, unsaved] = [[] as vscode.Uri[], [] as vscode.Uri[]];
    for (const file of [...this.surprises].map((location) => vscode.Uri.file(location))) {
      this.surprises.delete(file.fsPath);
      if (this.away.has(file.fsPath)) closed.push(file);
      else if (hasTab(file) && (await stateOnDisk(file.fsPath)) === 'ciphertext') unsaved.push(file);
    }
    if (closed.length > 0) {
      notify('info', `Closed ${few(closed.map(baseName))}, now locked.`, {
        'Open Decrypted': async () => {
          for (const file of closed) await show(file, { preview: false });
        },
        Unlock: command('unlock', closed[0]),
      });
    }
    for (const file of unsaved) {
      const message = `${baseName(file)} is locked now, and has unsaved edits. Unlock before you save them.`;
      notify('warning', message, { Unlock: command('unlock', file) });
    }
  }

  private async follow(repository: Repository): Promise<void> {
    this.watch();
    if (this.away.size > 0) this.settled.trigger();
    if (!repository.status) return;
    const [before = 0, now] = [
      this.unlockedGroups.get(repository),
      repository.status.groups.filter(({ unlocked }) => unlocked).length,
    ];
    this.unlockedGroups.set(repository, now);
    if (now < before) await closeLockedRevisions(repository);
  }
}

function openFiles(): vscode.Uri[] {
  return allTabs()
    .flatMap(urisOf)
    .filter(({ scheme }) => scheme === 'file');
}

/** Whoever locks a clone does not want its secrets left on the screen. */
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
