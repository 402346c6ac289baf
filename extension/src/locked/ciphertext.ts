// Telling a sealed blob at a glance, where there is no time to ask the binary. docs/format.md fixes these bytes.

import * as fs from 'node:fs/promises';

const MAGICS = ['\xc3\x4c\x06\x1a\x09\x03\x0b\x03\x08\0gitseal', '\0GITCRYPT\0'];
const LONGEST = Math.max(...MAGICS.map(({ length }) => length));

export function isBlob(content: Uint8Array): boolean {
  const start = Buffer.from(content.subarray(0, LONGEST)).toString('latin1');
  return MAGICS.some((magic) => start.startsWith(magic));
}

/** Whether an editor has read a blob as text, in whatever encoding. */
export function hasBlob(text: string): boolean {
  return MAGICS.some((magic) => text.includes(magic.slice(magic.indexOf('\0'))));
}

/** What is no regular file counts as absent. */
export async function stateOnDisk(file: string): Promise<'ciphertext' | 'plaintext' | 'empty' | 'absent'> {
  const handle = await fs.stat(file).then(
    (stats) => (stats.isFile() ? fs.open(file).catch(() => undefined) : undefined),
    () => undefined,
  );
  if (!handle) return 'absent';
  try {
    const { buffer, bytesRead } = await handle.read({ buffer: Buffer.alloc(LONGEST) });
    return bytesRead === 0 ? 'empty' : isBlob(buffer) ? 'ciphertext' : 'plaintext';
  } finally {
    await handle.close();
  }
}
