import * as vscode from 'vscode';

/** Sets `gitSeal.NAME` for the `when` clauses of package.json. */
export function setContext(name: string, value: boolean | string | undefined): void {
  void vscode.commands.executeCommand('setContext', `gitSeal.${name}`, value);
}
