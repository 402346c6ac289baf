// One work tree, and the latest that the binary said about it.

import { existsSync } from 'node:fs';
import * as path from 'node:path';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import type { Finding, SealedFile, Status } from '../binary/reports';
import { Debouncer, Owner } from '../disposables';
import { hasCode } from '../errors';
import { gitDirectories, groupsByRule, trackedFiles } from '../git/clone';
import { isWithin } from '../uris';
import { unmergedIn, withoutRepeatsOfRemoval } from './findings';

const QUIET_MILLISECONDS = 400;
/** The Git extension looks at a repository within this time of a change. */
const AFTER_SAVE_MILLISECONDS = 8000;

export class Repository extends Owner {
  /** Undefined in a repository that does not use git-seal, and after a failure. */
  status: Status | undefined;
  /** Why the last refresh failed. */
  failure: unknown;
  /** Whether the last refresh told which files are sealed. */
  isRead = false;

  /** How often git has been seen to fetch. */
  fetches = 0;

  private files = new Map<string, SealedFile>();
  private errors = new Map<string | null, Finding>();
  private stateDirectory: string | undefined;
  private lastSave = 0;
  private presence: string | undefined;
  private waiting: Promise<void> | undefined;
  private readonly oneAtATime = pLimit(1);
  private readonly watching: Promise<void>;
  private readonly debouncer = this.own(new Debouncer(QUIET_MILLISECONDS, () => void this.refresh()));
  private readonly refreshed = this.own(new vscode.EventEmitter<void>());
  /** The index, HEAD, the keys or the work tree may have changed. */
  readonly onDidRefresh = this.refreshed.event;

  constructor(
    readonly root: string,
    private readonly binary: Binary,
  ) {
    super();
    this.watching = this.watch();
    this.schedule();
  }

  get name(): string {
    return path.basename(this.root);
  }

  get usesSeal(): boolean {
    return this.status !== undefined || this.failure !== undefined;
  }

  uriOf(relative: string): vscode.Uri {
    return vscode.Uri.file(path.join(this.root, relative));
  }

  /** With forward slashes, as git writes it. */
  pathOf(file: vscode.Uri): string {
    return path.relative(this.root, file.fsPath).split(path.sep).join('/');
  }

  contains(file: vscode.Uri): boolean {
    return isWithin(this.root, file.fsPath);
  }

  sealedFile(file: vscode.Uri): SealedFile | undefined {
    return this.files.get(this.pathOf(file));
  }

  /** The group of each path that is sealed, or would be: it may be ignored, or gone. */
  async groupsOf(paths: string[]): Promise<Map<string, string>> {
    const listed = paths.flatMap((name) => this.files.get(name) ?? []);
    const others = paths.filter((name) => !this.files.has(name));
    const groups = others.length > 0 ? await groupsByRule(this.root, others) : new Map<string, string>();
    // The status lists every tracked file that is sealed, so any other is an exception to its rule.
    for (const name of groups.size > 0 ? await trackedFiles(this.root) : []) groups.delete(name);
    for (const file of listed) groups.set(file.path, file.group);
    return groups;
  }

  errorOn(file: SealedFile): Finding | undefined {
    return this.errors.get(file.path);
  }

  /** Whether git has left only our side in it, for want of a key. */
  isUnmerged(file: vscode.Uri): boolean {
    return this.status !== undefined && unmergedIn(this.status).includes(this.pathOf(file));
  }

  isLocked(file: Pick<SealedFile, 'group'>): boolean {
    return !this.status?.groups.some((group) => group.name === file.group && group.unlocked);
  }

  schedule(): void {
    this.debouncer.trigger();
  }

  /** Most saves change nothing that the binary reports. */
  noteSave(file: vscode.Uri, isDecrypted: boolean): void {
    const name = this.pathOf(file);
    const matters =
      /(^|\/)\.(gitattributes$|git\/|git-seal\/)/.test(name) ||
      (!isDecrypted && this.sealedFile(file)?.work_tree === 'ciphertext') ||
      this.status?.findings.some((finding) => finding.path === name);
    if (matters) this.schedule();
    else this.lastSave = Date.now();
  }

  /** The Git extension has run `git status`. What git itself changes is watched, and so is never missed. */
  noteGitStatus(presence: string): void {
    const isOnlySave = presence === this.presence && Date.now() - this.lastSave < AFTER_SAVE_MILLISECONDS;
    this.presence = presence;
    if (!isOnlySave) this.schedule();
  }

  /** One run of the binary, shared by all who ask before it starts. Never rejects. */
  refresh(): Promise<void> {
    this.waiting ??= this.oneAtATime(async () => {
      await this.watching;
      this.waiting = undefined;
      try {
        this.status = await this.read();
        this.failure = undefined;
      } catch (error) {
        this.status = undefined;
        this.failure = hasCode(error, 'not_initialised') ? undefined : error;
      }
      this.isRead = this.failure === undefined;
      this.files = new Map(this.status?.files.map((file) => [file.path, file]));
      const errors = this.status?.findings.filter(({ severity }) => severity === 'error');
      this.errors = new Map(errors?.map((finding) => [finding.path, finding]));
      this.refreshed.fire();
    });
    return this.waiting;
  }

  private async read(): Promise<Status | undefined> {
    // Other repositories cost nothing, and work without the binary.
    const signs = [path.join(this.root, '.git-seal'), this.stateDirectory];
    if (!signs.some((sign) => sign !== undefined && existsSync(sign))) return undefined;
    return withoutRepeatsOfRemoval(await this.binary.report('status', ['--all-checks'], { cwd: this.root }));
  }

  /** The Git extension's events come seconds late, and not at all while the window has no focus. */
  private async watch(): Promise<void> {
    const directories = await gitDirectories(this.root).catch(() => undefined);
    if (!directories) return;
    this.stateDirectory = path.join(directories.common, 'seal');
    const watched = [
      [directories.own, '{HEAD,FETCH_HEAD,index}'],
      [path.join(directories.own, 'logs'), 'HEAD'],
      [directories.common, 'config'],
      [this.stateDirectory, 'keys'],
      [this.root, '.gitattributes'],
    ] as const;
    for (const [directory, names] of watched) {
      const pattern = new vscode.RelativePattern(vscode.Uri.file(directory), names);
      const watcher = this.own(vscode.workspace.createFileSystemWatcher(pattern));
      for (const event of [watcher.onDidChange, watcher.onDidCreate, watcher.onDidDelete]) {
        this.own(
          event((uri) => {
            if (uri.path.endsWith('/FETCH_HEAD')) this.fetches++;
            this.schedule();
          }),
        );
      }
    }
  }
}
