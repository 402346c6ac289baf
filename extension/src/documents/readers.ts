// A document's text is for the readers that it was opened for, or those of the document that it was copied from. A save
// for anyone else asks first: the file may have got other readers, and Save As, Undo or Overwrite bring text from before.

import { isDeepStrictEqual } from 'node:util';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { MessageFile } from '../encrypted/message-file';
import { Cancelled } from '../errors';
import { choose, inBackground } from '../ui/dialogs';
import {
  activeUri,
  allTabs,
  type Document,
  hasTab,
  heardFromWindow,
  isUnsaved,
  openDocuments,
  sameUri,
  shows,
  urisOf,
} from '../ui/tabs';
import { listing } from '../ui/text';
import { baseName, SCHEMES } from '../uris';
import type { DecryptedFiles } from './decrypted-files';

/** Each is a list of readers, which a save must stay within. */
type Limits = string[][];

interface Origin {
  /** For the text as it is. */
  limits: Limits;
  /** For what Undo can bring back. */
  earlier: Limits;
  /** The document that the text was copied from, until it has been saved here. */
  source?: string;
}

const UNKNOWN: Origin = { limits: [], earlier: [] };

export class Readers extends Owner {
  /** The documents that a Save As is about to save, and that had no unsaved edits of their own. */
  private readonly targets = new Set<string>();
  /** The documents that have got text from before or from elsewhere, since their last save began. */
  private readonly aheadOfSave = new Set<string>();
  /** What is being noted or taken back. A save waits for it. */
  private noting: Promise<unknown> = Promise.resolve();

  /** `memory` outlasts the window, as unsaved text does. */
  constructor(
    private readonly files: DecryptedFiles,
    private readonly memory: vscode.Memento,
  ) {
    super();
    const { workspace } = vscode;
    files.approvers.push((uri) => this.approve(uri));
    for (const event of [workspace.onDidOpenTextDocument, workspace.onDidOpenNotebookDocument]) {
      this.own(event(({ uri }: Document) => this.noteReaders(uri, (present) => this.opened(uri, present))));
    }
    for (const event of [workspace.onDidSaveTextDocument, workspace.onDidSaveNotebookDocument]) {
      this.own(event(({ uri }: Document) => this.noteReaders(uri, (present) => this.saved(uri, present))));
    }
    this.own(
      workspace.onDidChangeTextDocument(({ document, contentChanges, reason }) => {
        if (contentChanges.length > 0) this.changed(document, reason !== undefined);
      }),
    );
    this.own(
      workspace.onDidChangeNotebookDocument(({ notebook, contentChanges }) => {
        // A notebook does not say whether new cells come from an Undo.
        if (contentChanges.length > 0) this.changed(notebook, true);
      }),
    );
    this.own(
      vscode.window.tabGroups.onDidChangeTabs(({ closed }) => {
        for (const uri of closed.flatMap(urisOf)) {
          if (!hasTab(uri)) this.note(uri, () => this.remember(uri, undefined));
        }
      }),
    );
  }

  /** For a save that is no Save As: waits until any such is over, with its question. */
  async afterSaveAs(uri: vscode.Uri): Promise<void> {
    await this.files.file(uri).idle();
    await this.noting;
    this.targets.delete(uri.toString());
  }

  /** The text is what the file holds, and so is for the file's readers. */
  async accept(uri: vscode.Uri): Promise<void> {
    await this.acceptFor(uri, await this.files.file(uri).readers());
  }

  private async acceptFor(uri: vscode.Uri, present: string[]): Promise<void> {
    const { limits, earlier } = this.origin(uri) ?? UNKNOWN;
    const passed = limits.filter((limit) => exceeds(present, limit));
    this.targets.delete(uri.toString());
    await this.remember(uri, { limits: present.length > 0 ? [present] : [], earlier: joined(earlier, passed) });
  }

  private async opened(uri: vscode.Uri, present: string[]): Promise<void> {
    if (!this.origin(uri)) await this.acceptFor(uri, present);
  }

  /** A save vouches only for the text that it began with. */
  private async saved(uri: vscode.Uri, present: string[]): Promise<void> {
    if (!this.aheadOfSave.has(uri.toString())) return this.acceptFor(uri, present);
    const own = this.origin(uri) ?? UNKNOWN;
    await this.remember(uri, { ...own, limits: joined(own.limits, present.length > 0 ? [present] : []) });
  }

  private origin(uri: vscode.Uri): Origin | undefined {
    return this.memory.get(`readers:${uri.toString()}`);
  }

  private async remember(uri: vscode.Uri, origin: Origin | undefined): Promise<void> {
    if (!isDeepStrictEqual(origin, this.origin(uri))) await this.memory.update(`readers:${uri.toString()}`, origin);
  }

  /** Tasks run in the order of their events, and so may run late. What they need to know is looked up before. */
  private note(uri: vscode.Uri, task: () => Promise<void>): void {
    if (uri.scheme !== SCHEMES.decrypted) return;
    const done = this.noting.then(task);
    this.noting = done.catch(() => undefined);
    inBackground(() => done);
  }

