import * as vscode from 'vscode';
import { Binary } from './binary/binary';
import { Locator } from './binary/locate';
import { Contexts } from './contexts';
import { AutoSave } from './documents/auto-save';
import { ConflictLenses } from './documents/conflict-lenses';
import { DecryptedFiles } from './documents/decrypted-files';
import { Encodings } from './documents/encodings';
import { Languages } from './documents/languages';
import { Opener } from './documents/opener';
import { Readers } from './documents/readers';
import { Router } from './documents/router';
import { encryptedFileCommands } from './encrypted/commands';
import { Messages } from './encrypted/messages';
import { MisnamedFiles } from './encrypted/misnamed-files';
import { readerCommands } from './encrypted/reader-commands';
import { Selections } from './encrypted/selections';
import { SignatureItem } from './encrypted/signatures';
import { exposedCommands } from './exposed/commands';
import { Exposures } from './exposed/exposures';
import { Marks } from './exposed/marks';
import { keyCommands } from './keys/commands';
import { Keys } from './keys/keys';
import { Passphrases } from './keys/passphrases';
import { CiphertextKeeper } from './locked/ciphertext-keeper';
import { LeftOpen } from './locked/left-open';
import { LockedEditors } from './locked/locked-editors';
import { SealedContent } from './locked/sealed-content';
import { Breadcrumbs } from './mask/breadcrumbs';
import { Mask, toggleValues } from './mask/mask';
import { Operations } from './operations';
import { Badges } from './repos/badges';
import { CatchUp } from './repos/catch-up';
import { cloneCommands } from './repos/clone-commands';
import { GoToFile } from './repos/go-to-file';
import { LocalHistory } from './repos/local-history';
import { memberCommands } from './repos/member-commands';
import { News } from './repos/news';
import { Offers } from './repos/offers';
import { Problems } from './repos/problems';
import { pullKeepingEdits, Pulls } from './repos/pulls';
import { keepEdits, Removal } from './repos/removal';
import { Repositories } from './repos/repositories';
import type { Repository } from './repos/repository';
import { sealCommands } from './repos/seal-commands';
import { StatusBar } from './repos/status-bar';
import { Strays } from './repos/strays';
import { freshStatus, targetFiles, targetRepository } from './repos/targets';
import { teamCommands } from './repos/team-commands';
import { View } from './repos/view';
import { reviewCommands } from './review/commands';
import { ReportDocuments } from './review/report-documents';
import { RevisionFiles } from './review/revision-files';
import { Debugging } from './running/debugging';
import { Tasks } from './running/tasks';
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
  const passphrases = own(new Passphrases(context.secrets, binary));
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
  const sealed = own(new SealedContent(services));
  const decryptedFiles = own(new DecryptedFiles(messages, keys, sealed));
  const readers = own(new Readers(decryptedFiles, context.workspaceState));
  const opener = new Opener(messages, keys, sealed, decryptedFiles.moves);
  const revisionFiles = own(new RevisionFiles(binary, messages, sealed, repositories));
  const reports = own(new ReportDocuments(services, messages, sealed));
  const selections = own(new Selections(services, messages));
  const exposures = own(new Exposures(services));
  const problems = own(new Problems(services, own(new Marks(repositories, exposures))));
  const statusBar = own(new StatusBar(repositories));
  const localHistory = own(new LocalHistory(repositories, context.globalState));
  const goToFile = own(new GoToFile(repositories, context.globalState));
  const lockedEditors = own(new LockedEditors(repositories));
  const leftOpen = own(new LeftOpen(repositories, sealed, lockedEditors, opener));
  const catchUp = own(new CatchUp(services, sealed));
  context.subscriptions.push(
    new Router(opener, repositories),
    new Languages(),
    new AutoSave(own(new Encodings(decryptedFiles)), readers),
    new ConflictLenses(),
    new MisnamedFiles(messages),
    new SignatureItem(messages),
    new Contexts(repositories),
    new Badges(repositories),
    new View(repositories, exposures),
    new Offers(services),
    new Pulls(services),
    new Removal(repositories),
    new CiphertextKeeper(repositories),
    new Strays(services),
    new News(services, context.globalState),
    new Mask(repositories),
    new Breadcrumbs(context.globalState),
    new Tasks(locator),
    new Debugging(sealed),
  );

  const inRepository = (action: (repository: Repository) => Promise<void>) => async (target: unknown) => {
    const repository = await targetRepository(repositories, target);
    await freshStatus(repository);
    await action(repository);
  };
  const commands: Commands = {
    ...cloneCommands(services, lockedEditors),
    ...sealCommands(services),
    ...teamCommands(services),
    ...memberCommands(services, exposures),
    ...exposedCommands(services, exposures, opener),
    ...reviewCommands(services, revisionFiles, reports, opener),
    ...keyCommands(services, context.globalState),
    ...encryptedFileCommands(services, opener),
    ...readerCommands(keys, messages, decryptedFiles, readers, opener),
    encryptSelection: () => selections.encrypt(),
    decryptSelection: () => selections.decrypt(),
    toggleValues,
    getStarted: () =>
      vscode.commands.executeCommand('workbench.action.openWalkthrough', `${context.extension.id}#start`),
    excludeFromLocalHistory: inRepository((repository) => localHistory.exclude(repository)),
    includeInGoToFile: inRepository((repository) => goToFile.include(repository)),
    pullKeepingEdits: inRepository((repository) => pullKeepingEdits(services, repository)),
    mergeLocked: inRepository((repository) => catchUp.mergeLocked(repository)),
    keepEdits: inRepository(keepEdits),
    sealInPlace: async (target, more) => {
      for (const file of targetFiles(target, more)) await leftOpen.seal(repositories.discover(file), file);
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
