// Save As, a paste or a pusher can put plaintext at a sealed path of a locked work tree. This says so, and offers to seal it.

import { statSync } from 'node:fs';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import type { SealedFile } from '../binary/reports';
import { Owner } from '../disposables';
import { readStored } from '../documents/disk';
import type { Opener } from '../documents/opener';
import { requireSaved } from '../documents/unsaved';
import type { Repositories } from '../repos/repositories';
import type { Repository } from '../repos/repository';
import { ownLockedGroups } from '../repos/standing';
import { choose, command, inBackground, notify } from '../ui/dialogs';
import { activeUri, hasTab } from '../ui/tabs';
import { listing } from '../ui/text';
import { isBlob } from './ciphertext';
import type { LockedEditors } from './locked-editors';
import type { SealedContent } from './sealed-content';

/** The user's own plaintext, in the locked groups that they are in. */
export function leftOpen(repository: Repository): SealedFile[] {
  const files = repository.status?.files ?? [];
  const mine = ownLockedGroups(repository.status);
  const hasContent = ({ path }: SealedFile): boolean =>
    Boolean(statSync(repository.uriOf(path).fsPath, { throwIfNoEntry: false })?.size);
  return files.filter(
    (file) =>
      file.work_tree === 'plaintext' && file.stored !== 'plaintext' && mine.includes(file.group) && hasContent(file),
  );
}

export class LeftOpen extends Owner {
  private readonly inTurn = pLimit(1);
  private warned: string | undefined;

  constructor(
    private readonly repositories: Repositories,
    private readonly sealed: SealedContent,
    private readonly editors: LockedEditors,
    private readonly opener: Opener,
  ) {
    super();
    const { workspace } = vscode;
    const consider = (places: readonly vscode.Uri[]): void => inBackground(() => this.inTurn(() => this.offer(places)));
    for (const event of [workspace.onDidSaveTextDocument, workspace.onDidSaveNotebookDocument]) {
      this.own(event(({ uri }: { uri: vscode.Uri }) => consider([uri])));
    }
    this.own(workspace.onDidCreateFiles(({ files }) => consider(files)));
    this.own(workspace.onDidRenameFiles(({ files }) => consider(files.map(({ newUri }) => newUri))));
    for (const event of [repositories.onDidChange, vscode.window.tabGroups.onDidChangeTabs]) {
      this.own(event(() => this.warnOfSubstitute()));
    }
  }

  async seal(repository: Repository, file: vscode.Uri): Promise<void> {
    await requireSaved(file);
    const [stored, wasOpen] = [await readStored(file.fsPath), hasTab(file)];
    if (!stored || isBlob(stored.content)) return;
    await this.editors.during([file], () => this.sealed.replace(file, stored.version, stored.content));
    await repository.refresh();
    if (wasOpen) await this.opener.open(file);
    notify('info', `Sealed ${repository.pathOf(file)}. If VS Code saved it, Local History still has its plaintext.`, {
      'Keep Sealed Files out of Local History': command('excludeFromLocalHistory', file),
    });
  }

  private async offer(places: readonly vscode.Uri[]): Promise<void> {
    const files = places.filter(({ scheme }) => scheme === 'file');
    for (const repository of new Set(await Promise.all(files.map((file) => this.repositories.readAround(file))))) {
      if (!repository?.status || repository.status.state === 'unlocked') continue;
      const named = files.map((file) => repository.pathOf(file));
      // Most saves are of ordinary files, which need no new status.
      const mayBeSealed = files.some(isFolder) || (await repository.groupsOf(named)).size > 0;
      if (mayBeSealed) await repository.refresh();
      const paths = leftOpen(repository)
        .map(({ path }) => path)
        .filter((path) => named.some((name) => `${path}/`.startsWith(`${name}/`)));
      if (paths.length === 0) continue;
      await choose('This is on disk in plaintext, although its path is locked. Seal it now?', listing(paths), 'Seal');
      for (const path of paths) await this.seal(repository, repository.uriOf(path));
    }
  }

  /** `git seal get` refuses such a file, but to VS Code it is an ordinary one. */
  private warnOfSubstitute(): void {
    const uri = activeUri();
    const repository = uri && this.repositories.around(uri);
    const file = uri && repository?.sealedFile(uri);
    const isSubstitute = file?.stored === 'plaintext' && file.work_tree === 'plaintext' && repository?.isLocked(file);
    if (isSubstitute && this.warned !== uri?.path) {
      const risk = 'Anyone who can push may have written it, and what you save in it is not encrypted.';
      notify('warning', `Git has ${file.path} in plaintext, in the place of a sealed file. ${risk}`, {
        'File History': command('fileHistory', uri),
      });
    }
    this.warned = isSubstitute ? uri?.path : undefined;
  }
}

function isFolder({ fsPath }: vscode.Uri): boolean {
  return statSync(fsPath, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
