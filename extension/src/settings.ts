import * as vscode from 'vscode';

const section = (): vscode.WorkspaceConfiguration => vscode.workspace.getConfiguration('gitSeal');

/** `path` and `defaultRecipient` have machine scope, so no workspace can set them, trusted or not. */
export const settings = {
  path: (): string => section().get('path', '').trim(),
  defaultRecipient: (): string => section().get('defaultRecipient', '').trim(),
  setDefaultRecipient: (who: string | undefined): Thenable<void> =>
    section().update('defaultRecipient', who, vscode.ConfigurationTarget.Global),
  askForPassphrase: (): boolean => section().get('askForPassphrase', false),
  autoSave: (): boolean => section().get('autoSave', true),
  hideValues: (): boolean => section().get('hideValues', false),
  setHideValues: (hide: boolean): Thenable<void> =>
    section().update('hideValues', hide || undefined, vscode.ConfigurationTarget.Global),
  /** In lower case, each with its dot. */
  fileExtensions: (): string[] =>
    section()
      .get<string[]>('fileExtensions', [])
      .map((extension) => `.${extension.trim().replace(/^\*?\./, '')}`.toLowerCase())
      .filter((extension) => extension !== '.'),
};

/** `notes.md` for `notes.md.gpg`, and undefined for a name without an encrypted extension. */
export function innerName(name: string): string | undefined {
  const extension = settings.fileExtensions().find((candidate) => name.toLowerCase().endsWith(candidate));
  return extension === undefined ? undefined : name.slice(0, -extension.length);
}

export function hasEncryptedName(uri: vscode.Uri): boolean {
  return innerName(uri.path) !== undefined;
}
