// Decides whether a file is shown decrypted, and in which editor.

import * as vscode from 'vscode';
import { SealError, systemCode } from '../errors';
import type { Keys } from '../keys/keys';
import { hasEncryptedName, innerName } from '../settings';
import { type Actions, command, notify } from '../ui/dialogs';
import { allTabs, sameUri, urisOf } from '../ui/tabs';
import { baseName, plaintextOf } from '../uris';
import { type Messages, wantsArmor } from './messages';

export class Opener {
  constructor(
    private readonly messages: Messages,
    private readonly keys: Keys,
  ) {}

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
    const { kind, recipients, amid_text } = await this.messages.inspect(content);
    if (kind === 'empty') {
      if (uri.scheme === 'file') await this.keys.defaultRecipient();
      return true;
    }
    if (kind !== 'message') {
      if (kind === 'other' && !wantsArmor(uri)) {
        warn(`${name} is not an encrypted message. What you save in it is not encrypted.`, {
          'Encrypt It': command('encryptInPlace', uri),
        });
      }
      return false;
    }
    if (amid_text) {
      warn(`${name} has other text around its message, so it is shown as it is.`, {
        'Decrypt File': command('decryptFile', uri),
      });
      return false;
    }
    await this.messages.decrypt(uri, content);
    const strangers = recipients.filter(({ fingerprint }) => fingerprint === null).map(({ key_id }) => key_id);
    const changeReaders = { 'Change Readers': command('changeReaders', uri) };
    if (recipients.some(({ hidden }) => hidden)) {
      warn(`${name} hides who can read it, so it cannot be saved until you name its readers.`, changeReaders);
    } else if (strangers.length > 0) {
      warn(`${name} cannot be saved until you import the public keys of its other readers: ${strangers.join(', ')}.`, {
        'Import Key': command('importKey'),
        ...changeReaders,
      });
    }
    return true;
  }
}

export async function show(uri: vscode.Uri, options: vscode.TextDocumentShowOptions): Promise<void> {
  const isNotebook = uri.scheme !== 'file' && innerName(uri.path)?.toLowerCase().endsWith('.ipynb');
  await vscode.commands.executeCommand('vscode.openWith', uri, isNotebook ? 'jupyter-notebook' : 'default', options);
}
