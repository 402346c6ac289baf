import * as vscode from 'vscode';

/** The walkthrough's steps that each value completes. VS Code misses one that was set before the walkthrough opened. */
const STEPS: Record<string, string[]> = {
  hasSealedRepository: ['seal', 'sealed'],
  hasBackedUpKey: ['backUp'],
  hasTeammates: ['team'],
  canRead: ['unlock'],
};

/** Sets `gitSeal.NAME` for the `when` clauses of package.json. */
export function setContext(name: string, value: boolean | string | undefined): void {
  void vscode.commands.executeCommand('setContext', `gitSeal.${name}`, value);
  for (const step of value ? (STEPS[name] ?? []) : []) {
    // It fails until VS Code has read the walkthrough, but stores the tick all the same.
    vscode.commands
      .executeCommand('welcome.markStepComplete', `git-seal.git-seal#start#${step}`)
      .then(undefined, () => undefined);
  }
}
