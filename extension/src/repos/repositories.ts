// The work trees in this window: those that the Git extension finds, and any other whose files are used here.

import { existsSync } from 'node:fs';
import * as path from 'node:path';
import * as vscode from 'vscode';
import { type Binary, requireTrust } from '../binary/binary';
import type { SealedFile } from '../binary/reports';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { type GitApi, gitApi, type GitRepository, presenceOfFiles } from '../git/api';
import { inBackground } from '../ui/dialogs';
import { allTabs, urisOf } from '../ui/tabs';
import { fileOf, isWithin, SCHEMES } from '../uris';
import { Repository } from './repository';

export class Repositories extends Owner {
  private readonly byRoot = new Map<string, Repository>();
  /** Those that the window shows. Work can outlast a folder or a tab, and then leads to no offer or question. */
  private readonly listed = new Set<Repository>();
  private api: GitApi | undefined;
  private readonly changed = this.own(new vscode.EventEmitter<Repository>());
  /** A listed repository was refreshed, or one has entered or left the list. */
  readonly onDidChange = this.changed.event;

  constructor(private readonly binary: Binary) {
    super();
    inBackground(() => this.connect());
    // The Git extension appears when the workspace becomes trusted.
    this.own(vscode.extensions.onDidChange(() => this.connect()));
    this.own(vscode.workspace.onDidGrantWorkspaceTrust(() => this.connect()));
    this.own(
      vscode.workspace.onDidSaveTextDocument(({ uri }) => {
        const file = fileOf(uri);
        if (file) this.around(file)?.noteSave(file, uri.scheme === SCHEMES.decrypted);
      }),
    );
    // The Git extension closes only those that it has opened itself.
    this.own(
      vscode.workspace.onDidChangeWorkspaceFolders(({ removed }) => {
        for (const root of this.byRoot.keys()) {
          if (removed.some(({ uri }) => overlap(root, uri.fsPath)) && !isInWindow(root)) this.close(root);
        }
        this.relist();
      }),
    );
    this.own(vscode.workspace.onDidOpenTextDocument(({ uri }) => this.notice([uri])));
    this.own(vscode.window.tabGroups.onDidChangeTabs(({ opened }) => this.notice(opened.flatMap(urisOf))));
    this.own(
      vscode.workspace.onDidChangeConfiguration((event) => {
        if (event.affectsConfiguration('gitSeal.path')) for (const each of this.byRoot.values()) each.schedule();
      }),
    );
  }

  get all(): Repository[] {
    return inOrder(this.listed);
  }

  get sealed(): Repository[] {
    return this.all.filter((repository) => repository.usesSeal);
  }

  /** The innermost known work tree around a file. */
  around(file: vscode.Uri): Repository | undefined {
    return inOrder(this.byRoot.values()).findLast((repository) => repository.contains(file));
  }

  /** The same, once it is known which of its files are sealed. */
  async readAround(file: vscode.Uri): Promise<Repository | undefined> {
    const repository = this.around(file);
    if (repository && !repository.isRead) await repository.refresh();
    return repository;
  }

  sealedFile(file: vscode.Uri): SealedFile | undefined {
    return this.around(file)?.sealedFile(file);
  }

  /** Looks on disk, since the Git extension does not open deeply nested repositories by itself. */
  discover(file: vscode.Uri): Repository {
    requireTrust();
    const root = workTreeAround(file);
    if (root === undefined) {
      throw SealError.failed(`${file.fsPath} is not in a git repository`, 'run Git: Initialize Repository first');
    }
    return this.open(root);
  }

  /** A sealed file needs the same guards if it is outside the workspace, or nested too deeply for the Git extension. */
  private notice(uris: vscode.Uri[]): void {
    for (const file of vscode.workspace.isTrusted ? uris.flatMap((uri) => fileOf(uri) ?? []) : []) {
      const root = workTreeAround(file);
      if (root !== undefined && existsSync(path.join(root, '.git-seal'))) this.open(root);
    }
    this.relist();
  }

  private open(root: string): Repository {
    let repository = this.byRoot.get(root);
    if (!repository) {
      const opened = new Repository(root, this.binary);
      opened.onDidRefresh(() => this.listed.has(opened) && this.changed.fire(opened));
      this.byRoot.set(root, (repository = opened));
      if (this.isShown(root)) this.listed.add(opened);
    }
    return repository;
  }

  private isShown(root: string): boolean {
    return isInWindow(root) || Boolean(this.api?.repositories.some(({ rootUri }) => rootUri.fsPath === root));
  }

  private relist(): void {
    for (const repository of this.byRoot.values()) {
      if (this.isShown(repository.root) === this.listed.has(repository)) continue;
      if (!this.listed.delete(repository)) this.listed.add(repository);
      this.changed.fire(repository);
    }
  }

  private async connect(): Promise<void> {
    this.notice(allTabs().flatMap(urisOf));
    const api = vscode.workspace.isTrusted ? await gitApi() : undefined;
    if (!api || this.api) return;
    this.api = api;
    const follow = (found: GitRepository): void => {
      if (found.rootUri.scheme !== 'file') return;
      const root = this.open(found.rootUri.fsPath).root;
      this.relist();
      this.own(found.state.onDidChange(() => this.byRoot.get(root)?.noteGitStatus(presenceOfFiles(found))));
    };
    api.repositories.forEach(follow);
    this.own(api.onDidOpenRepository(follow));
    this.own(api.onDidCloseRepository(({ rootUri }) => hasTabIn(rootUri.fsPath) || this.close(rootUri.fsPath)));
  }

  private close(root: string): void {
    const repository = this.byRoot.get(root);
    if (!repository) return;
    this.byRoot.delete(root);
    repository.dispose();
    if (this.listed.delete(repository)) this.changed.fire(repository);
  }

  override dispose(): void {
    for (const repository of this.byRoot.values()) repository.dispose();
    super.dispose();
  }
}

function inOrder(repositories: Iterable<Repository>): Repository[] {
  return [...repositories].sort((a, b) => a.root.localeCompare(b.root));
}

function isInWindow(root: string): boolean {
  return (vscode.workspace.workspaceFolders ?? []).some(({ uri }) => overlap(root, uri.fsPath)) || hasTabIn(root);
}

function hasTabIn(root: string): boolean {
  return allTabs().some((tab) => urisOf(tab).some(({ fsPath }) => isWithin(root, fsPath)));
}

function overlap(one: string, other: string): boolean {
  return isWithin(one, other) || isWithin(other, one);
}

export function workTreeAround(file: vscode.Uri): string | undefined {
  for (let directory = file.fsPath; ; directory = path.dirname(directory)) {
    if (existsSync(path.join(directory, '.git'))) return directory;
    if (directory === path.dirname(directory)) return undefined;
  }
}
