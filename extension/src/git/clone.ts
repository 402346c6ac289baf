// Questions about how a clone is set up.

import * as os from 'node:os';
import * as path from 'node:path';
import { git } from './run';

/** The work tree's own git directory, and the one that all work trees of the clone share. */
export async function gitDirectories(root: string): Promise<{ own: string; common: string }> {
  const [own = '.git', common = own] = (await git(root, ['rev-parse', '--git-dir', '--git-common-dir'])).split('\n');
  return { own: path.resolve(root, own), common: path.resolve(root, common) };
}

/** Empty where git has no answer. */
export async function gitSetting(cwd: string, name: string): Promise<string> {
  return (await git(cwd, ['config', name]).catch(() => '')).trim();
}

export async function gitIdentity(): Promise<{ name: string; email: string }> {
  return { name: await gitSetting(os.homedir(), 'user.name'), email: await gitSetting(os.homedir(), 'user.email') };
}

/** The group of each path that git's attributes seal. The files need not exist, and may be ignored. */
export async function groupsByRule(root: string, paths: string[]): Promise<Map<string, string>> {
  const input = paths.map((each) => `${each}\0`).join('');
  const fields = (await git(root, ['check-attr', '-z', '--stdin', 'filter', 'seal-group'], input)).split('\0');
  const groups = new Map<string, string>();
  for (const [at, name] of paths.entries()) {
    const [, , filter, , , group = 'unspecified'] = fields.slice(6 * at, 6 * at + 6);
    if (filter === 'seal') groups.set(name, ['unspecified', 'unset'].includes(group) ? 'default' : group);
  }
  return groups;
}

export async function trackedFiles(root: string): Promise<string[]> {
  return (await git(root, ['ls-files', '-z'])).split('\0');
}

/** The files under a rule that git ignores, and that `git seal status` therefore does not list. */
export async function ignoredSecrets(root: string): Promise<string[]> {
  const args = ['ls-files', '-z', '--others', '--ignored', '--exclude-standard', '--', ':(attr:filter=seal)'];
  return (await git(root, ['--no-literal-pathspecs', ...args])).split('\0').filter(Boolean);
}

/** The files that differ from HEAD, in the index or the work tree. */
export async function editedFiles(root: string): Promise<string[]> {
  const args = ['--no-optional-locks', 'status', '--porcelain', '-z', '--no-renames', '--untracked-files=no'];
  return (await git(root, args)).split('\0').flatMap((entry) => entry.slice(3) || []);
}

/** The tracked files that an ignore rule matches, itself or through a directory. */
export async function trackedButIgnored(root: string): Promise<string[]> {
  return (await git(root, ['ls-files', '-z', '--cached', '--ignored', '--exclude-standard']))
    .split('\0')
    .filter(Boolean);
}
