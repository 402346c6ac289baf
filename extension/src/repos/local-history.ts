// VS Code's Local History copies every saved file, in plaintext, to its own folder. This keeps sealed files out.

import * as fs from 'node:fs/promises';
import * as path from 'node:path';
import pLimit from 'p-limit';
import picomatch from 'picomatch';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { inBackground, notify } from '../ui/dialogs';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

type Answer = 'exclude' | 'never';

export class LocalHistory extends Owner {
  private readonly offered = new Set<string>();
  private readonly oneAtATime = pLimit(1);

  constructor(
    repositories: Repositories,
    private readonly answers: vscode.Memento,
  ) {
    super();
    this.own(repositories.onDidChange((repository) => inBackground(() => this.consider(repository))));
  }

  /** Also covers the rules that the repository gets later. */
  async exclude(repository: Repository): Promise<void> {
    await this.addMissing(repository);
    await this.answer(repository, 'exclude');
    const message = `Sealed files of ${repository.name} now stay out of Local History. Earlier copies are still there.`;
    notify('info', message, {
      'Delete All Local History': () => vscode.commands.executeCommand('workbench.action.localHistory.deleteAll'),
    });
  }

  private async answer(repository: Repository, answer: Answer): Promise<void> {
    await this.answers.update(`localHistory:${repository.root}`, answer);
  }

  private async consider(repository: Repository): Promise<void> {
    const { status, root, name } = repository;
    const answer = this.answers.get<Answer>(`localHistory:${root}`);
    if (!status || status.state === 'locked' || answer === 'never') return;
    if (answer === 'exclude') return this.addMissing(repository);
    if (this.offered.has(root) || !configuration(repository).get<boolean>('enabled', true)) return;
    if ((await missingGlobs(repository)).length === 0 || this.offered.has(root)) return;
    this.offered.add(root);
    notify('warning', `Local History keeps plaintext copies of the sealed files that you save in ${name}.`, {
      'Keep Them Out': () => this.exclude(repository),
      "Don't Ask Again": () => this.answer(repository, 'never'),
    });
  }

  /** The user's settings, with absolute paths, so that nothing in the repository changes. */
  private addMissing(repository: Repository): Promise<void> {
    return this.oneAtATime(async () => {
      const missing = await missingGlobs(repository);
      if (missing.length === 0) return;
      const present = configuration(repository).inspect<object>('exclude')?.globalValue;
      const all = { ...present, ...Object.fromEntries(missing.map((glob) => [glob, true])) };
      await configuration(repository).update('exclude', all, vscode.ConfigurationTarget.Global);
    });
  }
}

function configuration(repository: Repository): vscode.WorkspaceConfiguration {
  return vscode.workspace.getConfiguration('workbench.localHistory', repository.uriOf(''));
}

async function missingGlobs(repository: Repository): Promise<string[]> {
  const present = configuration(repository).get<object>('exclude', {});
  const root = literal(repository.root.split(path.sep).join('/'));
  return (await sealedGlobs(repository)).map((glob) => `${root}/${glob}`).filter((glob) => !(glob in present));
}

/** The rules' own patterns, which cover future files too, and the names of any sealed files that they miss. */
async function sealedGlobs(repository: Repository): Promise<string[]> {
  const files = repository.status?.files.map((file) => file.path) ?? [];
  const directories = new Set(['.']);
  for (const file of files) {
    for (let up = path.posix.dirname(file); !directories.has(up); up = path.posix.dirname(up)) directories.add(up);
  }
  const globs: string[] = [];
  for (const directory of directories) {
    const rules = await fs.readFile(path.join(repository.root, directory, '.gitattributes'), 'utf8').catch(() => '');
    for (const [, pattern = ''] of rules.matchAll(/^\uFEFF?[ \t]*([^\s#"[]\S*)[ \t].*\bfilter=seal(?!\S)/gm)) {
      const glob = pattern.replace(/\\.|[{}]/g, '?');
      globs.push(path.posix.join(literal(directory), glob.includes('/') ? '' : '**', glob));
    }
  }
  const isCovered = picomatch(globs, { dot: true, noextglob: true, nonegate: true });
  return [...new Set([...globs, ...files.filter((file) => !isCovered(file)).map(literal)])];
}

/** VS Code's globs have no escapes, so a special character becomes "any one character". */
function literal(name: string): string {
  return name.replace(/[*?[\]{}\\]/g, '?');
}
