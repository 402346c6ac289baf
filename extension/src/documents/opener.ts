// Decides whether a file is shown decrypted, and in which editor.

import * as vscode from 'vscode';
import { type Messages, wantsArmor } from '../encrypted/messages';
import { SealError, systemCode } from '../errors';
import type { Keys } from '../keys/keys';
import type { SealedContent } from '../locked/sealed-content';
import { hasEncryptedName, innerName } from '../settings';
import { type Actions, command, notify } from '../ui/dialogs';
import { hasTab, type Place } from '../ui/tabs';
import { baseName, plaintextOf, SCHEMES } from '../uris';
import type { Moves } from './moves';
import { pictureType, showPicture } from './pictures';

/** The names that package.json claims for the placeholder, which cannot follow a setting. */
const CLAIMED = /\.(gpg|pgp|asc)$/i;

export class Opener {
  constructor(
    private readonly messages: Messages,
    private readonly keys: Keys,
    private readonly sealed: SealedContent,
    private readonly moves: Moves,
  ) {}

  async open(file: vscode.Uri): Promise<void> {
    await show(await this.readable(file), { preview: false });
  }

  /** The URI to show for a file or a version of it. Decrypts first, so that no editor opens on a failure. */
  async readable(uri: vscode.Uri): Promise<vscode.Uri> {
    if (uri.scheme === SCHEMES.decrypted) return this.successorOf(uri);
    if (!['file', 'git'].includes(uri.scheme)) return uri;
    const isLocked = await this.sealed.isLocked(uri);
    if (isLocked && hasEncryptedName(uri)) {
      throw new SealError(
        'locked',
        `${baseName(uri)} is both encrypted and sealed, and opens only once it is unlocked`,
      );
    }
    if (!isLocked && !hasEncryptedName(uri)) return uri;
    const plaintext = isLocked ? await this.sealed.plaintextOf(uri) : plaintextOf(uri);
    if (plaintext === uri || hasTab(plaintext)) return plaintext;
    try {
      if (!isLocked) return (await this.prepare(uri)) ? plaintext : uri;
      if (uri.scheme === 'file') warnIfBinary(uri, await this.sealed.prepare(uri), { Unlock: command('unlock', uri) });
      return plaintext;
    } catch (error) {
      if (systemCode(error) === 'FileNotFound') return uri;
      throw SealError.during(`cannot decrypt ${baseName(uri)}`, error);
    }
  }

  /** A decrypted document gives way when its file is renamed or unlocked. */
  private async successorOf(uri: vscode.Uri): Promise<vscode.Uri> {
    const file = vscode.Uri.file(this.moves.locate(uri.fsPath));
    // Under another kind of name, a message would be shown as it is.
    if (file.fsPath !== uri.fsPath) return hasEncryptedName(file) === hasEncryptedName(uri) ? this.readable(file) : uri;
    return !hasEncryptedName(uri) && (await this.sealed.isUnlocked(file)) ? file : uri;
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
      if (uri.scheme === 'file') await this.keys.readersOfNewFile();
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
    warnIfBinary(uri, await this.messages.decrypt(uri, content), { 'Decrypt File': command('decryptFile', uri) });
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

function warnIfBinary(uri: vscode.Uri, plaintext: Uint8Array, waysOut: Actions): void {
  const isUtf16 = ['fffe', 'feff'].includes(Buffer.from(plaintext.subarray(0, 2)).toString('hex'));
  if (uri.scheme === 'file' && !isUtf16 && pictureType(uri) === undefined && plaintext.subarray(0, 512).includes(0)) {
    notify('info', `${baseName(uri)} is not text. Another program can open it only as plaintext on disk.`, waysOut);
  }
}

export async function show(uri: vscode.Uri, place: Place): Promise<void> {
  const type = uri.scheme === 'file' ? undefined : pictureType(uri);
  if (type !== undefined) return showPicture(uri, type, place);
  if (uri.scheme === 'file' && !CLAIMED.test(uri.path))
    return vscode.commands.executeCommand('vscode.open', uri, place);
  const isNotebook = uri.scheme !== 'file' && (innerName(uri.path) ?? uri.path).toLowerCase().endsWith('.ipynb');
  await vscode.commands.executeCommand('vscode.openWith', uri, isNotebook ? 'jupyter-notebook' : 'default', place);
}
