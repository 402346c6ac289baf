// VS Code backs up a document in plaintext once it has been unsaved for a second. This saves it before then.

import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { Debouncer, Owner } from '../disposables';
import { settings } from '../settings';
import { type Actions, inBackground, notify } from '../ui/dialogs';
import { activeUri, type Document, heardFromWindow, isUnsaved, openDocuments, sameUri } from '../ui/tabs';
import { baseName, SCHEMES } from '../uris';
import type { Encodings } from './encodings';
import type { Readers } from './readers';

const QUIET_MILLISECONDS = 300;
const TIDYING = [
  'editor.formatOnSave',
  'editor.codeActionsOnSave',
  'files.trimTrailingWhitespace',
  'files.trimFinalNewlines',
  'files.insertFinalNewline',
  'notebook.formatOnSave.enabled',
  'notebook.codeActionsOnSave',
  'notebook.insertFinalNewline',
];

export class AutoSave extends Owner {
  private readonly savers = new WeakMap<Document, Saver>();

  constructor(
    private readonly encodings: Encodings,
    private readonly readers: Readers,
  ) {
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
      this.savers.set(document, new Saver(document, this.encodings, this.readers));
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
    private readonly readers: Readers,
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
    await this.readers.afterSaveAs(document.uri);
    // A busy window may have turned to another tab, and not have said so yet.
    if (isUnsaved(document) && mayBeTidied(document)) await heardFromWindow();
    if (this.paused || !settings.autoSave() || !isUnsaved(document)) return;
    if (this.encodings.isMisread(document.uri)) {
      this.pause('was not saved, because some of its characters were misread', this.encodings.waysOut(document.uri));
      return;
    }
    const { version } = document;
    const isInFront = (): boolean => sameUri(activeUri(), document.uri);
    // A newer edit has its own save coming.
    const isSettled = (): boolean => !isUnsaved(document) || document.version !== version;
    // The only save that tidies nothing is of whatever is in front when it arrives, so it is used only where needed.
    const keepsUntidy = isInFront() && mayBeTidied(document);
    if (keepsUntidy) await vscode.commands.executeCommand('workbench.action.files.saveWithoutFormatting');
    if (!isSettled() && !(keepsUntidy && isInFront())) await document.save().then(undefined, () => false);
    if (isSettled()) return;
    this.pause('was not saved', { 'Save Again': () => document.save() });
  }

  private pause(what: string, actions: Actions): void {
    this.paused = true;
    const risk = 'Until you save or revert it, VS Code keeps your edits in its backup folder, in plaintext.';
    notify('warning', `${baseName(this.document.uri)} ${what}. ${risk}`, actions);
  }
}

/** Whether an ordinary save could format the text, or trim the space that was just typed. */
function mayBeTidied(document: Document): boolean {
  const isText = 'getText' in document;
  const configuration = vscode.workspace.getConfiguration(undefined, isText ? document : document.uri);
  const isOn = (name: string): boolean => {
    const value = configuration.get<boolean | object | null>(name) ?? false;
    return typeof value === 'object' ? Object.keys(value).length > 0 : value;
  };
  // Other extensions trim too, but that mere chance is not worth saving someone's other edits.
  const isAlone = openDocuments().every((other) => other === document || !isUnsaved(other));
  return TIDYING.some(isOn) || (isText && isAlone && /[ \t]$/m.test(document.getText()));
}
