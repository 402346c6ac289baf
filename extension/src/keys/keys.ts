// Personal keys and stored certificates: getting one, and choosing among them.

import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import type { Key, KeyKind } from '../binary/reports';
import { SealError } from '../errors';
import { gitIdentity } from '../git/clone';
import { settings } from '../settings';
import { setContext } from '../ui/context';
import { type Choice, choose, command, input, notify, pick, pickFile, pickUnlessSole } from '../ui/dialogs';
import { day } from '../ui/text';
import type { Passphrases } from './passphrases';

export class Keys {
  constructor(
    private readonly binary: Binary,
    private readonly passphrases: Passphrases,
  ) {}

  async list(): Promise<Key[]> {
    const { keys } = await this.binary.report('key list');
    setContext('hasNoKeys', keys.length === 0);
    return keys;
  }

  /** The user's own usable keys. With none, offers to generate or import one. */
  async requirePersonal(): Promise<Key[]> {
    for (;;) {
      const own = (await this.list()).filter((key) => key.secret && key.problem === null);
      if (own.length > 0) return own;
      const detail = 'git-seal needs an OpenPGP key of yours. Keys in GnuPG are found without importing them.';
      const way = await choose('You have no usable personal key yet.', detail, 'Generate Key', 'Import Key');
      await (way === 'Generate Key' ? this.generate() : this.importFile());
    }
  }

  /** The key to act as. */
  async personal(): Promise<Key> {
    const own = await this.requirePersonal();
    return own.find((key) => key.default) ?? pickUnlessSole('Which of your keys?', own.map(keyChoice));
  }

  /** The `--key` with which to be a member. `kinds` are those of the keys in files that would do. */
  async forMembership(kinds: KeyKind[]): Promise<string> {
    const { keys, other_keys } = await this.binary.report('key list');
    const inFiles = other_keys.filter((key) => kinds.includes(key.kind) && key.file !== null && key.problem === null);
    if (inFiles.length === 0 || keys.some((key) => key.secret && key.problem === null)) {
      return (await this.personal()).fingerprint;
    }
    const file = await pick<string | null>('Which key is to be the member?', [
      ...inFiles.map((key) => ({ ...keyChoice(key), description: key.file ?? '', value: key.file })),
      { label: 'An OpenPGP key...', description: 'generate or import one', value: null },
    ]);
    return file ?? (await this.personal()).fingerprint;
  }

  /** Whom a new file is encrypted to. */
  async defaultRecipient(): Promise<string> {
    return settings.defaultRecipient() || (await this.personal()).fingerprint;
  }

  /** A file that is to be edited has to be opened again, so its author is among its readers. */
  async readersOfNewFile(): Promise<string[]> {
    const recipient = await this.defaultRecipient();
    const isOwn = settings.defaultRecipient() === '' || (await this.requirePersonal()).some(isDefaultRecipient);
    return isOwn ? [recipient] : [recipient, (await this.personal()).fingerprint];
  }

  async generate(): Promise<void> {
    const title = 'git-seal: Generate Key';
    const known = await gitIdentity();
    const name = await input({
      title,
      prompt: 'Your name.',
      value: known.name,
      validateInput: (value) => (value.trim() === '' ? 'Enter a name.' : undefined),
    });
    const email = await input({
      title,
      prompt: 'Your e-mail address.',
      value: known.email,
      validateInput: (value) => (/^[^\s@<>]+@[^\s@<>]+$/.test(value.trim()) ? undefined : 'Enter an e-mail address.'),
    });
    const passphrase = await input({ title, prompt: 'A passphrase for the key, or empty for none.', password: true });
    if (passphrase !== '') {
      const validateInput = (value: string): string | undefined =>
        value === passphrase ? undefined : 'The two passphrases differ.';
      await input({ title, prompt: 'The same passphrase again.', password: true, validateInput });
    }
    const key = await this.binary.report('key generate', [`--name=${name}`, `--email=${email}`], { passphrase });
    setContext('hasNoKeys', false);
    if (passphrase !== '') this.passphrases.keep(key.fingerprint, `the key of ${key.name}`, passphrase);
    // Not a notification: those of the command that needed the key would push it out of sight.
    const made = `Generated a key for ${key.name}${passphrase === '' ? ', without a passphrase' : ''}. Back it up now?`;
    const risk = 'If you lose this key, you cannot open your files. git-seal: Back Up Key does the same at any time.';
    const answer = await choose(made, risk, 'Back Up Key', 'Later').catch(() => 'Later');
    if (answer !== 'Later') await command('backUpKey', key.fingerprint)();
  }

  async importFile(): Promise<void> {
    const file = await pickFile('Import an OpenPGP key or certificate');
    announce((await this.binary.report('key import', ['--', file.fsPath])).keys);
  }

  async importClipboard(): Promise<void> {
    const input = Buffer.from(await vscode.env.clipboard.readText());
    if (!['certificate', 'secret_key'].includes((await this.binary.report('inspect', ['-'], { input })).kind)) {
      throw SealError.failed('the clipboard holds no OpenPGP key', 'copy the whole block, from BEGIN PGP to END PGP');
    }
    announce((await this.binary.report('key import', ['-'], { input })).keys);
  }
}

function announce(keys: Key[]): void {
  setContext('hasNoKeys', false);
  const names = keys.map((key) => `the ${key.secret ? 'secret' : 'public'} key of ${key.name}`);
  notify('info', `Imported ${names.join(', ')}.`);
}

export function isDefaultRecipient(key: Key): boolean {
  const who = settings.defaultRecipient().toLowerCase();
  if (who === '') return key.default;
  return key.fingerprint.toLowerCase() === who.replaceAll(' ', '') || key.name.toLowerCase().endsWith(`<${who}>`);
}

export function keyChoice(key: Key): Choice<Key> {
  const notes = [
    key.secret ? 'your key' : 'public key',
    key.source === 'gnupg' && 'in GnuPG',
    isDefaultRecipient(key) && 'default recipient',
    key.expires !== null && `expires ${day(key.expires)}`,
    key.problem,
  ];
  return { label: key.name, description: notes.filter(Boolean).join(' · '), detail: key.fingerprint, value: key };
}
