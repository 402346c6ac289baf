// What a command is about: the thing that was clicked, the active editor, or the user's choice.

import { statSync } from 'node:fs';
import * as vscode from 'vscode';
import { requireTrust } from '../binary/binary';
import type { Status } from '../binary/reports';
import { SealError } from '../errors';
import { pickUnlessSole } from '../ui/dialogs';
import { activeUri, sameUri } from '../ui/tabs';
import { baseName, fileOf } from '../uris';
import { isNode } from './nodes';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

/** The file of an Explorer entry, a tab, a Source Control row or a node of our view. */
export function clickedFile(target: unknown): vscode.Uri | undefined {
  if (target instanceof vscode.Uri) return fileOf(target);
  if (isNode(target)) return target.kind === 'file' ? target.repository.uriOf(target.file.path) : undefined;
  return isSourceControlRow(target) ? clickedFile(target.resourceUri) : undefined;
}

function isSourceControlRow(target: unknown): target is { resourceUri: unknown } {
  return typeof target === 'object' && target !== null && 'resourceUri' in target;
}

/**
 * VS Code passes nothing in place of a row that was replaced while its menu was open, and gives no way to learn which
 * it was. Each `git status` of the Git extension replaces the rows of all untracked and newly added files.
 */
function requireLiveRows(target: unknown, more: unknown[]): void {
  const selection: unknown[] = isSourceControlRow(target) ? more : Array.isArray(more[0]) ? more[0] : [];
  if (target === null || selection.some((row) => row === undefined || row === null)) {
    throw SealError.failed('the list was refreshed while its menu was open, so nothing was done', 'try again');
  }
}

/**
 * All that is selected. The Explorer and our view pass what was clicked and then a list; Source Control passes each
 * row by itself. A click outside the selection is about the clicked thing alone.
 */
export function clickedFiles(target: unknown, more: unknown[]): vscode.Uri[] {
  requireLiveRows(target, more);
  const [clicked, rest] = [clickedFile(target), more.flat().flatMap((each) => clickedFile(each) ?? [])];
  if (!clicked) return rest;
  if (!Array.isArray(more[0])) return [...new Map([clicked, ...rest].map((file) => [file.fsPath, file])).values()];
  return rest.some((file) => sameUri(file, clicked)) ? rest : [clicked];
}

/** The active editor counts only if nothing was clicked. It never stands in for a click that named no file. */
export function clickedOrActiveFiles(target: unknown, more: unknown[]): vscode.Uri[] {
  return target === undefined ? clickedFiles(activeUri(), []) : clickedFiles(target, more);
}

export function targetFiles(target: unknown, more: unknown[]): vscode.Uri[] {
  const files = clickedOrActiveFiles(target, more);
  if (files.length === 0) {
    throw SealError.failed('this command needs a file', 'open one, or right-click one in the Explorer');
  }
  return files;
}

/** Refuses before anything is done, so that no part of a selection is passed over unseen. */
export function requireNoFolders(files: vscode.Uri[]): vscode.Uri[] {
  const folder = files.find((file) => statSync(file.fsPath, { throwIfNoEntry: false })?.isDirectory());
  if (folder) throw SealError.failed(`${baseName(folder)} is a folder, so nothing was done`, 'select only files');
  return files;
}

export function byRepository(repositories: Repositories, files: vscode.Uri[]): Map<Repository, vscode.Uri[]> {
  const found = new Map<Repository, vscode.Uri[]>();
  for (const file of files) {
    const repository = repositories.discover(file);
    found.set(repository, [...(found.get(repository) ?? []), file]);
  }
  return found;
}

export async function targetRepository(
  repositories: Repositories,
  target: unknown,
  candidates = repositories.sealed.length > 0 ? repositories.sealed : repositories.all,
): Promise<Repository> {
  requireTrust();
  if (isNode(target)) return target.repository;
  const file = clickedFile(target);
  if (file) return repositories.discover(file);
  if (candidates.length === 0) {
    throw SealError.failed('no git repository is open', 'open one, or run Git: Initialize Repository');
  }
  const choices = candidates.map((value) => ({ label: value.name, description: value.root, value }));
  return pickUnlessSole('Which repository?', choices);
}

/** A status that is current, for a command to act on. */
export async function freshStatus(repository: Repository): Promise<Status> {
  await repository.refresh();
  if (repository.status) return repository.status;
  if (repository.failure !== undefined) throw SealError.during(`cannot read ${repository.name}`, repository.failure);
  throw new SealError('not_initialised', `${repository.name} does not use git-seal yet`, [
    'run git-seal: Initialise Repository',
  ]);
}

export async function targetGroup(status: Status, target: unknown, title: string): Promise<string> {
  if (isNode(target) && (target.kind === 'group' || target.kind === 'member')) return target.group.name;
  const choices = status.groups.map(({ name, unlocked }) => ({
    label: name,
    description: unlocked ? undefined : 'locked',
    value: name,
  }));
  return pickUnlessSole(title, choices);
}
