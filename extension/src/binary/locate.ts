// Finding the binary: in the setting, on PATH, then bundled with the extension.

import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs/promises';
import * as os from 'node:os';
import * as path from 'node:path';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { settings } from '../settings';
import { execute } from './process';

const NAME = process.platform === 'win32' ? 'git-seal.exe' : 'git-seal';
const OLDEST = '0.1.0';
const ADVICE = `install git-seal ${OLDEST} or later on PATH, or set gitSeal.path to where it is`;

export interface Program {
  file: string;
  /** With the program's directory on PATH, as it is in the integrated terminal. */
  env: NodeJS.ProcessEnv;
}

export class Locator extends Owner {
  private found: Promise<Program> | undefined;

  constructor(
    private readonly context: vscode.ExtensionContext,
    private readonly log: vscode.LogOutputChannel,
  ) {
    super();
    this.own(
      vscode.workspace.onDidChangeConfiguration((event) => {
        if (event.affectsConfiguration('gitSeal.path')) this.forget();
      }),
    );
  }

  program(): Promise<Program> {
    this.found ??= this.search().catch((error: unknown) => {
      this.forget();
      throw error;
    });
    return this.found;
  }

  forget(): void {
    this.found = undefined;
  }

  private async search(): Promise<Program> {
    const onPath = await findOnPath();
    const file = (await fromSetting()) ?? onPath ?? (await this.bundled());
    if (file === undefined) throw new SealError('no_program', 'the git-seal program was not found', [ADVICE]);
    this.log.info(`Using git-seal ${await checkedVersion(file)} at ${file}`);

    const terminals = this.context.environmentVariableCollection;
    if (onPath !== undefined) {
      terminals.delete('PATH');
      return { file, env: process.env };
    }
    const addition = path.delimiter + path.dirname(file);
    terminals.description = 'Makes `git seal` available';
    terminals.append('PATH', addition);
    // The built-in git does not get the addition, so `doctor` must not count on it.
    return { file, env: { ...process.env, PATH: (process.env.PATH ?? '') + addition, GIT_SEAL_PATH_ADDED: '1' } };
  }

  /**
   * Clones keep the program's absolute path in git's config, and the extension's directory changes with every
   * upgrade. So what runs is a copy in a place that stays.
   */
  private async bundled(): Promise<string | undefined> {
    const source = this.context.asAbsolutePath(path.join('bin', NAME));
    if (!(await isFile(source))) return undefined;
    const copy = path.join(this.context.globalStorageUri.fsPath, 'bin', NAME);
    const [content, present] = await Promise.all([fs.readFile(source), fs.readFile(copy).catch(() => undefined)]);
    if (!present?.equals(content)) {
      const fresh = `${copy}.${randomUUID()}`;
      try {
        await fs.mkdir(path.dirname(copy), { recursive: true });
        await fs.writeFile(fresh, content, { mode: 0o755 });
        await fs.rename(fresh, copy);
      } catch (error) {
        await fs.rm(fresh, { force: true });
        const failure = SealError.during('cannot install the bundled git-seal', error);
        if (!present) throw failure;
        // Windows does not replace a program while it runs. The next start tries again.
        this.log.warn(failure.message);
      }
    }
    await fs.chmod(copy, 0o755);
    return copy;
  }
}

async function isFile(file: string): Promise<boolean> {
  return (await fs.stat(file).catch(() => undefined))?.isFile() ?? false;
}

async function fromSetting(): Promise<string | undefined> {
  const file = settings.path().replace(/^~(?=[/\\])/, () => os.homedir());
  if (file === '') return undefined;
  if (path.isAbsolute(file) && (await isFile(file))) return file;
  throw new SealError('no_program', `gitSeal.path is ${file}, which is not the absolute path of a file`, [
    'correct the setting, or clear it to search PATH',
  ]);
}

async function findOnPath(): Promise<string | undefined> {
  // A relative entry would let a workspace supply the program.
  for (const directory of (process.env.PATH ?? '').split(path.delimiter).filter((entry) => path.isAbsolute(entry))) {
    if (await isFile(path.join(directory, NAME))) return path.join(directory, NAME);
  }
  return undefined;
}

async function checkedVersion(file: string): Promise<string> {
  const refuse = (cause: string): SealError => new SealError('no_program', `${file} ${cause}`, [ADVICE]);
  const exit = await execute(file, ['--version'], { cwd: os.homedir() }).catch((error: unknown) => {
    throw refuse(`cannot be run (${String(error)})`);
  });
  if (exit.status !== 0) throw refuse(`fails to start (${exit.stderr.trim() || 'it gives no reason'})`);
  const version = /^git-seal (\d+\.\d+\.\d+)/.exec(exit.stdout.toString())?.[1];
  if (version === undefined) throw refuse('is not git-seal');
  if (version.localeCompare(OLDEST, 'en', { numeric: true }) < 0)
    throw refuse(`is version ${version}, which is too old`);
  return version;
}
