// Decrypting and encrypting standalone OpenPGP messages, through the binary.

import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import type { Inspection, Signature } from '../binary/reports';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import { Holders } from '../keys/holders';
import type { Holder, Passphrases } from '../keys/passphrases';
import { baseName } from '../uris';

/** Whom a message is for: those of an existing one, or the ones named. */
export type Audience = { like: string } | { recipients: string[]; armored?: boolean };

export interface Opened {
  plaintext: Uint8Array;
  signatures: Signature[];
}

export class Messages extends Owner {
  private readonly holders: Holders<Opened>;
  private readonly signatures = new Map<string, Signature[]>();
  private readonly verified = this.own(new vscode.EventEmitter<void>());
  readonly onDidVerify = this.verified.event;

  constructor(
    private readonly binary: Binary,
    private readonly passphrases: Passphrases,
  ) {
    super();
    this.holders = this.own(new Holders(passphrases));
  }

  /** The `kind` of an empty file is `empty`. */
  async inspect(content: Uint8Array): Promise<Inspection> {
    return content.length === 0
      ? { kind: 'empty', armored: false, amid_text: false, passphrase: false, recipients: [] }
      : this.binary.report('inspect', ['-'], { input: content });
  }

  /** Those of the message that was last read or written as this document. */
  signaturesOf(uri: vscode.Uri): Signature[] {
    return this.signatures.get(uri.toString()) ?? [];
  }

  /** An empty file is a new one. */
  async decrypt(uri: vscode.Uri, ciphertext: Uint8Array): Promise<Uint8Array> {
    const opened =
      ciphertext.length === 0
        ? { plaintext: ciphertext, signatures: [] }
        : await this.holders.open(uri, ciphertext, (holder) => this.open(ciphertext, holder));
    this.noteSignatures(uri, opened.signatures);
    return opened.plaintext;
  }

  /** For a message that is no file. */
  open(ciphertext: Uint8Array, holder: Holder): Promise<Opened> {
    return this.passphrases
      .supply((passphrase) => this.binary.decrypt({ input: ciphertext, passphrase }), holder)
      .catch(reword);
  }

  /** Writes the message for `uri` to the file `output`, and gives the warnings. */
  async encrypt(uri: vscode.Uri, plaintext: Uint8Array, audience: Audience, output: string): Promise<string[]> {
    const args =
      'like' in audience
        ? [`--like=${audience.like}`]
        : recipientArguments(audience.recipients, audience.armored ?? wantsArmor(uri));
    const { signed_by, warnings } = await this.passphrases
      .supply(
        (passphrase) =>
          this.binary.report('encrypt', [...args, '--force', '-o', output], { input: plaintext, passphrase }),
        'like' in audience ? this.holders.of(uri) : {},
      )
      .catch(reword);
    this.noteSignatures(uri, signed_by ? [{ status: 'good', ...signed_by }] : []);
    return warnings.map((warning) => warning.replaceAll(output, () => baseName(uri)));
  }

  /** Signing again takes the passphrase, which may have been forgotten. Without it, the save says what was lost. */
  async recallPassphrase(uri: vscode.Uri, ciphertext: Uint8Array): Promise<void> {
    if (!this.holders.has(uri)) await this.open(ciphertext, this.holders.of(uri)).catch(() => undefined);
  }

  /** For a file that is to get the readers of another, who may go by its passphrase. */
  sharePassphrase(from: vscode.Uri, to: vscode.Uri): void {
    this.holders.of(to).passphrase = this.holders.of(from).passphrase;
  }

  private noteSignatures(uri: vscode.Uri, signatures: Signature[]): void {
    if (signatures.length > 0) this.signatures.set(uri.toString(), signatures);
    else this.signatures.delete(uri.toString());
    this.verified.fire();
  }
}

/** The binary speaks of its arguments, which an editor's user never saw. The callers name the file. */
function reword(error: unknown): never {
  if (!(error instanceof SealError)) throw error;
  const { code, detail, reason } = error;
  let { hints } = error;
  if (detail?.code === 'hidden_recipient')
    hints = ['run git-seal: Change Readers, and name everyone who is to read it'];
  else if (detail?.code === 'bad_signature') hints = ['they did not sign this content, so ask them for it again'];
  else if (code === 'unknown_recipient') hints = ['import their public keys, then save again'];
  throw new SealError(code, reason, hints, detail);
}

/** Also text that only quotes a message or a key. */
export function isPlaintext({ kind, amid_text }: Inspection): boolean {
  return kind === 'other' || amid_text;
}

export function wantsArmor(file: vscode.Uri): boolean {
  return /\.asc$/i.test(file.path);
}

export function recipientArguments(recipients: string[], armored: boolean): string[] {
  return [...recipients.map((who) => `--recipient=${who}`), ...(armored ? ['--armor'] : [])];
}

/** One line for each way to open a message. */
export function readersOf({ recipients, passphrase }: Inspection, file: string): string[] {
  const people = recipients.map(({ name, fingerprint, key_id, hidden }) =>
    hidden ? 'Someone whose key is hidden' : name === null ? `The key ${key_id}` : `${name} (${fingerprint ?? key_id})`,
  );
  return [...new Set(people), ...(passphrase ? [`Whoever knows the passphrase of ${file}`] : [])].sort();
}
