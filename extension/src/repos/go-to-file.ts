// Go to File skips what an ignore rule matches, tracked or not. Its search, ripgrep, lets `.rgignore` make exceptions.

import * as fs from 'node:fs/promises';
import * as path from 'node:path';
import type * as vscode from 'vscode';
import { Owner } from '../disposables';
import { unlessAbsent } from '../documents/disk';
import { SealError } from '../errors';
import { gitDirectories, trackedButIgnored, trackedFiles } from '../git/clone';
import { git } from '../git/run';
import { command, inBackground, notify } from '../ui/dialogs';
import { few } from '../ui/text';
import type { Repositories } from './repositories';
import type { Repository } from './repository';
import { canRead } from './standing';

const EXCEPTIONS = '.rgignore';

export class GoToFile extends Owner {
  /** The sealed files of each clone when it was last looked at. */
  private readonly seen = new WeakMap<Repository, string>();

  constructor(
    repositories: Repositories,
    private readonly answers: vscode.Memento,
  ) {
    super();
    this.own(repositories.onDidChange((repository) => inBackground(() => this.consider(repository))));
  }

  /** Also covers the files that are sealed later. */
  async include(repository: Repository): Promise<void> {
    await addExceptions(repository, await hiddenFiles(repository));
    await this.answers.update(`goToFile:${repository.root}`, 'include');
    notify('info', `Go to File now finds the sealed files of ${repository.name}.`);
  }

  private async consider(repository: Repository): Promise<void> {
    const [{ status }, key] = [repository, `goToFile:${repository.root}`];
    const files = JSON.stringify(status?.files.map((file) => [file.path, file.stored === 'untracked']));
    if (!status || !canRead(status) || this.answers.get(key) === 'offered') return;
    if (this.seen.get(repository) === files) return;
    this.seen.set(repository, files);
    const hidden = await hiddenFiles(repository);
    if (this.answers.get(key) === 'include') return addExceptions(repository, hidden);
    if (hidden.length === 0 || this.answers.get(key) === 'offered') return;
    await this.answers.update(key, 'offered');
    const message = `Go to File skips ${few(hidden)}, because git ignores the name. If you include it, Search and other tools that use ripgrep look into it too.`;
    notify('info', message, { Include: command('includeInGoToFile', repository.uriOf('')) });
  }
}

async function hiddenFiles(repository: Repository): Promise<string[]> {
  return (await trackedButIgnored(repository.root)).filter((name) => repository.sealedFile(repository.uriOf(name)));
}

/** An ignored directory is let in, and then all but the sealed files in it are left out again. */
async function addExceptions({ root }: Repository, files: string[]): Promise<void> {
  if (files.length === 0) return;
  const file = path.join(root, EXCEPTIONS);
  if ((await trackedFiles(root)).includes(EXCEPTIONS) || (await unlessAbsent(fs.lstat(file)))?.isFile() === false) {
    throw SealError.failed(
      `${file} is part of the repository`,
      `add a line such as !/${files[0] ?? ''} to it yourself`,
    );
  }
  const parents = files.flatMap((name) => [...name.matchAll(/\//g)].map(({ index }) => name.slice(0, index + 1)));
  // It exits 1 if none is ignored.
  const asked = git(
    root,
    ['--no-literal-pathspecs', 'check-ignore', '--no-index', '-z', '--stdin'],
    [...new Set(parents)].map((name) => `./${name}\0`).join(''),
  );
  const directories = (await asked.catch(() => ''))
    .split('\0')
    .filter(Boolean)
    .map((name) => name.slice(2))
    .sort();
  const literal = (name: string): string => name.replace(/[\\*?[\]{} ]/g, '\\$&').replace(/[\r\n]/g, '?');
  await addLines(path.join((await gitDirectories(root)).common, 'info', 'exclude'), [`/${EXCEPTIONS}`]);
  await addLines(file, [
    ...directories.map(literal).flatMap((name) => [`!/${name}`, `/${name}*`]),
    ...files.map((name) => `!/${literal(name)}`),
  ]);
}

async function addLines(file: string, lines: string[]): Promise<void> {
  const text = (await unlessAbsent(fs.readFile(file, 'utf8'))) ?? '';
  const missing = lines.filter((line) => !text.split(/\r?\n/).includes(line));
  if (missing.length === 0) return;
  await fs.mkdir(path.dirname(file), { recursive: true });
  await fs.appendFile(file, `${/[^\n]$/.test(text) ? '\n' : ''}${missing.join('\n')}\n`);
}
