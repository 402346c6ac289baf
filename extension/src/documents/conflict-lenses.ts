// VS Code marks the conflicts in a decrypted document, but offers its buttons for them only in ordinary files.

import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { SCHEMES } from '../uris';

const ACCEPT = 'gitSeal.acceptConflictSide';
const SIDES = { current: 'Accept Current Change', incoming: 'Accept Incoming Change', both: 'Accept Both Changes' };

export class ConflictLenses extends Owner implements vscode.CodeLensProvider {
  constructor() {
    super();
    this.own(vscode.languages.registerCodeLensProvider({ scheme: SCHEMES.decrypted }, this));
    this.own(
      vscode.commands.registerCommand(ACCEPT, async (document: vscode.TextDocument, at: vscode.Range, side: string) => {
        await vscode.window.showTextDocument(document, { selection: at });
        await vscode.commands.executeCommand(`merge-conflict.accept.${side}`);
      }),
    );
  }

  provideCodeLenses(document: vscode.TextDocument): vscode.CodeLens[] {
    return [...document.getText().matchAll(/^<{7} /gm)].flatMap(({ index }) => {
      const at = new vscode.Range(document.positionAt(index), document.positionAt(index));
      const lens = ([side, title]: [string, string]): vscode.CodeLens =>
        new vscode.CodeLens(at, { title, command: ACCEPT, arguments: [document, at, side] });
      return Object.entries(SIDES).map(lens);
    });
  }
}
