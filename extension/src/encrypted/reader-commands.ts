// Commands that give a file other readers, in its own place.

import type * as vscode from 'vscode';
import { SealError } from '../errors';
import type { Keys } from '../keys/keys';
import { targetFiles } from '../repos/targets';
import type { Commands } from '../services';
import { choose, notify } from '../ui/dialogs';
import { closeTabs, sameUri, urisOf } from '../ui/tabs';
import { listing } from '../ui/text';
import { baseName, plaintextOf } from '../uris';
import type { DecryptedFiles } from '../documents/decrypted-files';
import { readStored, replace, type Stored } from '../documents/disk';
import { MessageFile } from './message-file';
import { isPlaintext, type Messages } from './messages';
import type { Opener } from '../documents/opener';
import { pickRecipients } from './recipients';
import type { Readers } from '../documents/readers';
import { requireSaved, unsavedDocument } from '../documents/unsaved';

export function readerCommands(
  keys: Keys,
  messages: Messages,
  files: DecryptedFiles,
  readers: Readers,
  opener: Opener,
): Commands {
  /** For plaintext that has the name of an encrypted file. `present` are the readers of a message that it replaced. */
  async function encryptInPlace(file: vscode.Uri, present: string[]): Promise<void> {
    const name = baseName(file);
    const recipients = await pickRecipients(keys, name, { present, replaces: true });
    await requireSaved(file);
    const stored = await read(file);
    if (isPlaintext(await messages.inspect(stored.content))) {
      await replace(file.fsPath, stored, async (draft) => {
        await messages.encrypt(file, stored.content, { recipients }, draft);
        await closeTabs((tab) => sameUri(urisOf(tab)[0], file));
        if (unsavedDocument(file)) throw SealError.failed(`${name} was edited meanwhile`, 'encrypt it again');
      });
    }
    notify('info', `${name} is now encrypted.`);
    await opener.open(file);
  }

  async function changeReaders(file: vscode.Uri): Promise<void> {
    const [name, uri] = [baseName(file), plaintextOf(file)];
    const encrypted = files.file(uri);
    if (!(encrypted instanceof MessageFile)) {
      throw SealError.failed(`${name} is no .gpg file`, 'a sealed file is for the members of its group');
    }
    const old = await messages.inspect((await read(file)).content);
    const present = old.recipients.flatMap(({ fingerprint }) => fingerprint ?? []);
    const recipients = await pickRecipients(keys, name, { present, replaces: true });
    const known = await keys.list();
    const names = recipients.map((who) => known.find((key) => key.fingerprint === who)?.name ?? who);
    const loss =
      'Anyone else who can open it now, by a key or a passphrase, is left out, and any signature is dropped.';
    await choose(`Encrypt ${name} for these readers only?`, `${listing(names)}\n\n${loss}`, 'Change Readers');

    await readers.accept(uri);
    encrypted.newReaders = { recipients, armored: old.armored };
    try {
      const unsaved = unsavedDocument(file);
      if (!unsaved) await encrypted.write(await encrypted.read(), { create: false, overwrite: true });
      else if (!(await unsaved.save())) throw SealError.failed(`${name} could not be saved, and keeps its readers`);
    } finally {
      encrypted.newReaders = undefined;
    }
    await readers.accept(uri);
    notify('info', `${name} is now for ${names.join(', ')}.`);
  }

  return {
    encryptInPlace: async (target, present) => {
      for (const file of targetFiles(target, [])) await encryptInPlace(file, present.map(String));
    },
    changeReaders: async (target, more) => {
      for (const file of targetFiles(target, more)) await changeReaders(file);
    },
  };
}

async function read(file: vscode.Uri): Promise<Stored> {
  const stored = await readStored(file.fsPath);
  if (!stored) throw SealError.failed(`${file.fsPath} is gone`);
  return stored;
}
