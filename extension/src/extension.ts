import * as vscode from 'vscode';
import { Binary } from './binary/binary';
import { Locator } from './binary/locate';
import { AutoSave } from './encrypted/auto-save';
import { encryptedFileCommands } from './encrypted/commands';
import { DecryptedFiles } from './encrypted/decrypted-files';
import { Languages } from './encrypted/languages';
import { Messages } from './encrypted/messages';
import { Opener } from './encrypted/opener';
import { Router } from './encrypted/router';
import { keyCommands } from './keys/commands';
import { Keys } from './keys/keys';
import { Passphrases } from './keys/passphrases';
import { Operations } from './operations';
import { Badges } from './repos/badges';
import { cloneCommands } from './repos/clone-commands';
import { LocalHistory } from './repos/local-history';
import { Offers } from './repos/offers';
import { Problems } from './repos/problems';
import { Repositories } from './repos/repositories';
import { StatusBar } from './repos/status-bar';
import { freshStatus, targetRepository } from './repos/targets';
import { teamCommands } from './repos/team-commands';
import { View } from './repos/view';
import { reviewCommands } from './review/commands';
import { ReportDocuments } from './review/report-documents';
import { RevisionFiles } from './review/revision-files';
import type { Commands, Services } from './services';
import { showFailure } from './ui/dialogs';

/** Only registers things, so that activation waits for no repository and no run of the binary. */
export function activate(context: vscode.ExtensionContext): void {
  const own = <T extends vscode.Disposable>(disposable: T): T => {
    context.subscriptions.push(disposable);
    return disposable;
  };

  const log = own(vscode.window.createOutputChannel('git-seal', { log: true }));
  const locator = own(new Locator(context, log));
  const binary = new Binary(locator, log, context.extensionPath);
  const passphrases = own(new Passphrases(context.secrets));
  const keys = new Keys(binary, passphrases);
  const repositories = own(new Repositories(binary));
  const services: Services = {
    binary,
    passphrases,
    keys,
    repositories,
    operations: new Operations(binary, passphrases),
  };

  const messages = own(new Messages(binary, passphrases));
  const opener = new Opener(messages, keys);
  const revisionFiles = own(new RevisionFiles(binary, messages, repositories));
  const statusBar = own(new StatusBar(repositories));
  const localHistory = own(new LocalHistory(repositories, context.globalState));
  context.subscriptions.push(
    new DecryptedFiles(messages, keys),
    new Router(opener),
    new Languages(),
    new AutoSave(),
    new ReportDocuments(binary, repositories),
    new Badges(repositories),
    new Problems(repositories),
    new View(repositories),
    new Offers(repositories, binary),
  );

  const commands: Commands = {
    ...cloneCommands(services),
    ...teamCommands(services),
    ...reviewCommands(services, revisionFiles, opener),
    ...keyCommands(services),
    ...encryptedFileCommands(services, opener),
    excludeFromLocalHistory: async (target) => {
      const repository = await targetRepository(repositories, target);
      await freshStatus(repository);
      await localHistory.exclude(repository);
    },
    showActions: () => statusBar.showActions(),
    showOutput: () => log.show(),
  };
  for (const [name, handler] of Object.entries(commands)) {
    own(
      vscode.commands.registerCommand(`gitSeal.${name}`, async (target: unknown) => {
        try {
          await handler(target);
        } catch (error) {
          showFailure(error);
        }
      }),
    );
  }

  // Puts `git seal` in terminals, and a newer bundled binary in place. What needs the binary reports its absence.
  locator.program().catch(() => undefined);
}
