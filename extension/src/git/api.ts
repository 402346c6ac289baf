// The part of the built-in Git extension's API that is used here.

import * as vscode from 'vscode';

export interface GitRepository {
  readonly rootUri: vscode.Uri;
  readonly state: {
    readonly onDidChange: vscode.Event<void>;
    readonly workingTreeChanges: Change[];
    readonly untrackedChanges: Change[];
  };
}

interface Change {
  readonly uri: vscode.Uri;
  readonly status: number;
}

const MODIFIED = 5;

/** Changes whenever a file appears in the work tree or leaves it. */
export function presenceOfFiles({ state }: GitRepository): string {
  const changes = [...state.workingTreeChanges, ...state.untrackedChanges].filter(({ status }) => status !== MODIFIED);
  return changes.map(({ uri }) => uri.path).join('\0');
}

export interface GitApi {
  readonly git: { readonly path: string };
  readonly repositories: GitRepository[];
  readonly onDidOpenRepository: vscode.Event<GitRepository>;
  readonly onDidCloseRepository: vscode.Event<GitRepository>;
}

interface GitExtension {
  readonly enabled: boolean;
  getAPI(version: 1): GitApi;
}

/** Undefined while the Git extension is off, as it is in Restricted Mode. */
export async function gitApi(): Promise<GitApi | undefined> {
  const extension = await vscode.extensions.getExtension<GitExtension>('vscode.git')?.activate();
  return extension?.enabled ? extension.getAPI(1) : undefined;
}
