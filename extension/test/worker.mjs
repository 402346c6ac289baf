// Goes through the tests of the named suites, and runs each that no other worker has claimed.

import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { stopShared, tests } from './harness/suite.mjs';

const SHUFFLE = process.env.GIT_SEAL_TEST_SHUFFLE;
const [claims, ...suites] = process.argv.slice(2);

function claim(number) {
  try {
    fs.writeFileSync(path.join(claims, String(number)), '', { flag: 'wx' });
    return true;
  } catch (error) {
    if (error.code === 'EEXIST') return false;
    throw error;
  }
}

// VS Code has a process group of its own, which only a handler of `exit` ends.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(1));

for (const name of suites) await import(`./suites/${name}.mjs`);
const rank = ({ name }) => createHash('sha256').update(`${SHUFFLE} ${name}`).digest('hex');
if (SHUFFLE) tests.sort((a, b) => rank(a).localeCompare(rank(b)));

try {
  for (const [number, { name, run }] of tests.entries()) if (claim(number)) await test(name, run);
} finally {
  await stopShared();
}
