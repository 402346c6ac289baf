// Reading and replacing ciphertext on disk. No plaintext is written here.

import { createHash, randomBytes } from 'node:crypto';
import type { Stats } from 'node:fs';
import * as fs from 'node:fs/promises';
import * as path from 'node:path';
import { SealError, systemCode } from '../errors';

export interface Stored {
  content: Buffer;
  /** Tells one content from another. */
  version: string;
  stats: Stats;
}

export function versionOf(content: Uint8Array): string {
  return createHash('sha256').update(content).digest('hex');
}

export async function unlessAbsent<T>(operation: Promise<T>): Promise<T | undefined> {
  return operation.catch((error: unknown) => {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  });
}

export async function readStored(file: string): Promise<Stored | undefined> {
  const handle = await unlessAbsent(fs.open(file));
  if (!handle) return undefined;
  try {
    const content = await handle.readFile();
    return { content, version: versionOf(content), stats: await handle.stat() };
  } finally {
    await handle.close();
  }
}

export function changedOnDisk(file: string): SealError {
  return SealError.failed(`${path.basename(file)} changed on disk while it was being saved`, 'save again to compare');
}

/**
 * Has `produce` write a file beside the target, and moves it into place only if the target is still `expected`.
 * A link stays a link, and the mode is kept unless one is given.
 */
export async function replace(
  file: string,
  expected: Stored | undefined,
  produce: (draft: string) => Promise<void>,
  mode = expected?.stats.mode,
): Promise<Stored | undefined> {
  const target = (await unlessAbsent(fs.realpath(file))) ?? file;
  const draft = path.join(path.dirname(target), `.git-seal-${randomBytes(6).toString('hex')}.tmp`);
  try {
    await produce(draft);
    if (mode !== undefined) await fs.chmod(draft, mode & 0o777);
    const written = await readStored(draft);
    if ((await readStored(file))?.version !== expected?.version) throw changedOnDisk(file);
    await fs.rename(draft, target);
    return written;
  } finally {
    await fs.rm(draft, { force: true });
  }
}
