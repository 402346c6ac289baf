import { spawn } from 'node:child_process';

export interface Launch {
  cwd: string;
  env?: NodeJS.ProcessEnv;
  /** Written to standard input, in order. */
  input?: Uint8Array[];
  onErrorLine?: (line: string) => void;
}

export interface Exit {
  /** Null if a signal ended it. */
  status: number | null;
  stdout: Buffer;
  stderr: string;
}

/** Runs a program without a shell. Rejects only if it cannot be started. */
export function execute(program: string, args: readonly string[], launch: Launch): Promise<Exit> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd: launch.cwd, env: launch.env, windowsHide: true });
    const stdout: Buffer[] = [];
    let stderr = '';
    let reported = 0;
    child.stdout.on('data', (chunk: Buffer) => stdout.push(chunk));
    child.stderr.setEncoding('utf8').on('data', (chunk: string) => {
      stderr += chunk;
      for (let end; (end = stderr.indexOf('\n', reported)) >= 0; reported = end + 1) {
        launch.onErrorLine?.(stderr.slice(reported, end));
      }
    });
    child.on('error', reject);
    child.on('close', (status) => resolve({ status, stdout: Buffer.concat(stdout), stderr }));
    // A program that fails early stops reading, and its exit status says why.
    child.stdin.on('error', () => undefined);
    for (const chunk of launch.input ?? []) child.stdin.write(chunk);
    child.stdin.end();
  });
}
