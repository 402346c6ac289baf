const BEGIN = '-----BEGIN PGP MESSAGE-----';
const END = '-----END PGP MESSAGE-----';

/** Whether a file is more than one armored message, like a letter that quotes one. Saving would drop the rest. */
export function hasTextAroundMessage(content: Uint8Array): boolean {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
  if (!bytes.includes(BEGIN) && !bytes.includes(BEGIN, 0, 'utf16le')) return false;
  // Armor is ASCII, so dropping zero bytes and byte order marks covers UTF-16 too.
  const text = bytes
    .toString('latin1')
    .replaceAll('\0', '')
    .replace(/^[\xef\xbb\xbf\xfe\xff]+/, '')
    .trim();
  return !text.startsWith(BEGIN) || (text.indexOf(END) + END.length < text.length && text.includes(END));
}
