import * as vscode from 'vscode';
import { Binary } from './binary/binary';
import { Locator } from './binary/locate';
import { Contexts } from './contexts';
import { AutoSave } from './encrypted/auto-save';
import { encryptedFileCommands } from './encrypted/commands';
import { DecryptedFiles } from './encrypted/decrypted-files';
import { Encodings } from './encrypted/encodings';
import { Languages } from './encrypted/languages';
import { Messages } from './encrypted/messages';
import { MisnamedFiles } from './encrypted/misnamed-files';
import { Opener } from './encrypted/opener';
import { readerCommands } from './encrypted/reader-commands';
import { Router } from './encrypted/router';
import { Selections } from './encrypted/selections';
import { SignatureItem } from './encrypted/signatures';
import { keyCommands } from './keys/commands';
import { Keys } from './keys/keys';
import { Passphrases } from './keys/passphrases';
import { Mask, toggleValues } from './mask/mask';
import { Operations } from './operations';
import { Badges } from './repos/badges';
import { CatchUp } from './repos/catch-up';
import { CiphertextKeeper } from './repos/ciphertext-keeper';
import { cloneCommands } from './repos/clone-commands';
import { LocalHistory } from './repos/local-history';
import { LockedFiles } from './repos/locked-files';
import { memberCommands } from './repos/member-commands';
import { News } from './repos/news';
import { Offers } from './repos/offers';
import { Problems } from './repos/problems';
import { Repositories } from './repos/repositories';
import { sealCommands } from './repos/seal-commands';
import { StatusBar } from './repos/status-bar';
import { Strays } from './repos/strays';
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
  const decryptedFiles = own(new DecryptedFiles(messages, keys));
  const revisionFiles = own(new RevisionFiles(binary, messages, repositories));
  const selections = own(new Selections(services, messages));
  const problems = own(new Problems(services));
  const statusBar = own(new StatusBar(repositories));
  const localHistory = own(new LocalHistory(repositories, context.globalState));
  context.subscriptions.push(
    new Router(opener),
    new Languages(),
    new AutoSave(own(new Encodings(decryptedFiles))),
    new MisnamedFiles(messages),
    new SignatureItem(messages),
    new ReportDocuments(binary, repositories),
    new Contexts(repositories),
    new Badges(repositories),
    new View(repositories),
    new Offers(services),
    new CatchUp(services),
    new LockedFiles(repositories),
    new CiphertextKeeper(services),
    new Strays(services),
    new News(services, context.globalState),
    new Mask(repositories),
  );

  const commands: Commands = {
    ...cloneCommands(services),
    ...sealCommands(services),
    ...teamCommands(services),
    ...memberCommands(services),
    ...reviewCommands(services, revisionFiles, opener),
    ...keyCommands(services),
    ...encryptedFileCommands(services, opener),
    ...readerCommands(keys, messages, decryptedFiles, opener),
    encryptSelection: () => selections.encrypt(),
    decryptSelection: () => selections.decrypt(),
    toggleValues,
    getStarted: () =>
      vscode.commands.executeCommand('workbench.action.openWalkthrough', `${context.extension.id}#start`),
    excludeFromLocalHistory: async (target) => {
      const repository = await targetRepository(repositories, target);
      await freshStatus(repository);
      await localHistory.exclude(repository);
    },
    fixProblem: () => problems.pickRemedy(),
    showActions: () => statusBar.showActions(),
    showOutput: () => log.show(),
  };
  for (const [name, handler] of Object.entries(commands)) {
    own(
      vscode.commands.registerCommand(`gitSeal.${name}`, async (...args: unknown[]) => {
        try {
          await handler(args.length > 0 ? (args[0] ?? null) : undefined, args.slice(1));
        } catch (error) {
          showFailure(error);
        }
      }),
    );
  }

  // Puts `git seal` in terminals, and a newer bundled binary in place. What needs the binary reports its absence.
  locator.program().catch(() => undefined);
}
