import * as fs from 'node:fs/promises';
import * as os from 'node:os';
import * as path from 'node:path';
import * as vscode from 'vscode';
import type { Key } from '../binary/reports';
import { answered, SealError } from '../errors';
import { workTreeAround } from '../repos/repositories';
import type { Commands, Services } from '../services';
import { settings } from '../settings';
import { setContext } from '../ui/context';
import { choose, notify, pick, pickUnlessSole } from '../ui/dialogs';
import { isDefaultRecipient, keyChoice } from './keys';

export function keyCommands({ binary, keys, passphrases }: Services, memory: vscode.Memento): Commands {
  setContext('hasBackedUpKey', memory.get<boolean>('hasBackedUpKey'));

  /** The key with this fingerprint, or else the one that the user picks. */
  async function select(title: string, fingerprint: unknown, suits: (key: Key) => boolean = () => true): Promise<Key> {
    if ((await keys.list()).length === 0) await keys.requirePersonal();
    const candidates = (await keys.list()).filter(suits);
    if (candidates.length === 0) throw SealError.failed('there is no key for this', 'see git-seal: List Keys');
    return candidates.find((key) => key.fingerprint === fingerprint) ?? pick(title, candidates.map(keyChoice));
  }

  async function exportPublicKey(fingerprint: unknown): Promise<void> {
    const key = await select('Export which public key?', fingerprint);
    const { armored } = await binary.report('key export', ['--', key.fingerprint]);
    await vscode.window.showTextDocument(await vscode.workspace.openTextDocument({ content: armored }));
    notify('info', `This is the public key of ${key.name}. It is safe to share.`, {
      Copy: () => vscode.env.clipboard.writeText(armored),
    });
  }

  async function backUpKey(fingerprint: unknown): Promise<void> {
    const own = (await keys.requirePersonal()).filter(canBeBackedUp);
    if (own.length === 0) {
      throw SealError.failed('your keys live in GnuPG', 'back them up with `gpg --armor --export-secret-keys`');
    }
    const key =
      own.find((each) => each.fingerprint === fingerprint) ??
      (await pickUnlessSole('Back up which key?', own.map(keyChoice)));
    const defaultUri = vscode.Uri.file(path.join(os.homedir(), `git-seal-${key.fingerprint.slice(-16)}-secret.asc`));
    const file = answered(await vscode.window.showSaveDialog({ title: 'Back Up Secret Key', defaultUri }));
    const root = workTreeAround(file);
    if (root !== undefined) {
      const detail = `It would be inside ${root}, where it could be committed and pushed.`;
      await choose('Save your secret key in a git repository?', detail, 'Save There');
    }
    const { armored } = await binary.report('key export', ['--secret', '--', key.fingerprint]);
    await writePrivate(file.fsPath, armored).catch((error: unknown) => {
      throw SealError.during(`cannot write ${file.fsPath}`, error);
    });
    await memory.update('hasBackedUpKey', true);
    setContext('hasBackedUpKey', true);
    const risk = key.protected
      ? 'It is under its passphrase.'
      : 'It has no passphrase, so whoever gets it can read your files.';
    notify('info', `Wrote the secret key of ${key.name} to ${file.fsPath}. ${risk} Keep it off this machine.`);
  }

  async function removeKey(fingerprint: unknown): Promise<void> {
    const key = await select("Remove which key from git-seal's store?", fingerprint, ({ source }) => source === 'home');
    const cost = key.secret ? 'Without a backup, what only this key can open is lost for good.' : '';
    const question = `Remove the ${key.secret ? 'secret' : 'public'} key of ${key.name}?`;
    await choose(question, `${key.fingerprint}\n${cost}`, 'Remove');
    await binary.report('key remove', ['--yes', '--', key.fingerprint]);
    await passphrases.forgetKey(key.fingerprint);
    if (settings.defaultRecipient() !== '' && isDefaultRecipient(key)) await settings.setDefaultRecipient(undefined);
    notify('info', `Removed the key of ${key.name}.`);
  }

  async function setDefaultRecipient(fingerprint: unknown): Promise<void> {
    const key = await select('Encrypt new files to whom?', fingerprint, ({ problem }) => problem === null);
    if (!key.secret) {
      const detail =
        'You do not have this secret key. A new file that you edit is also for you. One from Encrypt File is not, unless you choose yourself.';
      await choose(`Encrypt new files to ${key.name}?`, detail, 'Set Default Recipient');
    }
    await settings.setDefaultRecipient(key.fingerprint);
    notify('info', `New encrypted files will be for ${key.name}.`);
  }

  async function listKeys(): Promise<void> {
    const key = await select('git-seal: Keys', undefined);
    const action = await pick<(fingerprint: string) => Thenable<void>>(key.name, [
      { label: 'Copy Fingerprint', value: (fingerprint) => vscode.env.clipboard.writeText(fingerprint) },
      { label: 'Export Public Key', value: exportPublicKey },
      ...(canBeBackedUp(key) ? [{ label: 'Back Up Key', value: backUpKey }] : []),
      ...(key.problem === null ? [{ label: 'Set Default Recipient', value: setDefaultRecipient }] : []),
      ...(key.source === 'home' ? [{ label: 'Remove Key', value: removeKey }] : []),
    ]);
    await action(key.fingerprint);
  }

  return {
    generateKey: () => keys.generate(),
    importKey: () => keys.importFile(),
    importKeyFromClipboard: () => keys.importClipboard(),
    exportPublicKey,
    backUpKey,
    listKeys,
    removeKey,
    setDefaultRecipient,
    forgetPassphrases: async () => {
      await passphrases.forget();
      notify('info', "The extension and GnuPG's agent have forgotten all passphrases.");
    },
  };
}

function canBeBackedUp(key: Key): boolean {
  return key.secret && key.source === 'home';
}

/** A file that is replaced may have been open to others. */
async function writePrivate(file: string, content: string): Promise<void> {
  const handle = await fs.open(file, 'w', 0o600);
  try {
    await handle.chmod(0o600);
    await handle.writeFile(content);
    await handle.sync();
  } finally {
    await handle.close();
  }
}
