// A document's text is for the readers that it was opened for, or that its source had in a Save As. A save for anyone
// else asks first. The file may have got other readers meanwhile, and Undo or Overwrite still bring the old text.

import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { MessageFile } from '../encrypted/message-file';
import { Cancelled } from '../errors';
import { choose, inBackground } from '../ui/dialogs';
import { activeUri, allTabs, type Document, isLoaded, openDocuments, sameUri, shows, urisOf } from '../ui/tabs';
import { listing } from '../ui/text';
import { baseName, SCHEMES } from '../uris';
import type { DecryptedFiles } from './decrypted-files';

interface Intended {
  readers: string[];
  /** The document that the text came from, until it has been saved here. */
  source?: string;
}

export class Readers extends Owner {
  /** The Save As that was agreed to when its file was made. VS Code writes a new file empty, and then with the text. */
  private agreed: string | undefined;
  /** What is being noted. A save waits for it. */
  private noting: Promise<unknown> = Promise.resolve();

  /** `memory` outlasts the window, as unsaved text does. */
  constructor(
    private readonly files: DecryptedFiles,
    private readonly memory: vscode.Memento,
  ) {
    super();
    const { workspace } = vscode;
    files.approvers.push((uri, content) => this.approve(uri, content));
    for (const event of [workspace.onDidOpenTextDocument, workspace.onDidOpenNotebookDocument]) {
      this.own(event(({ uri }: Document) => this.opened(uri)));
    }
    this.own(
      workspace.onDidChangeTextDocument((event) => event.contentChanges.length > 0 && this.changed(event.document)),
    );
    this.own(
      workspace.onDidChangeNotebookDocument((event) => event.contentChanges.length > 0 && this.changed(event.notebook)),
    );
    this.own(
      vscode.window.tabGroups.onDidChangeTabs(({ closed }) => {
        for (const uri of closed.flatMap(urisOf).filter(({ scheme }) => scheme === SCHEMES.decrypted)) {
          if (!allTabs().some(shows(uri))) this.note(() => this.intend(uri, undefined));
        }
      }),
    );
  }

  /** Whether it has the text of another document, for which nobody has answered yet. */
  async isUndecided(uri: vscode.Uri): Promise<boolean> {
    await this.noting;
    return this.intended(uri)?.source !== undefined;
  }

  /** Its text is for the file's present readers. */
  async accept(uri: vscode.Uri): Promise<void> {
    await this.intend(uri, { readers: await this.files.file(uri).readers() });
  }

  private intended(uri: vscode.Uri): Intended | undefined {
    return this.memory.get(`readers:${uri.toString()}`);
  }

  private async intend(uri: vscode.Uri, intended: Intended | undefined): Promise<void> {
    if (isDeepStrictEqual(intended, this.intended(uri))) return;
    await this.memory.update(`readers:${uri.toString()}`, intended);
  }

  private note(task: () => Promise<void>): void {
    const done = this.noting.then(task);
    this.noting = done.catch(() => undefined);
    inBackground(() => done);
  }

  private opened(uri: vscode.Uri): void {
    if (uri.scheme === SCHEMES.decrypted) this.note(async () => (this.intended(uri) ? undefined : this.accept(uri)));
  }

  /** VS Code tells nothing of a Save As. It copies the text to the target, with the source still in front. */
  private changed(target: Document): void {
    const uri = target.uri.scheme === SCHEMES.decrypted ? otherInFront(target.uri) : undefined;
    const source = uri && openDocuments().find((document) => sameUri(document.uri, uri));
    if (!source || textOf(source) === '' || textOf(source) !== textOf(target)) return;
    this.note(async () => this.intend(target.uri, await this.from(source.uri)));
  }

  private async from(source: vscode.Uri): Promise<Intended> {
    return { readers: await this.files.file(source).readers(), source: source.toString() };
  }

  private async approve(uri: vscode.Uri, content: Uint8Array): Promise<void> {
    await this.noting;
    const maker = existsSync(uri.fsPath) || isLoaded(uri) ? undefined : otherInFront(uri);
    const intended = maker ? await this.from(maker) : this.intended(uri);
    if (!intended) return;
    const pair = [intended.source, uri].join();
    const isSaveAs = !maker && intended.source !== undefined && intended.source === activeUri()?.toString();
    const isAgreed = this.agreed === pair;
    this.agreed = undefined;
    try {
      const readers = isAgreed ? await this.files.file(uri).readers() : await this.ask(uri, intended);
      await this.intend(uri, { readers });
      if (maker && content.length === 0) this.agreed = pair;
    } catch (error) {
      if (error instanceof Cancelled && isSaveAs) inBackground(() => this.takeBack(uri));
      throw error;
    }
  }

  /** Gives the readers that the save is for. */
  private async ask(uri: vscode.Uri, { readers, source }: Intended): Promise<string[]> {
    const [name, file] = [baseName(uri), this.files.file(uri)];
    const present = await file.readers();
    const from = source === undefined ? undefined : vscode.Uri.parse(source);
    const lender = from && isLoaded(from) ? this.files.file(from) : undefined;
    const theirs = present.length > 0 ? present : ['You, and your default recipient'];
    const detail = `This text was for:\n${listing(readers)}\n\n${name} is for:\n${listing(theirs)}`;
    if (from && lender instanceof MessageFile && file instanceof MessageFile && readers.join() !== present.join()) {
      const take = `Readers of ${baseName(from)}`;
      const isNew = present.length === 0 && !allTabs().some(shows(uri));
      if (!isNew && (await choose(`Who is to read ${name}?`, detail, take, 'Its Own Readers')) !== take) return present;
      file.takeReadersOf(lender);
      return readers;
    }
    const isWider = present.length > 0 ? present.some((reader) => !readers.includes(reader)) : from !== undefined;
    if (isWider && readers.length > 0) await choose(`Save ${name} for other readers?`, detail, 'Save');
    return present;
  }

  /** VS Code leaves the text of a failed Save As in the target's editor. */
  private async takeBack(uri: vscode.Uri): Promise<void> {
    const source = activeUri();
    await vscode.commands.executeCommand('vscode.open', uri, { preview: false });
    if (!sameUri(activeUri(), uri)) return;
    await vscode.commands.executeCommand('workbench.action.revertAndCloseActiveEditor');
    if (source && !sameUri(source, uri)) await vscode.commands.executeCommand('vscode.open', source);
  }
}

function otherInFront(target: vscode.Uri): vscode.Uri | undefined {
  const uri = activeUri();
  return uri?.scheme === SCHEMES.decrypted && !sameUri(uri, target) ? uri : undefined;
}

/** Without the line ends, since a Save As keeps those of its target. */
function textOf(document: Document): string {
  const parts = 'getCells' in document ? document.getCells().map((cell) => cell.document) : [document];
  return parts.map((part) => part.getText().replaceAll('\r', '')).join('\0');
}
