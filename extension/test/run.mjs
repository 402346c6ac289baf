// Runs the suites, or those named as arguments, in workers of the Node.js that came with code-server.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { binary, cache, installation, project } from './harness/places.mjs';

function fail(message, hint) {
  console.error(`error: ${message}\nhint: ${hint}`);
  process.exit(1);
}

const given = process.argv.slice(2);
const options = given.filter((argument) => argument.startsWith('--'));
const names = given.filter((argument) => !options.includes(argument));
const all = fs.readdirSync(path.join(project, 'test/suites')).map((file) => path.basename(file, '.mjs'));
const unknown = names.find((name) => !all.includes(name));
// One window often waits while a second could work, but a second VS Code takes longer to start than one suite gains.
const jobs = Number(process.env.GIT_SEAL_TEST_JOBS ?? (names.length === 1 ? 1 : 2));

if (unknown) fail(`there is no suite named ${unknown}`, `choose from ${all.join(', ')}`);
if (!Number.isInteger(jobs) || jobs < 1) fail('GIT_SEAL_TEST_JOBS is not a number of workers', 'set it to 1 or more');
if (!fs.existsSync(binary)) fail(`${binary} is missing`, 'run `cargo build`, or set GIT_SEAL_TEST_BINARY');
await import('./install-vscode.mjs');
fs.rmSync(path.join(cache, 'failures'), { recursive: true, force: true });

const claims = fs.mkdtempSync(path.join(os.tmpdir(), 'git-seal-claims-'));
const args = ['--test-reporter=spec', ...options, 'test/worker.mjs', claims, ...(names.length > 0 ? names : all)];
const work = () => once(spawn(installation.node, args, { cwd: project, stdio: 'inherit' }), 'exit');
const failed = (await Promise.all(Array.from({ length: jobs }, work))).filter(([status]) => status !== 0);
fs.rmSync(claims, { recursive: true });
if (failed.length > 0) fail('tests of the extension failed', `see above, and the pictures in ${cache}/failures`);
