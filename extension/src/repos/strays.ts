// Warns when a sealed file is moved, copied or saved to a path that its rule does not cover.

import * as fs from 'node:fs/promises';
import * as path from 'node:path';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { ignoredSecrets } from '../git/clone';
import { stateOnDisk } from '../locked/ciphertext';
import type { Services } from '../services';
import { inBackground, notify } from '../ui/dialogs';
import { few } from '../ui/text';
import { workTreeAround } from './repositories';
import type { Repository } from './repository';
import { seal } from './seal-commands';
import { byRepository } from './targets';

/** A file that holds what is sealed for a group. */
interface Arrival {
  file: vscode.Uri;
  group: string;
  /** The path to seal for it: its own, or that of the folder in which it was moved with only sealed files. */
  rule: vscode.Uri;
  /** The rename that brought it. */
  move?: [from: vscode.Uri, to: vscode.Uri];
}

export class Strays extends Owner {
  /** The file whose text each document is about to be saved with. */
  private readonly savingAs = new WeakMap<vscode.TextDocument, vscode.Uri>();

  constructor(private readonly services: Services) {
    super();
    const { workspace } = vscode;
    const check = (find: () => Promise<Arrival[][]>): void => {
      if (services.repositories.sealed.length > 0) inBackground(async () => this.warn((await find()).flat()));
    };
    this.own(
      workspace.onDidRenameFiles(({ files }) =>
        check(() => Promise.all(files.map(({ oldUri, newUri }) => this.moved(oldUri, newUri)))),
      ),
    );
    this.own(workspace.onDidCreateFiles(({ files }) => check(async () => [await this.copied(files)])));
    // Before a save can trim or format the text.
    this.own(workspace.onDidChangeTextDocument(({ document }) => this.noteSaveAs(document)));
    this.own(workspace.onWillSaveTextDocument(({ document }) => this.noteSaveAs(document)));
    this.own(
      workspace.onDidSaveTextDocument((document) => {
        const source = this.savingAs.get(document);
        this.savingAs.delete(document);
        if (source) check(async () => [await this.moved(source, document.uri)]);
      }),
    );
  }

  /** Save As puts the text of the editor in front into another document, and saves that. */
  private noteSaveAs(document: vscode.TextDocument): void {
    const source = vscode.window.activeTextEditor?.document;
    if (source?.uri.scheme !== 'file' || source === document || document.uri.scheme !== 'file') return;
    const text = source.lineCount === document.lineCount ? source.getText() : '';
    if (text !== '' && text === document.getText()) this.savingAs.set(document, source.uri);
  }

  /** The status is still that of before the move. */
  private async moved(from: vscode.Uri, to: vscode.Uri): Promise<Arrival[]> {
    const repository = from.scheme === 'file' && to.scheme === 'file' && this.services.repositories.around(from);
    if (!repository || !repository.usesSeal) return [];
    const formerly = (file: vscode.Uri): string => repository.pathOf(from) + file.path.slice(to.path.length);
    const files = await filesAt(to);
    const groups = await repository.groupsOf(files.map(formerly));
    const isOneRule = groups.size === files.length && new Set(groups.values()).size === 1;
    return files.flatMap((file) => {
      const group = groups.get(formerly(file));
      return group === undefined ? [] : [{ file, group, rule: isOneRule ? to : file, move: [from, to] }];
    });
  }

  /** VS Code does not say what a new file is a copy of, so the binary is asked, which knows it as the hooks do. */
  private async copied(created: readonly vscode.Uri[]): Promise<Arrival[]> {
    const files = (await Promise.all(created.filter(({ scheme }) => scheme === 'file').map(filesAt))).flat();
    const sizes = await Promise.all(files.map(sizeOf));
    const paths = files.filter((_, at) => sizes[at] !== 0).map((file) => `${file.fsPath}\0`);
    const found = new Map<string, string>();
    for (const { root } of paths.length > 0 ? this.services.repositories.sealed : []) {
      const run = { cwd: root, input: Buffer.from(paths.join('')) };
      const { copies } = await this.services.binary.report('copies', [], run).catch((error: unknown) => {
        if (!(error instanceof SealError && error.code === 'usage')) throw error;
        throw new SealError('failed', 'this git-seal cannot tell whether a new file is a copy', ['upgrade git-seal']);
      });
      for (const { file, group } of copies) if (!found.has(file)) found.set(file, group);
    }
    return files.flatMap((file) => {
      const group = found.get(file.fsPath);
      return group === undefined ? [] : [{ file, group, rule: file }];
    });
  }

