// Runs the suites, or those named as arguments, in one process of the Node.js that came with code-server.

import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { binary, cache, installation, project } from './harness/places.mjs';

if (!fs.existsSync(binary)) {
  console.error(`error: ${binary} is missing\nhint: run \`cargo build\`, or set GIT_SEAL_TEST_BINARY`);
  process.exit(1);
}
await import('./install-vscode.mjs');
fs.rmSync(path.join(cache, 'failures'), { recursive: true, force: true });

const given = process.argv.slice(2);
const options = given.filter((argument) => argument.startsWith('--'));
const names = given.filter((argument) => !options.includes(argument));
const files = (names.length > 0 ? names : ['*']).map((name) => `test/suites/${name}.mjs`);
const args = ['--test', '--test-isolation=none', '--test-force-exit', '--test-reporter=spec', ...options, ...files];
process.exit(spawnSync(installation.node, args, { cwd: project, stdio: 'inherit' }).status ?? 1);
