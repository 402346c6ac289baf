// The task type `git-seal`: a command that `git seal run` starts. The secrets never pass through VS Code.

import * as path from 'node:path';
import * as vscode from 'vscode';
import type { Locator } from '../binary/locate';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { showFailure } from '../ui/dialogs';

/** package.json describes the fields. */
interface Definition extends vscode.TaskDefinition {
  command?: string;
  args?: string[];
  sealedEnvFile?: string | string[];
  asFile?: Record<string, string>;
  override?: boolean;
  cwd?: string;
}

const SHELL = process.platform === 'win32' ? ['cmd.exe', '/d', '/s', '/c'] : ['sh', '-c'];

export function fileArguments(files: string | string[] = []): string[] {
  return [files].flat().map((file) => `--file=${file}`);
}

export class Tasks extends Owner implements vscode.TaskProvider {
  constructor(private readonly locator: Locator) {
    super();
    this.own(vscode.tasks.registerTaskProvider('git-seal', this));
  }

  provideTasks(): vscode.Task[] {
    return [];
  }

  /** VS Code would report any failure as a missing provider. */
  resolveTask(task: vscode.Task): Promise<vscode.Task | undefined> {
    return this.resolve(task).catch((error: unknown) => {
      showFailure(SealError.during(`cannot run the task ${task.name}`, error));
      return undefined;
    });
  }

  private async resolve({ definition, scope, name, problemMatchers }: vscode.Task): Promise<vscode.Task> {
    const { command, args, sealedEnvFile, asFile = {}, override, cwd = '.' } = definition as Definition;
    if (!command) throw SealError.failed('it has no "command"', 'add one in tasks.json');
    const all = [
      'run',
      ...fileArguments(sealedEnvFile),
      ...Object.entries(asFile).map(([variable, file]) => `--as-file=${variable}=${file}`),
      ...(override ? ['--override'] : []),
      '--',
      ...(args ? [command, ...args] : [...SHELL, command]),
    ];
    const options = { cwd: path.isAbsolute(cwd) || cwd.startsWith('${') ? cwd : path.join('${workspaceFolder}', cwd) };
    const execution = new vscode.ProcessExecution((await this.locator.program()).file, all, options);
    return new vscode.Task(
      definition,
      scope ?? vscode.TaskScope.Workspace,
      name,
      'git-seal',
      execution,
      problemMatchers,
    );
  }
}
