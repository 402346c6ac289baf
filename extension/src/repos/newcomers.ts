// Asking for someone's public key, their name and their role.

import * as fs from 'node:fs/promises';
import type { Binary } from '../binary/binary';
import type { Person, Reports, Role, Status } from '../binary/reports';
import { explain, SealError } from '../errors';
import type { Services } from '../services';
import { type Choice, input, inputText, pick, pickFile } from '../ui/dialogs';
import { withoutLinks } from '../ui/text';
import { baseName } from '../uris';

type Shown = Reports['key show']['keys'];

export interface NewKey {
  /** The argument that names it. */
  who: string;
  /** What was pasted. It is never an argument. */
  input?: Buffer;
  /** What the pasted text or the file holds. */
  keys?: Shown;
}

/** `known` are the keys to offer beside the requests and the stored certificates, less those of `members`. */
export async function pickKey(
  { binary, keys }: Services,
  title: string,
  { requests }: Status,
  { known, members }: Record<'known' | 'members', Person[]>,
): Promise<NewKey> {
  const others = distinct([...requests, ...known, ...(await keys.list())]).filter(
    ({ fingerprint }) => !members.some((member) => member.fingerprint === fingerprint),
  );
  const way = await pick<() => Promise<NewKey> | NewKey>(title, [
    ...others.map((person) => ({
      ...personChoice(person),
      description: requests.includes(person) ? 'asked to join' : undefined,
      value: () => ({ who: person.fingerprint }),
    })),
    { label: 'Paste an SSH public key or an age recipient...', value: () => pasted(binary, title) },
    { label: 'From a certificate file...', description: 'or an SSH public key', value: () => fromFile(binary) },
    {
      label: 'By e-mail address or fingerprint...',
      value: async () => ({ who: await inputText(title, 'An e-mail address or a fingerprint.') }),
    },
  ]);
  return way();
}

const SECRET = 'is a SECRET key. Its owner should replace it if it was sent to you. Ask for the public key';

/** Refuses a secret key, and anything that is no key. */
async function read(binary: Binary, what: string, input: Buffer): Promise<Shown> {
  // An input box joins the lines of a secret key, after which the binary may not know it for one.
  const isSecret = /PRIVATE KEY|AGE-SECRET-KEY|PuTTY-User-Key/i.test(input.toString());
  const { keys, secret } = isSecret
    ? { keys: [], secret: true }
    : await binary.report('key show', ['-'], { input }).catch((error: unknown) => {
        if (!(error instanceof SealError)) throw error;
        throw SealError.failed(`${what} cannot be used: ${error.reason}`, ...error.hints);
      });
  if (secret) throw SealError.failed(`${what} ${SECRET}`);
  return keys;
}

async function pasted(binary: Binary, title: string): Promise<NewKey> {
  const check = (text: string): Promise<Shown> => read(binary, 'this', Buffer.from(text.trim()));
  const key = await input({
    title,
    prompt: 'Their public key, on one line.',
    placeHolder: 'ssh-ed25519 AAAA... or age1...',
    validateInput: (text) =>
      text.trim() === ''
        ? 'Paste their public key.'
        : check(text).then(
            () => undefined,
            (error: unknown) => withoutLinks(explain(error)),
          ),
  });
  return { who: '-', input: Buffer.from(key.trim()), keys: await check(key) };
}

async function fromFile(binary: Binary): Promise<NewKey> {
  const file = await pickFile('Choose a certificate');
  return { who: file.fsPath, keys: await read(binary, baseName(file), await fs.readFile(file.fsPath)) };
}

/** The `--name` for a key that was pasted, or has none. */
export async function nameArguments(title: string, { input, keys = [] }: NewKey): Promise<string[]> {
  const [key] = keys;
  if (!key || key.kind === 'openpgp' || (!input && keys.every(({ has_name }) => has_name))) return [];
  return [`--name=${await inputName(title, key.has_name ? key.name : '')}`];
}

export function inputName(title: string, value: string): Promise<string> {
  return inputText(title, 'The name that teammates will see.', value);
}

export function pickRole(title: string): Promise<Role> {
  return pick<Role>(title, [
    { label: 'Admin', detail: 'Reads and changes files, adds and removes members, and unseals files.', value: 'admin' },
    { label: 'User', detail: 'Reads and changes files, and cannot change the team.', value: 'user' },
  ]);
}

export function personChoice<T extends Person>(person: T): Choice<T> {
  return { label: person.name, detail: person.fingerprint, value: person };
}

export function distinct<T extends Person>(people: T[]): T[] {
  return people.filter((person, at) => people.findIndex((other) => other.fingerprint === person.fingerprint) === at);
}
