import { requireTrust } from '../binary/binary';
import { execute } from '../binary/process';
import { SealError } from '../errors';
import { gitApi } from './api';

/** Runs the git that VS Code runs. Paths among the arguments are taken literally. */
export async function git(cwd: string, args: string[], input = ''): Promise<string> {
  requireTrust();
  const program = (await gitApi())?.git.path ?? 'git';
  const exit = await execute(program, ['--literal-pathspecs', ...args], { cwd, input: [Buffer.from(input)] });
  if (exit.status !== 0) throw SealError.failed(`git failed: ${exit.stderr.trim()}`);
  return exit.stdout.toString();
}
