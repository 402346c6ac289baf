// Catches encrypted files, and diffs of them, as VS Code opens them, and shows their plaintext instead.

import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { hasCode } from '../errors';
import { hasEncryptedName } from '../settings';
import { type Actions, command, inBackground, showFailure } from '../ui/dialogs';
import { allTabs, closeTabs, sameUri, urisOf } from '../ui/tabs';
import { baseName, SCHEMES } from '../uris';
import { type Opener, show } from './opener';

const VIEW_TYPE = 'gitSeal.decrypt';
/** The names that package.json claims for the custom editor, which cannot follow a setting. */
const CLAIMED = /\.(gpg|pgp|asc)$/i;

interface Placeholder {
  uri: vscode.Uri;
  panel: vscode.WebviewPanel;
}

/**
 * The custom editor is only a placeholder: it is how an extension gets a file before VS Code shows it as binary.
 * What it does not claim is caught as its tab opens.
 */
export class Router extends Owner implements vscode.CustomReadonlyEditorProvider {
  /** In order of arrival. */
  private placeholders: Placeholder[] = [];

  constructor(private readonly opener: Opener) {
    super();
    this.own(vscode.window.registerCustomEditorProvider(VIEW_TYPE, this, { supportsMultipleEditorsPerDocument: true }));
    this.own(
      vscode.window.tabGroups.onDidChangeTabs(({ opened }) => {
        for (const tab of opened) inBackground(() => this.redirect(tab));
      }),
    );
    this.own(
      vscode.workspace.onDidRenameFiles(({ files }) => {
        for (const { oldUri, newUri } of files) inBackground(() => this.follow(oldUri, newUri));
      }),
    );
  }

  openCustomDocument(uri: vscode.Uri): vscode.CustomDocument {
    return { uri, dispose: () => undefined };
  }

  async resolveCustomEditor({ uri }: vscode.CustomDocument, panel: vscode.WebviewPanel): Promise<void> {
    const own = { uri, panel };
    const earlier = this.placeholders.findLast((other) => other.panel.visible && !allTabs().some(isTabOf(other.uri)));
    this.placeholders.push(own);
    panel.onDidDispose(() => (this.placeholders = this.placeholders.filter((other) => other !== own)));
    try {
      const shown = await this.opener.readable(uri);
      // Looked for only now: a double click pins it, and a click on another file replaces it.
      const tab = allTabs().find(isTabOf(uri));
      if (tab) await show(shown, placeOf(tab));
      else if (earlier) await this.replaceDiff(earlier, own);
    } catch (error) {
      showFailure(error, waysOut(error, uri));
      await closeTabs(isDiffOf(uri));
    }
    await closeTabs(isTabOf(uri));
  }

  /** A diff arrives as two placeholders, in a tab that the API does not describe. */
  private async replaceDiff(first: Placeholder, second: Placeholder): Promise<void> {
    const isReversed = first.uri.scheme !== 'git' && second.uri.scheme === 'git';
    const [original, modified] = isReversed ? [second.uri, first.uri] : [first.uri, second.uri];
    const [left, right] = [await this.opener.readable(original), await this.opener.readable(modified)];
    // VS Code would hand such a diff straight back to the custom editor.
    const isBinary = right === modified && ((await hasZeroByte(left)) || (await hasZeroByte(right)));
    const tab = allTabs().find(isDiffOf(modified));
    if (!tab || ![first, second].every((side) => this.placeholders.includes(side))) return;
    if (isBinary) {
      for (const { panel } of [first, second]) panel.webview.html = '<p>Binary files cannot be compared.</p>';
      return;
    }
    const place = placeOf(tab);
    await vscode.window.tabGroups.close(tab, true);
    // `override` asks for the text editor.
    await vscode.commands.executeCommand('vscode.diff', left, right, tab.label, { ...place, override: true });
  }

  private async redirect(tab: vscode.Tab): Promise<void> {
    const { input, label } = tab;
    const isDiff = input instanceof vscode.TabInputTextDiff;
    // A claimed file in a text editor was opened there on purpose.
    const isUnclaimed =
      input instanceof vscode.TabInputText && (input.uri.scheme === 'git' || !CLAIMED.test(input.uri.path));
    const sides = isDiff || isUnclaimed ? urisOf(tab) : [];
    if (!sides.some(hasEncryptedName) || tab.isDirty) return;

    const [modified, original] = await Promise.all(sides.map((side) => this.opener.readable(side)));
    if (!modified || (modified === sides[0] && original === sides[1])) return;
    const isSame = (other: vscode.Tab): boolean => urisOf(other).join() === sides.join();
    const current = allTabs().find(isSame);
    if (!current) return;
    await (original
      ? vscode.commands.executeCommand('vscode.diff', original, modified, label, placeOf(current))
      : show(modified, placeOf(current)));
    await closeTabs(isSame);
  }

  /** An editor left on the old name would bring that file back at its next save. */
  private async follow(from: vscode.Uri, to: vscode.Uri): Promise<void> {
    for (const tab of allTabs()) {
      const [uri, ...others] = urisOf(tab);
      if (uri?.scheme !== SCHEMES.decrypted || others.length > 0 || tab.isDirty) continue;
      if (!`${uri.path}/`.startsWith(`${from.path}/`)) continue;
      const moved = to.with({ path: to.path + uri.path.slice(from.path.length) });
      await show(await this.opener.readable(moved), { ...placeOf(tab), preview: false });
      await closeTabs((other) => sameUri(urisOf(other)[0], uri));
    }
  }
}

function isTabOf(uri: vscode.Uri): (tab: vscode.Tab) => boolean {
  return ({ input }) =>
    input instanceof vscode.TabInputCustom && input.viewType === VIEW_TYPE && sameUri(input.uri, uri);
}

function isDiffOf(uri: vscode.Uri): (tab: vscode.Tab) => boolean {
  return ({ input, isActive, label }) => input === undefined && isActive && label.includes(baseName(uri));
}

async function hasZeroByte(uri: vscode.Uri): Promise<boolean> {
  return (await vscode.workspace.fs.readFile(uri)).includes(0);
}

function placeOf(tab: vscode.Tab): vscode.TextDocumentShowOptions {
  return { viewColumn: tab.group.viewColumn, preview: tab.isPreview };
}

function waysOut(error: unknown, uri: vscode.Uri): Actions {
  return {
    ...(hasCode(error, 'no_key') ? { 'Import Key': command('importKey') } : {}),
    'Show Ciphertext': () => show(uri, {}),
  };
}
