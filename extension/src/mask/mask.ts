// Draws dots in place of the values of secret files, for someone who shares their screen. No text changes.

import * as fs from 'node:fs/promises';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import type { Repositories } from '../repos/repositories';
import { innerName, settings } from '../settings';
import { notify } from '../ui/dialogs';
import { baseName, SCHEMES } from '../uris';
import { hiddenFrom, isDotenv } from './values';

const NOT_HIDDEN =
  'These still show them: search results, hovers, suggestions, the outline, the minimap, the terminal, notebooks and ' +
  'the removed lines of an inline diff. A file that you open, or a line that you add, shows for an instant.';

const DECRYPTED: string[] = [SCHEMES.decrypted, SCHEMES.snapshot, SCHEMES.selection];

export async function toggleValues(): Promise<void> {
  const hide = !settings.hideValues();
  await settings.setHideValues(hide);
  if (hide) notify('warning', `Values are masked in the editors of sealed, encrypted and .env files. ${NOT_HIDDEN}`);
}

export class Mask extends Owner {
  /** What git's rules say of the paths that no status lists. An answer stands until the next has come. */
  private readonly byRule = new Map<string, boolean>();
  private readonly asked = new Set<string>();
  private readonly item = this.own(vscode.window.createStatusBarItem('mask', vscode.StatusBarAlignment.Left));
  private readonly dots = this.own(
    vscode.window.createTextEditorDecorationType({
      opacity: '0',
      // The API has no way to take text out of the layout, and its width would tell its length.
      textDecoration: 'none; display: none',
      before: { contentText: '••••••••', color: new vscode.ThemeColor('descriptionForeground') },
      rangeBehavior: vscode.DecorationRangeBehavior.OpenOpen,
    }),
  );

  constructor(private readonly repositories: Repositories) {
    super();
    Object.assign(this.item, {
      name: 'git-seal: Hidden Values',
      text: '$(eye-closed) Values hidden',
      tooltip: `Click to show them. ${NOT_HIDDEN}`,
      command: 'gitSeal.toggleValues',
    });
    const redraw = (document?: vscode.TextDocument): void => {
      if (settings.hideValues()) this.draw(document);
    };
    this.own(
      repositories.onDidChange(() => {
        this.asked.clear();
        redraw();
      }),
    );
    this.own(vscode.window.onDidChangeVisibleTextEditors(() => redraw()));
    this.own(vscode.workspace.onDidChangeTextDocument(({ document }) => redraw(document)));
    this.own(
      vscode.workspace.onDidChangeConfiguration((event) => {
        if (event.affectsConfiguration('gitSeal.hideValues')) this.draw();
      }),
    );
    redraw();
  }

  private draw(only?: vscode.TextDocument): void {
    const hide = settings.hideValues();
    if (hide) this.item.show();
    else this.item.hide();
    for (const editor of vscode.window.visibleTextEditors) {
      const { document } = editor;
      if (only && document !== only) continue;
      editor.setDecorations(this.dots, hide && this.isSecret(document.uri) ? valuesOf(document) : []);
    }
  }

  private isSecret(uri: vscode.Uri): boolean {
    if (DECRYPTED.includes(uri.scheme) || isDotenv(baseName(uri))) return true;
    // The merge editor and Local History show a file under schemes of their own.
    const file = uri.with({ scheme: 'file', query: '', fragment: '' });
    const repository = this.repositories.around(file);
    // Until the repository has been read, any of its files may be sealed.
    if (repository && (!repository.isRead || repository.sealedFile(file))) return true;
    if (!repository?.usesSeal) return false;
    if (!this.asked.has(file.fsPath)) void this.askGit(file);
    return this.byRule.get(file.fsPath) ?? true;
  }

  /** For a file that is ignored, deleted or renamed, or is a link to a sealed one. Without an answer it stays hidden. */
  private async askGit(file: vscode.Uri): Promise<void> {
    this.asked.add(file.fsPath);
    const target = vscode.Uri.file(await fs.realpath(file.fsPath).catch(() => file.fsPath));
    const isSealed = async (each: vscode.Uri): Promise<boolean> => {
      const repository = this.repositories.around(each);
      return repository !== undefined && (await repository.groupsOf([repository.pathOf(each)])).size > 0;
    };
    const answers = await Promise.all([file, target].map((each) => isSealed(each).catch(() => true)));
    this.byRule.set(file.fsPath, answers.includes(true));
    this.draw();
  }
}

function valuesOf(document: vscode.TextDocument): vscode.Range[] {
  const [name, lines] = [baseName(document.uri), document.getText().split(/\r?\n/)];
  return hiddenFrom(innerName(name) ?? name, lines)
    .map((column, line) => new vscode.Range(line, column, line, lines[line]?.length ?? column))
    .filter(({ isEmpty }) => !isEmpty);
}
