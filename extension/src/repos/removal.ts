// For someone who was removed from a group: one notice, and ways to keep the edits that they can no longer commit.

import { constants } from 'node:fs';
import * as fs from 'node:fs/promises';
import * as os from 'node:os';
import * as path from 'node:path';
import { Owner } from '../disposables';
import { requireSaved } from '../documents/unsaved';
import { SealError, sentence } from '../errors';
import { editedFiles } from '../git/clone';
import { git } from '../git/run';
import { choose, command, inBackground, notify } from '../ui/dialogs';
import { count, listing } from '../ui/text';
import { lostGroups, removalIn } from './findings';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

export class Removal extends Owner {
  private readonly announced = new WeakMap<Repository, string | undefined>();

  constructor(repositories: Repositories) {
    super();
    this.own(
      repositories.onDidChange((repository) => {
        const message = repository.status && removalIn(repository.status)?.message;
        if (!repository.status || message === this.announced.get(repository)) return;
        this.announced.set(repository, message);
        inBackground(() => announceRemoval(repository));
      }),
    );
  }
}

export async function announceRemoval(repository: Repository): Promise<void> {
  const [finding, here] = [repository.status && removalIn(repository.status), repository.uriOf('')];
  if (!finding) return;
  notify('warning', sentence(`In ${repository.name}, ${finding.message}`), {
    'Request Access': command('join', here),
    ...((await strandedEdits(repository)).length > 0 ? { 'Keep My Edits': command('keepEdits', here) } : {}),
  });
}

async function strandedEdits(repository: Repository): Promise<string[]> {
  const lost = repository.status ? lostGroups(repository.status) : [];
  const isStranded = (name: string): boolean => {
    const file = repository.sealedFile(repository.uriOf(name));
    return file?.work_tree === 'plaintext' && lost.includes(file.group);
  };
  return (await editedFiles(repository.root)).filter(isStranded);
}

export async function keepEdits(repository: Repository): Promise<void> {
  for (const file of repository.status?.files ?? []) await requireSaved(repository.uriOf(file.path));
  const edits = await strandedEdits(repository);
  if (edits.length === 0) throw SealError.failed(`${repository.name} has no edits that you cannot commit`);
  const detail = [
    listing(edits),
    'Stash Them puts the edits away, encrypted, so that you can pull. When you are a member again, run Git: Pop Latest Stash.',
    'Save a Copy writes the files to a new folder in your home directory, in plaintext.',
  ];
  if ((await choose('Keep your edits where?', detail.join('\n\n'), 'Stash Them', 'Save a Copy')) === 'Stash Them') {
    const stash = ['stash', 'push', '--message=Edits to sealed files', '--', ...edits];
    await git(repository.root, stash).finally(() => repository.refresh());
    notify('info', `Stashed your edits to ${count(edits.length, 'file')}.`);
    return;
  }
  // Only its owner can enter it.
  const folder = await fs.mkdtemp(path.join(os.homedir(), `${repository.name}-edits-`));
  for (const name of edits) {
    await fs.mkdir(path.dirname(path.join(folder, name)), { recursive: true });
    await fs.copyFile(repository.uriOf(name).fsPath, path.join(folder, name), constants.COPYFILE_EXCL);
  }
  notify('info', `Copied ${count(edits.length, 'file')} to ${folder}. Discard the edits here before you pull.`);
}
