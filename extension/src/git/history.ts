// Questions about commits. None of them reads a file's content.

import type { Uri } from 'vscode';
import { INDEX } from '../uris';
import { git } from './run';

const MOST_COMMITS = 500;
const FORMAT = '--format=%H%n%P%n%an%n%as%n%s';
const LOG = ['-c', 'log.follow=false', 'log', '--no-show-signature', '--date-order', '-z', `-n${MOST_COMMITS}`, FORMAT];

export interface Commit {
  id: string;
  parents: string[];
  author: string;
  date: string;
  subject: string;
}

export interface FileCommit extends Commit {
  /** The file's path in the commit, and in its first parent. */
  path: string;
  oldPath: string;
}

/** Newest first. `args` choose the commits. */
async function log(root: string, ...args: string[]): Promise<Commit[]> {
  if ((await resolveCommit(root, 'HEAD')) === undefined) return [];
  return (await git(root, [...LOG, ...args])).split('\0').flatMap((entry) => {
    const [id = '', parents = '', author = '', date = '', subject = ''] = entry.split('\n');
    return id === '' ? [] : [{ id, parents: parents.split(' ').filter(Boolean), author, date, subject }];
  });
}

export function recentCommits(root: string): Promise<Commit[]> {
  return log(root, 'HEAD', '--');
}

/**
 * Newest first, with the merges that made a version of their own, and without the changes that a merge dropped. Git's
 * `--follow` does neither. `formerPath` tells whether a commit has renamed the file.
 */
export async function commitsOfFile(
  root: string,
  file: string,
  formerPath: (parent: string, id: string, path: string) => Promise<string | undefined>,
): Promise<FileCommit[]> {
  const found = new Map<string, FileCommit>();
  // Each name, with the commits at which the file still had it. The loop adds to this list.
  const names = [{ path: file, tips: ['HEAD'] }];
  for (const { path, tips } of names) {
    const [range, former] = [[...tips, '--', path], new Map<string, string[]>()];
    const adding = new Set(
      (await log(root, '-m', '--no-renames', '--diff-filter=A', '-s', ...range)).map(({ id }) => id),
    );
    for (const commit of await log(root, ...range)) {
      if (found.has(commit.id) || found.size === MOST_COMMITS) continue;
      const entry = { ...commit, path, oldPath: path };
      found.set(commit.id, entry);
      for (const parent of adding.has(commit.id) ? commit.parents : []) {
        const oldPath = await formerPath(parent, commit.id, path);
        if (oldPath === undefined) continue;
        if (parent === commit.parents[0]) entry.oldPath = oldPath;
        former.set(oldPath, [...(former.get(oldPath) ?? []), parent]);
      }
    }
    for (const [oldPath, parents] of former) names.push({ path: oldPath, tips: parents });
  }
  return [...found.values()];
}

/** The version that one of the Git extension's URIs names. Undefined if it is in no commit and not in the index. */
export async function revisionOf(root: string, uri: Uri): Promise<string | undefined> {
  const { ref } = JSON.parse(uri.query) as { ref: string };
  if (ref === '' || ref === '~') return INDEX;
  if (/^[~:][123]$/.test(ref)) return `:${ref.slice(1)}`;
  return ref === 'HEAD' ? ref : resolveCommit(root, ref);
}

export async function refNames(root: string): Promise<string[]> {
  const args = ['--sort=-creatordate', '--format=%(refname:short)', 'refs/heads', 'refs/remotes', 'refs/tags'];
  return (await git(root, ['for-each-ref', ...args])).split('\n').filter(Boolean);
}

export async function resolveCommit(root: string, revision: string): Promise<string | undefined> {
  const args = ['rev-parse', '--verify', '--end-of-options', `${revision}^{commit}`];
  return (await git(root, args).catch(() => undefined))?.trim();
}
