// Gives a debug configuration with `sealedEnvFile` the variables that `git seal run` would give its command.

import * as path from 'node:path';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { stateOnDisk } from '../locked/ciphertext';
import type { SealedContent } from '../locked/sealed-content';
import { notify, showFailure } from '../ui/dialogs';
import { fileArguments } from './tasks';

interface Configuration extends vscode.DebugConfiguration {
  sealedEnvFile?: unknown;
  envFile?: unknown;
  console?: unknown;
  externalConsole?: unknown;
  env?: object;
  environment?: { name: string; value: string }[];
}

/** These take a list in place of `env`. */
const LISTING_TYPES = ['cppdbg', 'cppvsdbg'];

export class Debugging extends Owner implements vscode.DebugConfigurationProvider {
  private readonly warned = new Set<string>();

  constructor(private readonly sealed: SealedContent) {
    super();
    this.own(vscode.debug.registerDebugConfigurationProvider('*', this));
  }

  /** Before a debugger fills in its own default, which may be a terminal. */
  resolveDebugConfiguration(_: unknown, configuration: Configuration): Configuration {
    return configuration.sealedEnvFile === undefined ? configuration : { console: 'internalConsole', ...configuration };
  }

  /** Undefined stops the launch. */
  resolveDebugConfigurationWithSubstitutedVariables(
    folder: vscode.WorkspaceFolder | undefined,
    configuration: Configuration,
  ): Promise<Configuration | undefined> {
    const base = (folder ?? vscode.workspace.workspaceFolders?.[0])?.uri.fsPath ?? '';
    return this.withSecrets(base, configuration).catch((error: unknown) => {
      showFailure(SealError.during(`cannot start ${configuration.name}`, error));
      return undefined;
    });
  }

  private async withSecrets(base: string, { sealedEnvFile, ...configuration }: Configuration): Promise<Configuration> {
    if (sealedEnvFile === undefined) {
      if (typeof configuration.envFile === 'string') await this.warnIfLocked(path.resolve(base, configuration.envFile));
      return configuration;
    }
    const names: unknown[] = [sealedEnvFile].flat();
    const files = names.flatMap((name) => (typeof name === 'string' && name ? path.resolve(base, name) : []));
    if (files[0] === undefined || files.length < names.length) {
      throw SealError.failed('its "sealedEnvFile" is not a path or a list of paths', 'correct it in launch.json');
    }
    if (configuration.externalConsole === true || /terminal/i.test(String(configuration.console))) {
      throw SealError.failed(
        'VS Code would type the secrets into the terminal, where they stay on the screen and in its history',
        'set "console" to "internalConsole", or start the program with a git-seal task and attach to it',
      );
    }
    const variables = await this.sealed.variables(vscode.Uri.file(files[0]), fileArguments(files));
    if (!LISTING_TYPES.includes(configuration.type))
      return { ...configuration, env: { ...variables, ...configuration.env } };
    const own = configuration.environment ?? [];
    const more = Object.entries(variables).filter(([name]) => !own.some((entry) => entry.name === name));
    return { ...configuration, environment: [...more.map(([name, value]) => ({ name, value })), ...own] };
  }

  private async warnIfLocked(file: string): Promise<void> {
    if (this.warned.has(file) || (await stateOnDisk(file)) !== 'ciphertext') return;
    this.warned.add(file);
    const advice = 'In launch.json, write "sealedEnvFile" in place of "envFile".';
    notify('warning', `${path.basename(file)} is locked, so the debugger finds no settings in it. ${advice}`);
  }
}
