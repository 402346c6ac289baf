// A git-seal that waits for the test, which can so act in the middle of a save.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { eventually } from './wait.mjs';

/** From now on, the extension's runs of `command` wait for `release()`. */
export async function holdBack(window, user, command) {
  const folder = fs.mkdtempSync(path.join(user.work, 'slow-'));
  const [program, started, released] = ['git-seal', 'started', 'released'].map((name) => path.join(folder, name));
  const wait = `: >'${started}'; until [ -e '${released}' ]; do sleep 0.05; done`;
  const script = `#!/bin/sh\n[ "$1" != ${command} ] || { ${wait}; }\nexec '${user.program}' "$@"\n`;
  fs.writeFileSync(program, script, { mode: 0o755 });
  await window.set('gitSeal.path', program);
  return {
    hasStarted: () => eventually(() => assert.ok(fs.existsSync(started))),
    release: () => fs.writeFileSync(released, ''),
  };
}
