// VS Code moves the editors of a renamed file, but not those of its plaintext. One with unsaved edits cannot be
// replaced, and would bring the old name back. So until it closes, it stands for the file at its new place.

import { existsSync } from 'node:fs';
import * as path from 'node:path';
import type * as vscode from 'vscode';
import { allTabs, urisOf } from '../ui/tabs';
import { SCHEMES } from '../uris';

export class Moves {
  /** By the path in an editor's URI: the places that its file has been given, the latest first. */
  private readonly places = new Map<string, string[]>();

  /** A move is noted before it is made, and may fail or be undone. So it counts only once the disk shows it. */
  locate(file: string): string {
    return [file, ...(this.places.get(file) ?? [])].find((place) => existsSync(place)) ?? file;
  }

  /** Gives the documents that it concerns. */
  note(from: string, to: string): vscode.Uri[] {
    const shown = allTabs().flatMap(urisOf);
    return shown.filter(({ scheme, fsPath }) => {
      const now = this.locate(fsPath);
      if (scheme !== SCHEMES.decrypted || !(now + path.sep).startsWith(from + path.sep)) return false;
      this.places.set(fsPath, [to + now.slice(from.length), now]);
      return true;
    });
  }

  forget(file: string): void {
    this.places.delete(file);
  }
}
