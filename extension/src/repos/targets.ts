// What a command is about: the thing that was clicked, the active editor, or the user's choice.

import * as vscode from 'vscode';
import { requireTrust } from '../binary/binary';
import type { Status } from '../binary/reports';
import { SealError } from '../errors';
import { pickUnlessSole } from '../ui/dialogs';
import { activeUri } from '../ui/tabs';
import { fileOf } from '../uris';
import { isNode } from './nodes';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

/** The file of an Explorer entry, a tab, a Source Control row or a node of our view. */
export function clickedFile(target: unknown): vscode.Uri | undefined {
  if (target instanceof vscode.Uri) return fileOf(target);
  if (isNode(target)) return target.kind === 'file' ? target.repository.uriOf(target.file.path) : undefined;
  const isRow = typeof target === 'object' && target !== null && 'resourceUri' in target;
  return isRow ? clickedFile(target.resourceUri) : undefined;
}

export function targetFile(target: unknown): vscode.Uri {
  const file = clickedFile(target) ?? clickedFile(activeUri());
  if (!file) throw SealError.failed('this command needs a file', 'open one, or right-click one in the Explorer');
  return file;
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
  if (isNode(target) && target.kind === 'group') return target.group.name;
  const choices = status.groups.map(({ name, unlocked }) => ({
    label: name,
    description: unlocked ? undefined : 'locked',
    value: name,
  }));
  return pickUnlessSole(title, choices);
}
