// Decrypting and encrypting standalone OpenPGP messages, through the binary.

import * as path from 'node:path';
import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import { Owner } from '../disposables';
import type { Holder, Passphrases } from '../keys/passphrases';
import { showWarnings } from '../operations';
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

  /** `empty`, or the binary's name for what this is. */
  async kindOf(content: Uint8Array): Promise<string> {
    return content.length === 0 ? 'empty' : (await this.binary.report('inspect', ['-'], { input: content })).kind;
  }

  /** An empty file is a new one. */
  async decrypt(uri: vscode.Uri, ciphertext: Uint8Array): Promise<Uint8Array> {
    if (ciphertext.length === 0) return ciphertext;
    const { latest } = this;
    if (latest?.file === uri.path && Buffer.compare(latest.ciphertext, ciphertext) === 0) return latest.plaintext;
    const plaintext = await this.passphrases.supply(
      (passphrase) => this.binary.bytes('decrypt', [], { input: ciphertext, passphrase }),
      this.holder(uri),
    );
    this.latest = { file: uri.path, ciphertext, plaintext };
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => (this.latest = undefined), KEPT_MILLISECONDS);
    return plaintext;
  }

  /** Writes the message for `uri` to the file `output`. */
  async encrypt(uri: vscode.Uri, plaintext: Uint8Array, audience: Audience, output: string): Promise<void> {
    const args = 'like' in audience ? [`--like=${audience.like}`] : recipientArguments(audience.recipients, uri);
    // In a repository, its members' certificates count as known.
    const cwd = 'like' in audience && vscode.workspace.isTrusted ? path.dirname(output) : undefined;
    const report = await this.passphrases.supply(
      (passphrase) =>
        this.binary.report('encrypt', [...args, '--force', '-o', output], { cwd, input: plaintext, passphrase }),
      'like' in audience ? this.holder(uri) : {},
    );
    showWarnings(report);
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

export function recipientArguments(recipients: string[], output: vscode.Uri): string[] {
  return [...recipients.flatMap((who) => ['-r', who]), ...(/\.asc$/i.test(output.path) ? ['-a'] : [])];
}
