// Sends encrypted files, and git's diffs of them, to editors that show plaintext.

import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { hasCode, SealError, systemCode } from '../errors';
import type { Keys } from '../keys/keys';
import { hasEncryptedName, innerName } from '../settings';
import { type Actions, command, inBackground, notify, showFailure } from '../ui/dialogs';
import { allTabs, closeTabs, sameUri, urisOf } from '../ui/tabs';
import { baseName, plaintextOf, SCHEMES } from '../uris';
import { hasTextAroundMessage } from './armor';
import type { Messages } from './messages';

const VIEW_TYPE = 'gitSeal.decrypt';
/** The names that package.json claims for the custom editor, which cannot follow a setting. */
const CLAIMED = /\.(gpg|asc)$/i;

/**
 * The custom editor is only a placeholder: it is how an extension gets a file before VS Code shows it as binary.
 * What it does not claim is caught as its tab opens.
 */
export class Opener extends Owner implements vscode.CustomReadonlyEditorProvider {
  constructor(
    private readonly messages: Messages,
    private readonly keys: Keys,
  ) {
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
    const isPlaceholder = ({ input }: vscode.Tab): boolean =>
      input instanceof vscode.TabInputCustom && input.viewType === VIEW_TYPE && sameUri(input.uri, uri);
    const { viewColumn } = panel;
    try {
      const shown = await this.readable(uri);
      // Looked for only now: a double click pins it, and a click on another file replaces it.
      const placeholder = allTabs().find(isPlaceholder);
      if (placeholder) await show(shown, { viewColumn, preview: placeholder.isPreview });
    } catch (error) {
      showFailure(error, waysOut(error, uri));
    }
    await closeTabs(isPlaceholder);
  }

  async open(file: vscode.Uri): Promise<void> {
    await show(await this.readable(file), { preview: false });
  }

  /** The URI to show for a file or a version of it. Decrypts first, so that no editor opens on a failure. */
  async readable(uri: vscode.Uri): Promise<vscode.Uri> {
    if (!hasEncryptedName(uri) || !['file', 'git'].includes(uri.scheme)) return uri;
    const plaintext = plaintextOf(uri);
    if (allTabs().some((tab) => urisOf(tab).some((shown) => sameUri(shown, plaintext)))) return plaintext;
    try {
      return (await this.prepare(uri)) ? plaintext : uri;
    } catch (error) {
      if (systemCode(error) === 'FileNotFound') return uri;
      throw SealError.during(`cannot decrypt ${baseName(uri)}`, error);
    }
  }

  /** False for a file that is to be shown as it is. */
  private async prepare(uri: vscode.Uri): Promise<boolean> {
    const name = baseName(uri);
    const warn = (message: string, actions?: Actions): void => {
      if (uri.scheme === 'file') notify('warning', message, actions);
    };
    const content = await vscode.workspace.fs.readFile(uri);
    const { kind, recipients } = await this.messages.inspect(content);
    if (kind === 'empty') {
      if (uri.scheme === 'file') await this.keys.defaultRecipient();
      return true;
    }
    if (kind !== 'message') {
      if (kind === 'other' && !/\.asc$/i.test(name))
        warn(`${name} is not an encrypted message. What you save in it is not encrypted.`);
      return false;
    }
    if (hasTextAroundMessage(content)) {
      warn(`${name} has other text around its message, so it is shown as it is.`, {
        'Decrypt File': command('decryptFile', uri),
      });
      return false;
    }
    await this.messages.decrypt(uri, content);
    const strangers = recipients.filter(({ fingerprint }) => fingerprint === null).map(({ key_id }) => key_id);
    if (strangers.length > 0) {
      warn(`${name} cannot be saved until you import the public keys of its other readers: ${strangers.join(', ')}.`, {
        'Import Key': command('importKey'),
      });
    }
    return true;
  }

  /** An editor left on the old name would bring that file back at its next save. */
  private async follow(from: vscode.Uri, to: vscode.Uri): Promise<void> {
    for (const tab of allTabs()) {
      const [uri, ...others] = urisOf(tab);
      if (uri?.scheme !== SCHEMES.decrypted || others.length > 0 || tab.isDirty) continue;
      if (!`${uri.path}/`.startsWith(`${from.path}/`)) continue;
      const moved = to.with({ path: to.path + uri.path.slice(from.path.length) });
      await show(await this.readable(moved), { viewColumn: tab.group.viewColumn, preview: false });
      await closeTabs((other) => sameUri(urisOf(other)[0], uri));
    }
  }

  private async redirect(tab: vscode.Tab): Promise<void> {
    const { input, label } = tab;
    const isDiff = input instanceof vscode.TabInputTextDiff;
    // A claimed file in a text editor was opened there on purpose.
    const isUnclaimed =
      input instanceof vscode.TabInputText && (input.uri.scheme === 'git' || !CLAIMED.test(input.uri.path));
    const sides = isDiff || isUnclaimed ? urisOf(tab) : [];
    if (!sides.some(hasEncryptedName) || tab.isDirty) return;

    const [modified, original] = await Promise.all(sides.map((side) => this.readable(side)));
    if (!modified || (modified === sides[0] && original === sides[1])) return;
    const isSame = (other: vscode.Tab): boolean => urisOf(other).join() === sides.join();
    const current = allTabs().find(isSame);
    if (!current) return;
    const options = { viewColumn: current.group.viewColumn, preview: current.isPreview };
    await (original
      ? vscode.commands.executeCommand('vscode.diff', original, modified, label, options)
      : show(modified, options));
    await closeTabs(isSame);
  }
}

async function show(uri: vscode.Uri, options: vscode.TextDocumentShowOptions): Promise<void> {
  const isNotebook = uri.scheme !== 'file' && innerName(uri.path)?.toLowerCase().endsWith('.ipynb');
  await vscode.commands.executeCommand('vscode.openWith', uri, isNotebook ? 'jupyter-notebook' : 'default', options);
}

function waysOut(error: unknown, uri: vscode.Uri): Actions {
  return {
    ...(hasCode(error, 'no_key') ? { 'Import Key': command('importKey') } : {}),
    'Show Ciphertext': () => show(uri, {}),
  };
}
