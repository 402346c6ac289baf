// Asking whom to add to a group, and as what.

import type { Person, Role, Status } from '../binary/reports';
import type { Keys } from '../keys/keys';
import { type Choice, input, inputText, pick, pickFile } from '../ui/dialogs';

export interface Newcomer {
  /** The argument of `member add`. */
  who: string;
  name?: string;
  /** What was pasted. It may be a secret key by mistake, so it is never an argument. */
  input?: Buffer;
}

export async function pickNewcomer(keys: Keys, status: Status, group: string): Promise<Newcomer> {
  const inGroup = status.groups.find(({ name }) => name === group)?.members ?? [];
  const known = [...status.groups.flatMap(({ members }) => members), ...(await keys.list())];
  const others = distinct([...status.requests, ...known]).filter(
    ({ fingerprint }) => !inGroup.some((member) => member.fingerprint === fingerprint),
  );
  const title = `Add whom to group ${group}?`;
  const way = await pick<() => Promise<Newcomer> | Newcomer>(title, [
    ...others.map((person) => ({
      ...personChoice(person),
      description: status.requests.includes(person) ? 'asked to join' : undefined,
      value: () => ({ who: person.fingerprint }),
    })),
    { label: 'Paste an SSH public key or an age recipient...', value: () => pasted(title) },
    {
      label: 'From a certificate file...',
      description: 'or an SSH public key',
      value: async () => ({ who: (await pickFile('Choose a certificate')).fsPath }),
    },
    {
      label: 'By e-mail address or fingerprint...',
      value: async () => ({ who: await inputText(title, 'An e-mail address or a fingerprint.') }),
    },
  ]);
  return way();
}

async function pasted(title: string): Promise<Newcomer> {
  const key = await inputText(title, 'Their public key, on one line.', 'ssh-ed25519 AAAA... or age1...');
  const comment = /^ssh-\S+\s+\S+\s+(.*)/.exec(key)?.[1];
  const name = (await input({ title, prompt: 'The name that teammates will see.', value: comment })).trim();
  return { who: '-', name: name || undefined, input: Buffer.from(key) };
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
