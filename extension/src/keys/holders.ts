// What is kept for a decrypted file until its last tab closes, so that reloading and saving ask nothing.

import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { allTabs, urisOf } from '../ui/tabs';
import { baseName, parseUri } from '../uris';
import type { Holder, Passphrases } from './passphrases';

/** Long enough for the editor to pick up what was decrypted to see whether it can open. */
const KEPT_MILLISECONDS = 5000;

/** `T` is what decrypting gives. */
export class Holders<T> extends Owner {
  private readonly holders = new Map<string, Holder>();
  private latest: { file: string; ciphertext: Uint8Array; opened: T } | undefined;
  private expiry: NodeJS.Timeout | undefined;

  constructor(passphrases: Passphrases) {
    super();
    this.own(vscode.window.tabGroups.onDidChangeTabs(({ closed }) => this.release(closed)));
    this.own(
      passphrases.onDidForget(() => {
        this.holders.clear();
        this.latest = undefined;
      }),
    );
  }

  has(uri: vscode.Uri): boolean {
    return this.holders.has(uri.path);
  }

  of(uri: vscode.Uri): Holder {
    const holder = this.holders.get(uri.path) ?? { name: baseName(uri) };
    this.holders.set(uri.path, holder);
    return holder;
  }

  /** Calls `decrypt`, unless this very content has just been decrypted. */
  async open(uri: vscode.Uri, ciphertext: Uint8Array, decrypt: (holder: Holder) => Promise<T>): Promise<T> {
    const { latest } = this;
    if (latest?.file === uri.path && Buffer.compare(latest.ciphertext, ciphertext) === 0) return latest.opened;
    const opened = await decrypt(this.of(uri));
    this.latest = { file: uri.path, ciphertext, opened };
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => (this.latest = undefined), KEPT_MILLISECONDS);
    return opened;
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
