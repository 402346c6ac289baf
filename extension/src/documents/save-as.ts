// VS Code tells a file system nothing of Save As: it writes the target while the source is still in front.
// This keeps the source's readers for the copy, or asks.

import { statSync } from 'node:fs';
import type * as vscode from 'vscode';
import { MessageFile } from '../encrypted/message-file';
import type { SealedContent } from '../locked/sealed-content';
import { choose } from '../ui/dialogs';
import { activeUri, allTabs, isLoaded, sameUri, shows, textDocumentOf } from '../ui/tabs';
import { listing } from '../ui/text';
import { baseName, SCHEMES } from '../uris';
import type { DecryptedFiles } from './decrypted-files';

export class SaveAs {
  /** A new file is written twice: empty, and then with the text. One answer does for both. */
  private agreed: string | undefined;

  constructor(
    private readonly files: DecryptedFiles,
    private readonly sealed: SealedContent,
  ) {}

  async approve(target: vscode.Uri, content: Uint8Array): Promise<void> {
    const source = sourceOf(target);
    if (!source) return;
    const [from, to] = [this.files.file(source), this.files.file(target)];
    const [old, present] = [await this.readers(source), await this.readers(target)];
    const [name, pair] = [baseName(target), [source, target].join()];
    const isAgreed = this.agreed === pair;
    this.agreed = undefined;
    if (isAgreed || old.join() === present.join()) return;

    const detail = `${baseName(source)} is for:\n${listing(old)}\n\n${name} is for:\n${listing(present.length > 0 ? present : ['You, and your default recipient'])}`;
    if (from instanceof MessageFile && to instanceof MessageFile) {
      const [take, keep] = [`Readers of ${baseName(source)}`, 'Its Own Readers'];
      const isNew = present.length === 0 && !allTabs().some(shows(target));
      if (isNew || (await choose(`Who is to read ${name}?`, detail, take, keep)) === take) to.takeReadersOf(from);
    } else {
      await choose(`Save this text for other readers?`, detail, 'Save');
      if (content.length === 0) this.agreed = pair;
    }
  }

  private async readers(uri: vscode.Uri): Promise<string[]> {
    const file = this.files.file(uri);
    return file instanceof MessageFile ? file.readers() : [await this.sealed.describeReaders(uri)];
  }
}

/** The decrypted document whose text is being written to another file, if this is a Save As. */
function sourceOf(target: vscode.Uri): vscode.Uri | undefined {
  const source = activeUri();
  if (source?.scheme !== SCHEMES.decrypted || sameUri(source, target)) return undefined;
  if (!statSync(target.fsPath, { throwIfNoEntry: false })) return isLoaded(target) ? undefined : source;
  const text = textDocumentOf(source)?.getText();
  // A notebook has no text to compare.
  const isCopy = text === undefined ? !allTabs().some(shows(target)) : text === textDocumentOf(target)?.getText();
  return isCopy ? source : undefined;
}
