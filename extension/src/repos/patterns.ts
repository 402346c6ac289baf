// Asking what to seal in a repository that has nothing sealed yet.

import { existsSync } from 'node:fs';
import * as path from 'node:path';
import type { Binary } from '../binary/binary';
import { input, pickMany } from '../ui/dialogs';
import type { Repository } from './repository';

/** Arguments for `git seal init`: the likely secrets that were picked, and whatever was typed. */
export async function pickPatterns(binary: Binary, { root, name }: Repository): Promise<string[]> {
  const title = `git-seal: Initialise ${name}`;
  const { likely_secrets } = await binary.report('init --dry-run', [], { cwd: root });
  const choices = likely_secrets.map((secret) => ({
    label: secret.path,
    description: secret.ignored ? 'ignored by git' : undefined,
    picked: true,
    value: `/${secret.path}`,
  }));
  const other = { label: 'Other files or patterns...', value: '' };
  const picked =
    choices.length === 0 ? [''] : await pickMany(title, [...choices, other], 'These look like secrets. Seal which?');
  if (!picked.includes('')) return picked;
  const typed = await input({
    title,
    prompt: 'Files, folders or patterns to seal, separated by commas or spaces. You can add more later.',
    placeHolder: '.env, secrets/, *.pem, "my keys/*"',
  });
  return [...picked.filter(Boolean), ...split(typed, root)];
}

/** Spaces and commas part names, except inside quotes or in the name of something that exists. */
function split(typed: string, root: string): string[] {
  const words = (text: string): string[] =>
    [...text.matchAll(/"([^"]*)"|'([^']*)'(?!\S)|\S+/g)].map(([word, double, single]) => double ?? single ?? word);
  const exists = (name: string): boolean => existsSync(path.join(root, name));
  const parts = exists(typed.trim()) ? [typed] : (typed.match(/(?:"[^"]*"|(?<![^\s,])'[^']*'|[^,])+/g) ?? []);
  return parts.flatMap((part) => (exists(part.trim()) ? [part.trim()] : words(part))).filter(Boolean);
}
