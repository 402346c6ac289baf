// The one place that runs git-seal. Secrets travel on its standard streams, never in arguments.

import { existsSync } from 'node:fs';
import * as vscode from 'vscode';
import { CODES, SealError } from '../errors';
import type { Locator } from './locate';
import { execute, type Exit } from './process';
import type { Failure, Report, Reports } from './reports';

export interface Run {
  /** Without it, the command runs where no workspace's git config applies. */
  cwd?: string;
  input?: Uint8Array;
  passphrase?: string;
  onProgress?: (done: number, total: number, label: string) => void;
  /** The clone has committed to a log, at its first use of a key. */
  onFirstUse?: (root: string) => void;
}

export class Binary {
  constructor(
    private readonly locator: Locator,
    private readonly log: vscode.LogOutputChannel,
    private readonly neutralDirectory: string,
  ) {}

  /** Also returns the report of a command that found problems or did only part of its work. */
  async report<C extends keyof Reports>(command: C, args: string[] = [], run: Run = {}): Promise<Reports[C] & Report> {
    const exit = await this.start(command, ['--json', ...args], run);
    const report = parseObject(exit.stdout.toString());
    if (report === undefined || 'error' in report) throw this.failure(command, exit);
    return report as Reports[C] & Report;
  }

  async bytes(command: 'cat' | 'encrypt' | 'get' | 'run', args: string[], run: Run): Promise<Buffer> {
    return this.output(command, await this.start(command, ['--json', ...args], run));
  }

  async decrypt(run: Run): Promise<{ plaintext: Buffer } & Reports['decrypt']> {
    const exit = await this.start('decrypt', ['--json', '--report'], run);
    const plaintext = this.output('decrypt', exit);
    const report = parseObject(exit.stderr.trimEnd().split('\n').at(-1) ?? '');
    if (report === undefined) throw SealError.failed('git-seal did not say whether the message is signed');
    return { plaintext, signatures: (report as Reports['decrypt']).signatures };
  }

  /** What the command prints for a person. */
  async text(command: 'diff' | 'log' | 'who', args: string[], run: Run): Promise<string> {
    return this.output(command, await this.start(command, args, run)).toString();
  }

  private output(command: string, exit: Exit): Buffer {
    // What a failed run printed is partial plaintext, so it is not searched for a message.
    if (exit.status !== 0) throw this.failure(command, { ...exit, stdout: Buffer.alloc(0) });
    return exit.stdout;
  }

  private async start(command: string, args: string[], run: Run): Promise<Exit> {
    if (run.cwd !== undefined) requireTrust();
    const { passphrase, onProgress } = run;
    const all = [
      ...command.split(' '),
      ...(passphrase === undefined ? [] : ['--passphrase-fd=0']),
      ...(onProgress ? ['--progress'] : []),
      ...args,
    ];
    const input = [passphrase === undefined ? undefined : Buffer.from(`${passphrase}\n`), run.input];
    const cwd = run.cwd ?? this.neutralDirectory;
    const { file, env } = await this.locator.program();
    const started = Date.now();
    const exit = await execute(file, all, {
      cwd,
      env,
      input: input.filter((part) => part !== undefined),
      onErrorLine: (line) => {
        const match = /^progress: (\d+)\/(\d+) (.*)/.exec(line);
        if (match) onProgress?.(Number(match[1]), Number(match[2]), match[3] ?? '');
        const root = /^Root: ([0-9a-f]{64})$/.exec(line)?.[1];
        if (root !== undefined) run.onFirstUse?.(root);
      },
    }).catch((error: unknown) => {
      if (!existsSync(cwd)) throw SealError.failed(`the folder ${cwd} is gone`);
      this.locator.forget();
      throw new SealError('no_program', `cannot run ${file} (${String(error)})`, ['check gitSeal.path and try again']);
    });
    const place = run.cwd === undefined ? '' : ` in ${run.cwd}`;
    this.log.info(`git-seal ${all.join(' ')}${place}: exit ${exit.status ?? 'by signal'}, ${Date.now() - started} ms`);
    return exit;
  }

  private failure(command: string, exit: Exit): SealError {
    const lines = exit.stderr.trimEnd().split('\n');
    const json = parseObject(exit.stdout.toString()) ?? parseObject(lines.at(-1) ?? '');
    const error = json && 'error' in json ? toError(json.error as Failure) : fromText(exit, lines);
    this.log.info(`git-seal ${command} stopped with ${error.code}`);
    return error;
  }
}

export function requireTrust(): void {
  if (!vscode.workspace.isTrusted) {
    throw SealError.failed('git-seal does not work on repositories in Restricted Mode', 'trust this workspace first');
  }
}

export function toError({ code, message, hints, detail, cause }: Failure): SealError {
  return new SealError(CODES.find((known) => known === code) ?? 'failed', message, hints, detail, cause);
}

function fromText(exit: Exit, lines: string[]): SealError {
  const after = (prefix: string): string[] =>
    lines.filter((line) => line.startsWith(prefix)).map((line) => line.slice(prefix.length));
  const message = after('error: ')[0] ?? `git-seal stopped unexpectedly (exit ${exit.status ?? 'by signal'})`;
  return new SealError(exit.status === 3 ? 'locked' : 'failed', message, after('hint: '));
}

function parseObject(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