  private async warn(arrivals: Arrival[]): Promise<void> {
    const names = (some: Arrival[]): string => few(some.map(({ file }) => vscode.workspace.asRelativePath(file)));
    const outside = arrivals.filter(({ file }) => workTreeAround(file) === undefined);
    if (outside.length > 0) {
      notify(
        'warning',
        `Sealed content is now in ${names(outside)}, outside any repository. Locking does not reach it.`,
      );
    }
    const inside = arrivals.filter((arrival) => !outside.includes(arrival));
    for (const [repository, files] of byRepository(
      this.services.repositories,
      inside.map(({ file }) => file),
    )) {
      const groups = await groupsNow(repository, files);
      const groupAt = ({ file }: Arrival): string | undefined => groups.get(repository.pathOf(file));
      const strays = inside.filter((arrival) => files.includes(arrival.file) && groupAt(arrival) !== arrival.group);
      for (const group of new Set(strays.map((stray) => stray.group))) {
        const some = strays.filter((stray) => stray.group === group);
        if ((await Promise.all(some.map(({ file }) => stateOnDisk(file.fsPath)))).includes('ciphertext')) {
          const moves = new Map(some.flatMap(({ move }) => (move ? [[String(move), move] as const] : [])));
          const message = `${names(some)} is locked, and cannot be opened at that path. Put it back. To move a file out of its rule or group, unlock first.`;
          notify('warning', message, moves.size > 0 ? { 'Move It Back': () => moveBack([...moves.values()]) } : {});
          continue;
        }
        const rules = [...new Set(some.map(({ rule }) => rule))];
        const danger = some.every((stray) => groupAt(stray) !== undefined)
          ? `which is sealed for another group than ${group}`
          : 'where no rule seals it, so git would store it in plaintext';
        notify('warning', `Sealed content is now in ${names(some)}, ${danger}.`, {
          'Seal the New Path': () => seal(this.services, repository, rules, group),
        });
      }
    }
  }
}

/** Git's attributes name the filter for a rule's exceptions too, so they count only where the status is silent. */
async function groupsNow(repository: Repository, files: vscode.Uri[]): Promise<Map<string, string>> {
  await repository.refresh();
  const groups = await repository.groupsOf(files.map((file) => repository.pathOf(file)));
  const unlisted = [...groups.keys()].filter((name) => !repository.sealedFile(repository.uriOf(name)));
  const ignored = new Set(unlisted.length > 0 ? await ignoredSecrets(repository.root) : []);
  for (const name of unlisted) if (!ignored.has(name)) groups.delete(name);
  return groups;
}

async function moveBack(moves: [vscode.Uri, vscode.Uri][]): Promise<void> {
  const edit = new vscode.WorkspaceEdit();
  for (const [from, to] of moves) edit.renameFile(to, from);
  if (!(await vscode.workspace.applyEdit(edit)))
    throw SealError.failed('it could not be moved back', 'move it yourself');
}

async function sizeOf(file: vscode.Uri): Promise<number> {
  const stats = await fs.lstat(file.fsPath).catch(() => undefined);
  return stats?.isFile() ? stats.size : 0;
}

/** A file itself, or those below a folder. */
async function filesAt(place: vscode.Uri): Promise<vscode.Uri[]> {
  if (!(await fs.lstat(place.fsPath).catch(() => undefined))?.isDirectory()) return [place];
  const entries = await fs.readdir(place.fsPath, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => vscode.Uri.file(path.join(entry.parentPath, entry.name)));
}
