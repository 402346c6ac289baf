import * as vscode from 'vscode';
import type { Report, Reports } from '../binary/reports';
import type { Operation } from '../operations';
import type { Services } from '../services';
import { notify } from '../ui/dialogs';
import type { Repository } from './repository';

export const COMMIT_NEXT = 'The change is staged; commit and push it.';

/** Runs a command that changes a repository, and refreshes it whether or not that worked. */
export async function change<C extends keyof Reports>(
  { operations }: Services,
  repository: Repository,
  command: C,
  args: string[],
  operation: Operation,
): Promise<Reports[C] & Report> {
  try {
    return await operations.run(command, args, { ...operation, cwd: repository.root });
  } finally {
    await repository.refresh();
  }
}

/** For a clone's first use of its log. */
export function announceRoot({ name }: Repository, root: string): void {
  const message = `${name} now trusts the root ${root}. Compare it with a teammate's \`git seal status\`.`;
  notify('info', message, { 'Copy Root': () => vscode.env.clipboard.writeText(root) });
}
