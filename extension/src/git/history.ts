// Questions about commits. None of them reads a file's content.

import { git } from './run';

const MOST_COMMITS = 500;
const LOG = ['log', '--no-show-signature', '-z', `-n${MOST_COMMITS}`, '--format=%x00%H%x00%P%x00%an%x00%as%x00%s'];

export interface Commit {
  id: string;
  parent: string | undefined;
  author: string;
  date: string;
  subject: string;
}

export interface FileCommit extends Commit {
  /** The file's path in the commit, and in its parent. */
  path: string;
  oldPath: string;
}

/** Each commit of a `LOG`, with the fields that follow it. */
function* parseLog(output: string): Generator<[Commit, string[]]> {
  const fields = output.split('\0');
  for (let at = 1; at + 4 < fields.length;) {
    const [id = '', parents = '', author = '', date = '', subject = ''] = fields.slice(at, at + 5);
    const next = fields.indexOf('', at + 5);
    const end = next < 0 ? fields.length : next;
    yield [{ id, parent: parents.split(' ')[0] || undefined, author, date, subject }, fields.slice(at + 5, end)];
    at = end + 1;
  }
}

export async function recentCommits(root: string): Promise<Commit[]> {
  if ((await resolveCommit(root, 'HEAD')) === undefined) return [];
  return [...parseLog(await git(root, [...LOG, 'HEAD', '--']))].map(([commit]) => commit);
}

/** Newest first, following renames. */
export async function commitsOfFile(root: string, file: string): Promise<FileCommit[]> {
  if ((await resolveCommit(root, 'HEAD')) === undefined) return [];
  const output = await git(root, [...LOG, '--follow', '--name-status', 'HEAD', '--', file]);
  return [...parseLog(output)].map(([commit, [, oldPath = file, newPath = oldPath]]) => ({
    ...commit,
    path: newPath,
    oldPath,
  }));
}

export async function refNames(root: string): Promise<string[]> {
  const args = ['--sort=-creatordate', '--format=%(refname:short)', 'refs/heads', 'refs/remotes', 'refs/tags'];
  return (await git(root, ['for-each-ref', ...args])).split('\n').filter(Boolean);
}

export async function resolveCommit(root: string, revision: string): Promise<string | undefined> {
  const args = ['rev-parse', '--verify', '--end-of-options', `${revision}^{commit}`];
  return (await git(root, args).catch(() => undefined))?.trim();
}
