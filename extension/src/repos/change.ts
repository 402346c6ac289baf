import { existsSync } from 'node:fs';
import type { Report, Reports } from '../binary/reports';
import { SealError } from '../errors';
import type { Operation } from '../operations';
import type { Services } from '../services';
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

/** The binary takes a WHO for a certificate file if there is one by that name, and anyone can push such a file. */
export function unshadowed(repository: Repository, who: string): string {
  if (!existsSync(repository.uriOf(who).fsPath)) return who;
  const cause = `${repository.name} has a file named ${who}, which would be taken for that key`;
  throw SealError.failed(cause, 'find out who added the file, then remove it');
}
