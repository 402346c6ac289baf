// VS Code moves the editors of a renamed file, but not those of its plaintext. One with unsaved edits cannot be
// replaced, and would bring the old name back. So until it closes, it stands for the file at its new place.

import { existsSync } from 'node:fs';
import * as path from 'node:path';
import type * as vscode from 'vscode';
import { allTabs, urisOf } from '../ui/tabs';
import { SCHEMES } from '../uris';

export class Moves {
  /** By the path in an editor's URI: where its file is, and where it is about to go. */
  private readonly places = new Map<string, { now: string; next?: string }>();

  /** A move that is only announced may fail, so it counts once the disk shows it. */
  locate(file: string): string {
    const { now = file, next } = this.places.get(file) ?? {};
    return next !== undefined && !existsSync(now) && existsSync(next) ? next : now;
  }

  /** Gives the documents that it concerns. The undoing of a move is not announced. */
  note(from: string, to: string, stage: 'announced' | 'done'): vscode.Uri[] {
    const shown = new Map(
      allTabs()
        .flatMap(urisOf)
        .map((uri) => [uri.toString(), uri]),
    );
    return [...shown.values()].filter(({ scheme, fsPath }) => {
      const now = this.places.get(fsPath)?.now ?? fsPath;
      if (scheme !== SCHEMES.decrypted || !(now + path.sep).startsWith(from + path.sep)) return false;
      const next = to + now.slice(from.length);
      this.places.set(fsPath, stage === 'done' ? { now: next } : { now, next });
      return true;
    });
  }

  forget(file: string): void {
    this.places.delete(file);
  }
}
