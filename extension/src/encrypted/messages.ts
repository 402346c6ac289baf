// Decrypting and encrypting standalone OpenPGP messages, through the binary.

import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import type { Reports } from '../binary/reports';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import type { Holder, Passphrases } from '../keys/passphrases';
import { allTabs, urisOf } from '../ui/tabs';
import { baseName, parseUri } from '../uris';

/** Long enough for the editor to pick up what was decrypted to see whether it can open. */
const KEPT_MILLISECONDS = 5000;

/** Whom a message is for: those of an existing one, or the ones named. */
export type Audience = { like: string } | { recipients: string[] };

export class Messages extends Owner {
  /** By file, until its last tab closes, so that reloading and saving ask nothing. */
  private readonly holders = new Map<string, Holder>();
  private latest: { file: string; ciphertext: Uint8Array; plaintext: Uint8Array } | undefined;
  private expiry: NodeJS.Timeout | undefined;

  constructor(
    private readonly binary: Binary,
    private readonly passphrases: Passphrases,
  ) {
    super();
    this.own(vscode.window.tabGroups.onDidChangeTabs(({ closed }) => this.release(closed)));
    this.own(
      passphrases.onDidForget(() => {
        this.holders.clear();
        this.latest = undefined;
      }),
    );
  }

  /** The `kind` of an empty file is `empty`. */
  async inspect(content: Uint8Array): Promise<Reports['inspect']> {
    return content.length === 0
      ? { kind: 'empty', recipients: [] }
      : this.binary.report('inspect', ['-'], { input: content });
  }

  /** An empty file is a new one. */
  async decrypt(uri: vscode.Uri, ciphertext: Uint8Array): Promise<Uint8Array> {
    if (ciphertext.length === 0) return ciphertext;
    const { latest } = this;
    if (latest?.file === uri.path && Buffer.compare(latest.ciphertext, ciphertext) === 0) return latest.plaintext;
    const plaintext = await this.passphrases
      .supply((passphrase) => this.binary.bytes('decrypt', [], { input: ciphertext, passphrase }), this.holder(uri))
      .catch(reword);
    this.latest = { file: uri.path, ciphertext, plaintext };
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => (this.latest = undefined), KEPT_MILLISECONDS);
    return plaintext;
  }

  /** Writes the message for `uri` to the file `output`, and gives the warnings. */
  async encrypt(uri: vscode.Uri, plaintext: Uint8Array, audience: Audience, output: string): Promise<string[]> {
    const args = 'like' in audience ? [`--like=${audience.like}`] : recipientArguments(audience.recipients, uri);
    const report = await this.passphrases
      .supply(
        (passphrase) =>
          this.binary.report('encrypt', [...args, '--force', '-o', output], { input: plaintext, passphrase }),
        'like' in audience ? this.holder(uri) : {},
      )
      .catch(reword);
    return report.warnings;
  }

  private holder(uri: vscode.Uri): Holder {
    const holder = this.holders.get(uri.path) ?? { name: baseName(uri) };
    this.holders.set(uri.path, holder);
    return holder;
  }

  private release(closed: readonly vscode.Tab[]): void {
    const ours = (tabs: readonly vscode.Tab[]): string[] =>
      tabs.flatMap(urisOf).flatMap((uri) => (parseUri(uri) ? [uri.path] : []));
    const stillOpen = ours(allTabs());
    for (const file of ours(closed).filter((candidate) => !stillOpen.includes(candidate))) {
      this.holders.delete(file);
      if (this.latest?.file === file) this.latest = undefined;
    }
  }
}

/** The binary speaks of its arguments, which an editor's user never saw. The callers name the file. */
function reword(error: unknown): never {
  if (!(error instanceof SealError)) throw error;
  const hints = error.code === 'unknown_recipient' ? ['import their public keys, then save again'] : error.hints;
  throw new SealError(error.code, error.message.replace(/^cannot (decrypt|encrypt like) .*?: /, ''), hints);
}

export function recipientArguments(recipients: string[], output: vscode.Uri): string[] {
  return [...recipients.flatMap((who) => ['-r', who]), ...(/\.asc$/i.test(output.path) ? ['-a'] : [])];
}