  private noteReaders(uri: vscode.Uri, task: (present: string[]) => Promise<void>): void {
    if (uri.scheme !== SCHEMES.decrypted) return;
    const present = this.files.file(uri).readers();
    // The task reports the failure.
    present.catch(() => undefined);
    this.note(uri, async () => task(await present));
  }

  /** VS Code tells nothing of a Save As. It gives a document that is not in front the text of another, and saves it. */
  private changed(target: Document, mayBeUndo: boolean): void {
    const { uri } = target;
    if (uri.scheme !== SCHEMES.decrypted) return;
    const source = sameUri(activeUri(), uri) ? undefined : twinOf(target);
    if (!source && !mayBeUndo) return;
    const hadEdits = allTabs().some((tab) => shows(uri)(tab) && tab.isDirty);
    // A document that was only reloaded is not unsaved, which is known after one more message from VS Code.
    const isCopy = source && heardFromWindow().then(() => isUnsaved(target));
    this.note(uri, async () => {
      const own = this.origin(uri) ?? UNKNOWN;
      if (!source) return this.gotOtherText(uri, { ...own, limits: joined(own.limits, own.earlier) });
      if (!(await isCopy)) return this.files.explainIfReadOnly(uri);
      if (!hadEdits) this.targets.add(uri.toString());
      const { limits } = this.origin(source) ?? UNKNOWN;
      await this.gotOtherText(uri, { limits, earlier: joined(own.earlier, own.limits), source: source.toString() });
    });
  }

  private gotOtherText(uri: vscode.Uri, origin: Origin): Promise<void> {
    this.aheadOfSave.add(uri.toString());
    return this.remember(uri, origin);
  }

  private async approve(uri: vscode.Uri): Promise<void> {
    await this.noting;
    this.aheadOfSave.delete(uri.toString());
    await this.ask(uri, this.origin(uri) ?? UNKNOWN).catch((error: unknown) => {
      if (!(error instanceof Cancelled)) throw error;
      if (this.targets.has(uri.toString())) this.note(uri, () => this.takeBack(uri));
      throw new Cancelled('you chose not to save it for other readers');
    });
  }

  private async ask(uri: vscode.Uri, { limits, source }: Origin): Promise<void> {
    const [first] = limits;
    if (!first) return;
    const [name, file] = [baseName(uri), this.files.file(uri)];
    const present = await file.readers();
    const theirs = listing(present.length > 0 ? present : ['You, and your default recipient']);
    const detail = (limit: string[]): string => `This text was for:\n${listing(limit)}\n\n${name} is for:\n${theirs}`;

    const from = source === undefined ? undefined : vscode.Uri.parse(source);
    const lender = from && this.files.file(from);
    if (from && lender instanceof MessageFile && file instanceof MessageFile && lender.hasMessage) {
      const lent = await lender.readers();
      if (!limits.some((limit) => exceeds(lent, limit)) && lent.join() !== present.join()) {
        const take = `Readers of ${baseName(from)}`;
        const isNew = present.length === 0 && !hasTab(uri);
        const answer = isNew ? take : await choose(`Who is to read ${name}?`, detail(lent), take, 'Its Own Readers');
        if (answer === take) file.takeReadersOf(lender);
        return;
      }
    }
    const passed = present.length > 0 ? limits.find((limit) => exceeds(present, limit)) : from && first;
    if (passed) await choose(`Save ${name} for other readers?`, detail(passed), 'Save');
  }

  /** VS Code leaves the text of a failed Save As in the target's editor. */
  private async takeBack(uri: vscode.Uri): Promise<void> {
    const [inFront, wasOpen] = [activeUri(), allTabs().some((tab) => shows(uri)(tab) && tab.isActive)];
    await vscode.commands.executeCommand('vscode.open', uri, { preview: false });
    if (!sameUri(activeUri(), uri)) return;
    await vscode.commands.executeCommand(`workbench.action.${wasOpen ? 'files.revert' : 'revertAndCloseActiveEditor'}`);
    if (inFront) await vscode.commands.executeCommand('vscode.open', inFront);
    if (hasTab(uri)) await this.accept(uri);
  }
}

function exceeds(readers: string[], limit: string[]): boolean {
  return readers.some((reader) => !limit.includes(reader));
}

function joined(some: Limits, others: Limits): Limits {
  return [...new Map([...some, ...others].map((limit) => [limit.join(), limit])).values()];
}

/** Another decrypted document with the same text. Of several, the one in front. */
function twinOf(document: Document): vscode.Uri | undefined {
  const text = textOf(document);
  const others = openDocuments().filter((other) => other !== document && other.uri.scheme === SCHEMES.decrypted);
  const twins = text === '' ? [] : others.filter((other) => textOf(other) === text).map(({ uri }) => uri);
  return twins.find((uri) => sameUri(activeUri(), uri)) ?? twins[0];
}

/** Without the line ends, which a Save As changes in a second step. */
function textOf(document: Document): string {
  const parts = 'getCells' in document ? document.getCells().map((cell) => cell.document) : [document];
  return parts.map((part) => part.getText().replaceAll('\r', '')).join('\0');
}
