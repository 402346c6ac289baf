// VS Code backs up a document in plaintext once it has been unsaved for a second. This saves it before then.

import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { Debouncer, Owner } from '../disposables';
import { settings } from '../settings';
import { type Actions, inBackground, notify } from '../ui/dialogs';
import { type Document, isUnsaved, openDocuments } from '../ui/tabs';
import { baseName, SCHEMES } from '../uris';
import type { Encodings } from './encodings';

const QUIET_MILLISECONDS = 300;

export class AutoSave extends Owner {
  private readonly savers = new WeakMap<Document, Saver>();

  constructor(private readonly encodings: Encodings) {
    super();
    const { workspace } = vscode;
    this.own(workspace.onDidChangeTextDocument(({ document }) => this.saver(document)?.changed()));
    this.own(workspace.onDidChangeNotebookDocument(({ notebook }) => this.saver(notebook)?.changed()));
    // One that VS Code restores from its backup folder is unsaved from the start.
    for (const event of [workspace.onDidOpenTextDocument, workspace.onDidOpenNotebookDocument]) {
      this.own(event((document: Document) => this.saver(document)?.changed()));
    }
    for (const document of openDocuments()) this.saver(document)?.changed();
    this.own(workspace.onDidSaveTextDocument((document) => this.saver(document)?.saved()));
    this.own(workspace.onDidSaveNotebookDocument((notebook) => this.saver(notebook)?.saved()));
  }

  private saver(document: Document): Saver | undefined {
    if (document.uri.scheme === SCHEMES.decrypted && !this.savers.has(document)) {
      this.savers.set(document, new Saver(document, this.encodings));
    }
    return this.savers.get(document);
  }
}

class Saver {
  /** After a failure, trying again at every key would bury the user's choice in errors. */
  private paused = false;
  private readonly inTurn = pLimit(1);
  private readonly debouncer = new Debouncer(QUIET_MILLISECONDS, () =>
    inBackground(() => this.inTurn(() => this.save())),
  );

  constructor(
    private readonly document: Document,
    private readonly encodings: Encodings,
  ) {}

  changed(): void {
    if (!isUnsaved(this.document)) this.paused = false;
    this.debouncer.trigger();
  }

  saved(): void {
    this.paused = false;
  }

  private async save(): Promise<void> {
    const { document } = this;
    if (this.paused || !settings.autoSave() || !isUnsaved(document)) return;
    if (this.encodings.isMisread(document.uri)) {
      this.pause('was not saved, because some of its characters were misread', this.encodings.waysOut(document.uri));
      return;
    }
    const { version } = document;
    const isActive = [vscode.window.activeTextEditor?.document, vscode.window.activeNotebookEditor?.notebook].includes(
      document,
    );
    // An ordinary save runs formatters and trims the space that was just typed.
    if (isActive) await vscode.commands.executeCommand('workbench.action.files.saveWithoutFormatting');
    // A newer edit has its own save coming.
    const isSettled = (): boolean => !isUnsaved(document) || document.version !== version;
    if (isSettled() || (await document.save().then(undefined, () => false)) || isSettled()) return;
    this.pause('was not saved', { 'Save Again': () => document.save() });
  }

  private pause(what: string, actions: Actions): void {
    this.paused = true;
    const risk = 'Until you save or revert it, VS Code keeps your edits in its backup folder, in plaintext.';
    notify('warning', `${baseName(this.document.uri)} ${what}. ${risk}`, actions);
  }
}
