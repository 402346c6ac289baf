// How often one save starts git-seal, be it by the extension or by VS Code's git.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { binary } from '../harness/places.mjs';
import { suite } from '../harness/suite.mjs';

/** Longer than the Git extension waits between two looks at a repository. */
const QUIET_MILLISECONDS = 7000;
let repo, spy;

function prepare({ user }) {
  const files = { '.env': 'A=1\n', 'notes.gpg': user.withKey().encrypt('text') };
  repo = user.sealedRepository('processes', ['.env'], files);
  spy = user.folder('spy', { runs: '' });
  for (const ending of ['', '-quick', '-textconv']) {
    const script = `#!/bin/sh\necho "git-seal${ending} $1" >> '${spy.path('runs')}'\nexec '${binary}${ending}' "$@"\n`;
    fs.writeFileSync(spy.path(`git-seal${ending}`), script, { mode: 0o755 });
  }
  repo.write({ '.git/config': repo.read('.git/config').replaceAll(user.program, spy.path('git-seal')) });
  // Git runs the filter on a file that is no older than the index, whether or not it was saved.
  for (const name of repo.git('ls-files').trim().split('\n')) fs.utimesSync(repo.path(name), 1e9, 1e9);
  repo.git('update-index', '--refresh');
  return repo.root;
}

/** What was started since the last call, once nothing more is. */
async function runs() {
  for (let before; before !== spy.read('runs'); await setTimeout(QUIET_MILLISECONDS)) before = spy.read('runs');
  const started = spy.read('runs').split('\n').filter(Boolean);
  spy.write({ runs: '' });
  return started;
}

suite('processes', prepare, (test) => {
  for (const [name, text] of [
    ['.env', 'A=1\n'],
    ['notes.gpg', 'text'],
  ]) {
    test(`saving ${name} starts at most two`, async (window) => {
      await window.set('gitSeal.path', spy.path('git-seal'));
      await window.open(repo.path(name), text);
      assert.notDeepEqual(await runs(), []);
      await window.type('x');
      // The extension saves a decrypted file by itself, so the command could make a second save.
      if (!name.endsWith('.gpg')) await window.run('workbench.action.files.save');
      const started = await runs();
      assert.ok(started.length <= 2, started.join(', '));
      assert.notEqual(repo.git('status', '--short', name), '');
    });
  }
});
