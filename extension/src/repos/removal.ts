// For someone who was removed from a group: one notice, and ways to keep the edits that they can no longer commit.

import * as fs from 'node:fs/promises';
import * as os from 'node:os';
import * as path from 'node:path';
import type * as vscode from 'vscode';
import { Owner } from '../disposables';
import { requireSaved, unsavedDocument } from '../documents/unsaved';
import { SealError, sentence } from '../errors';
import { editedFiles } from '../git/clone';
import { git } from '../git/run';
import { isBlob } from '../locked/ciphertext';
import { choose, command, inBackground, notify } from '../ui/dialogs';
import { textDocumentOf } from '../ui/tabs';
import { count, few, listing } from '../ui/text';
import { plaintextOf, SCHEMES } from '../uris';
import { lostGroups, removalIn } from './findings';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

export class Removal extends Owner {
  private readonly announced = new WeakMap<Repository, string | undefined>();

  constructor(repositories: Repositories) {
    super();
    this.own(
      repositories.onDidChange((repository) => {
        const message = removalIn(repository.status)?.message;
        if (!repository.status || message === this.announced.get(repository)) return;
        this.announced.set(repository, message);
        inBackground(() => announceRemoval(repository));
      }),
    );
  }
}

export async function announceRemoval(repository: Repository): Promise<void> {
  const [finding, here] = [removalIn(repository.status), repository.uriOf('')];
  if (!finding) return;
  notify('warning', sentence(`In ${repository.name}, ${finding.message}`), {
    'Request Access': command('join', here),
    ...((await strandedEdits(repository)).length > 0 ? { 'Keep My Edits': command('keepEdits', here) } : {}),
  });
}

async function strandedEdits(repository: Repository): Promise<string[]> {
  const { status, root } = repository;
  const [lost, edited] = [status ? lostGroups(status) : [], await editedFiles(root)];
  const isEdited = (name: string): boolean => edited.includes(name) || Boolean(unsavedDocument(repository.uriOf(name)));
  const files = status?.files.filter(({ group, work_tree }) => lost.includes(group) && work_tree !== 'absent') ?? [];
  return files.map((file) => file.path).filter(isEdited);
}

/** A locked file no longer opens for someone who was removed, so only an editor that is still open has its text. */
async function editedContent(file: vscode.Uri): Promise<Uint8Array | string | undefined> {
  const [unsaved, stored] = [unsavedDocument(file), await fs.readFile(file.fsPath)];
  if (unsaved) return 'getText' in unsaved ? unsaved.getText() : undefined;
  return isBlob(stored) ? textDocumentOf(plaintextOf(file))?.getText() : stored;
}

export async function keepEdits(repository: Repository): Promise<void> {
  const edits = await strandedEdits(repository);
  if (edits.length === 0) throw SealError.failed(`${repository.name} has no edits that you cannot commit`);
  const contents = (): Promise<(Uint8Array | string | undefined)[]> =>
    Promise.all(edits.map((name) => editedContent(repository.uriOf(name))));
  const ways = {
    'Stash Them':
      'puts the edits away, encrypted, so that you can pull. When you are a member again, run Git: Pop Latest Stash.',
    ...((await contents()).some((content) => content !== undefined)
      ? { 'Save a Copy': 'writes the files to a new folder in your home directory, in plaintext.' }
      : {}),
  };
  const detail = [listing(edits), ...Object.entries(ways).map((way) => way.join(' '))].join('\n\n');
  if ((await choose('Keep your edits where?', detail, ...Object.keys(ways))) === 'Stash Them') {
    for (const name of edits) {
      if (unsavedDocument(repository.uriOf(name))?.uri.scheme === SCHEMES.decrypted) {
        throw SealError.failed(`your latest edits to ${name} can no longer be sealed`, 'keep them with Save a Copy');
      }
      await requireSaved(repository.uriOf(name));
    }
    const stash = ['stash', 'push', '--message=Edits to sealed files', '--', ...edits];
    await git(repository.root, stash).finally(() => repository.refresh());
    notify('info', `Stashed your edits to ${count(edits.length, 'file')}.`);
    return;
  }
  // Only its owner can enter it.
  const folder = await fs.mkdtemp(path.join(os.homedir(), `${repository.name}-edits-`));
  const [found, missed] = [await contents(), [] as string[]];
  for (const [at, name] of edits.entries()) {
    const content = found[at];
    await fs.mkdir(path.dirname(path.join(folder, name)), { recursive: true });
    if (content === undefined) missed.push(name);
    else await fs.writeFile(path.join(folder, name), content);
  }
  const next =
    missed.length > 0 ? `${few(missed)} could not be read: stash that.` : 'Discard the edits here before you pull.';
  notify('info', `Copied ${count(edits.length - missed.length, 'file')} to ${folder}. ${next}`);
}
