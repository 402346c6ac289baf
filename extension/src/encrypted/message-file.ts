// A file that holds one OpenPGP message. Every version of it is for the readers of the one before.

import * as fs from 'node:fs/promises';
import type * as vscode from 'vscode';
import type { Inspection } from '../binary/reports';
import { DecryptedFile } from '../documents/decrypted-file';
import { replace, type Stored } from '../documents/disk';
import { SealError } from '../errors';
import type { Keys } from '../keys/keys';
import { showWarnings } from '../operations';
import { choose } from '../ui/dialogs';
import { isLoaded } from '../ui/tabs';
import { baseName } from '../uris';
import { type Audience, type Messages, readersOf } from './messages';
import { pickRecipients } from './recipients';

const PRIVATE = 0o600;

export class MessageFile extends DecryptedFile {
  /** The last message that was read or written. It supplies the readers and the mode if the file is deleted or emptied. */
  private model: Stored | undefined;
  /** The message of another file, whose readers and mode the next version gets. */
  private borrowed: Stored | undefined;
  private lastWritten: string | undefined;
  private inspected: (Inspection & { version: string }) | undefined;
  /** Who is to read the next version, in place of the present readers. */
  newReaders: Audience | undefined;

  constructor(
    uri: vscode.Uri,
    locate: () => string,
    private readonly messages: Messages,
    private readonly keys: Keys,
  ) {
    super(uri, locate);
  }

  closed(): void {
    this.model = this.borrowed = this.audience = undefined;
  }

  get hasMessage(): boolean {
    return this.model !== undefined;
  }

  takeReadersOf(other: MessageFile): void {
    this.borrowed = other.model;
    this.messages.sharePassphrase(other.uri, this.uri);
  }

  protected async readersAfter(stored: Stored | undefined): Promise<string[]> {
    const model = stored?.content.length ? stored : this.model;
    return model ? readersOf(await this.inspect(model), baseName(this.uri)) : [];
  }

  protected async decrypt(stored: Stored): Promise<Uint8Array> {
    const plaintext = await this.messages.decrypt(this.uri, stored.content);
    if (stored.content.length > 0) this.model = stored;
    return plaintext;
  }

  protected async store(plaintext: Uint8Array, stored: Stored | undefined): Promise<Stored | undefined> {
    const { uri, borrowed } = this;
    const [name, isOurs] = [baseName(uri), stored?.version === this.lastWritten];
    this.borrowed = undefined;
    if (borrowed ?? this.newReaders) this.audience = undefined;
    if (stored && !isOurs && (await this.inspect(stored)).amid_text) {
      throw SealError.failed(
        `${name} has other text around its message, which saving would drop`,
        'save under another name',
      );
    }
    const model = borrowed ?? (stored?.content.length ? stored : this.model);
    // The editor has outlived both its file and the window that had read it.
    const isOrphan = !stored && !model && isLoaded(uri);
    // Save As begins with an empty file. Its readers are chosen with its text.
    if (!stored && !model && plaintext.length === 0)
      return replace(this.locate(), stored, (draft) => fs.writeFile(draft, ''));
    const audience = this.newReaders ?? model ?? { recipients: await this.firstReaders(isOrphan) };
    const mode = (borrowed ?? stored ?? model)?.stats.mode ?? (isOrphan ? PRIVATE : undefined);
    const mayBeSigned = !this.model || this.messages.signaturesOf(uri).length > 0;
    if ('content' in audience && mayBeSigned) await this.messages.recallPassphrase(uri, audience.content);
    let warnings: string[] = [];
    const encrypt = async (draft: string): Promise<void> => {
      if ('content' in audience) await fs.writeFile(draft, audience.content, { flag: 'wx', mode: PRIVATE });
      warnings = await this.messages
        .encrypt(uri, plaintext, 'content' in audience ? { like: draft } : audience, draft)
        .catch((error: unknown) => {
          throw SealError.during(`cannot encrypt ${name}`, error);
        });
    };
    const written = await replace(this.locate(), stored, encrypt, mode);
    // They tell what the old message had and the new one lacks, so one of our own has nothing to lose.
    if (!stored || !isOurs) showWarnings(warnings);
    [this.lastWritten, this.model, this.newReaders] = [written?.version, written, undefined];
    return written;
  }

  private async inspect({ version, content }: Stored): Promise<Inspection> {
    if (this.inspected?.version !== version) this.inspected = { version, ...(await this.messages.inspect(content)) };
    return this.inspected;
  }

  private async firstReaders(isOrphan: boolean): Promise<string[]> {
    if (!isOrphan) return this.keys.readersOfNewFile();
    const name = baseName(this.uri);
    const detail = 'Saving makes the file again. Anyone whom you do not choose now cannot open it.';
    await choose(`${name} was deleted, and it is no longer known who could read it.`, detail, 'Choose Readers');
    return pickRecipients(this.keys, name, { present: await this.keys.readersOfNewFile(), replaces: true });
  }
}
