// Catches encrypted and locked files, and diffs of them, as VS Code opens them, and shows their plaintext instead.

import * as vscode from 'vscode';
import { Debouncer, Owner } from '../disposables';
import { hasCode } from '../errors';
import type { Repositories } from '../repos/repositories';
import { hasEncryptedName } from '../settings';
import { type Actions, command, inBackground, showFailure } from '../ui/dialogs';
import { allTabs, closeTabs, placeOf, sameUri, urisOf } from '../ui/tabs';
import { baseName, fileOf, SCHEMES } from '../uris';
import { type Opener, show } from './opener';

const VIEW_TYPE = 'gitSeal.decrypt';
/** A key that is typed while one editor takes the place of another reaches neither. */
const PAUSE_MILLISECONDS = 1500;

interface Placeholder {
  uri: vscode.Uri;
  panel: vscode.WebviewPanel;
}

/**
 * The custom editor is only a placeholder: it is how an extension gets a file before VS Code shows it as binary.
 * Whatever gets past it is caught as its tab comes to the front.
 */
export class Router extends Owner implements vscode.CustomReadonlyEditorProvider {
  /** In order of arrival. */
  private placeholders: Placeholder[] = [];
  /** The tabs, by `keyOf`, that are being looked at. */
  private readonly busy = new Set<string>();
  /** Those with an encrypted name that stay as they are until they close: they hold no message, or were asked for so. */
  private readonly asTheyAre = new Set<string>();
  /** The decrypted document that is being typed in. */
  private typedIn: vscode.Uri | undefined;

  constructor(
    private readonly opener: Opener,
    repositories: Repositories,
  ) {
    super();
    const consider = (tabs: readonly vscode.Tab[]): void => {
      for (const tab of tabs) inBackground(() => this.redirect(tab));
    };
    const inFront = (tabs: readonly vscode.Tab[]): vscode.Tab[] => tabs.filter(({ isActive }) => isActive);
    this.own(vscode.window.registerCustomEditorProvider(VIEW_TYPE, this, { supportsMultipleEditorsPerDocument: true }));
    this.own(
      vscode.window.tabGroups.onDidChangeTabs(({ opened, changed, closed }) => {
        const left = new Set(withoutPlaceholders(allTabs()).map(keyOf));
        for (const key of withoutPlaceholders(closed).map(keyOf)) if (!left.has(key)) this.asTheyAre.delete(key);
        consider([...opened, ...inFront(changed)]);
      }),
    );
    const decrypted = (): vscode.Tab[] => allTabs().filter((tab) => urisOf(tab)[0]?.scheme === SCHEMES.decrypted);
    for (const event of [vscode.workspace.onDidRenameFiles, repositories.onDidChange]) {
      this.own(event(() => consider(decrypted())));
    }
    const pause = this.own(
      new Debouncer(PAUSE_MILLISECONDS, () => {
        this.typedIn = undefined;
        consider(decrypted());
      }),
    );
    this.own(
      vscode.workspace.onDidChangeTextDocument(({ document: { uri }, contentChanges }) => {
        if (uri.scheme !== SCHEMES.decrypted || contentChanges.length === 0) return;
        this.typedIn = uri;
        pause.trigger();
      }),
    );
    // They were restored, or clicked before the extension had started.
    consider(inFront(allTabs()));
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
      if (tab && shown === uri) this.asTheyAre.add(String(uri));
      if (tab) await show(shown, placeOf(tab));
      else if (earlier) await this.replaceDiff(earlier, own);
    } catch (error) {
      showFailure(error, this.waysOut(error, uri));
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
    const [sides, key] = [urisOf(tab), keyOf(tab)];
    const [shown] = sides;
    if (!shown || !canBeReplaced(tab) || tab.isDirty || this.busy.has(key) || this.asTheyAre.has(key)) return;
    const isSame = (other: vscode.Tab): boolean => !isPlaceholder(other) && keyOf(other) === key;
    this.busy.add(key);
    try {
      const [modified = shown, original] = await Promise.all(sides.map((side) => this.opener.readable(side)));
      const current = allTabs().filter((other) => isSame(other) && !other.isDirty);
      if (modified === shown && original === sides[1]) {
        if (current.length > 0 && shown.scheme !== SCHEMES.decrypted && hasEncryptedName(shown))
          this.asTheyAre.add(key);
        return;
      }
      if (sameUri(this.typedIn, shown)) return;
      const selection = vscode.window.visibleTextEditors.find(({ document }) =>
        sameUri(document.uri, shown),
      )?.selection;
      for (const each of current) {
        const place = { ...placeOf(each), selection };
        // Once VS Code has found a diff to be binary, the API can no longer close its tab.
        const isBinary = original !== undefined && shown.scheme !== SCHEMES.decrypted && !hasEncryptedName(shown);
        if (isBinary && !place.preserveFocus)
          await vscode.commands.executeCommand('workbench.action.closeActiveEditor');
        await (original
          ? vscode.commands.executeCommand('vscode.diff', original, modified, each.label, place)
          : show(modified, place));
      }
    } catch (error) {
      showFailure(error, this.waysOut(error, shown));
    } finally {
      this.busy.delete(key);
    }
    await closeTabs(isSame);
  }

  private waysOut(error: unknown, uri: vscode.Uri): Actions {
    const [file, lacksKey] = [fileOf(uri), hasCode(error, 'no_key')];
    if (hasCode(error, 'locked')) return { Unlock: command('unlock', file) };
    if (!hasEncryptedName(uri)) {
      return lacksKey
        ? { 'Request Access': command('join', file), 'Import Key': command('importKey') }
        : { 'Show Output': command('showOutput') };
    }
    const showCiphertext = (): Promise<void> => {
      this.asTheyAre.add(String(file));
      return show(file ?? uri, {});
    };
    return { ...(lacksKey ? { 'Import Key': command('importKey') } : {}), 'Show Ciphertext': showCiphertext };
  }
}

function keyOf(tab: vscode.Tab): string {
  return urisOf(tab).join();
}

function isPlaceholder({ input }: vscode.Tab): boolean {
  return input instanceof vscode.TabInputCustom && input.viewType === VIEW_TYPE;
}

/** A custom editor, such as one for hexadecimal, was chosen for the bytes. But VS Code itself picks that for pictures. */
function canBeReplaced({ input }: vscode.Tab): boolean {
  if (input instanceof vscode.TabInputCustom) return input.viewType === 'imagePreview.previewEditor';
  return !(input instanceof Object && 'textDiffs' in input);
}

function withoutPlaceholders(tabs: readonly vscode.Tab[]): vscode.Tab[] {
  return tabs.filter((tab) => !isPlaceholder(tab));
}

function isTabOf(uri: vscode.Uri): (tab: vscode.Tab) => boolean {
  return (tab) => isPlaceholder(tab) && sameUri(urisOf(tab)[0], uri);
}

function isDiffOf(uri: vscode.Uri): (tab: vscode.Tab) => boolean {
  return ({ input, isActive, label }) => input === undefined && isActive && label.includes(baseName(uri));
}

async function hasZeroByte(uri: vscode.Uri): Promise<boolean> {
  return (await vscode.workspace.fs.readFile(uri)).includes(0);
}
