// Where plaintext ends up. Each search is first shown to find what VS Code writes when left to itself.

import assert from 'node:assert/strict';
import { filesHolding } from '../harness/people.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const MARKER = 'zebra7431';
let repo, user;

function prepare(code) {
  user = code.user.withKey();
  repo = user.sealedRepository('leaks [1]', ['*.env', 'my secrets/'], {
    'early.env': '',
    'deep/prod.env': `TOKEN=${MARKER}\n`,
    'my secrets/key.txt': '',
    'open.txt': '',
    'notes.gpg': user.encrypt(`${MARKER}\n`),
    'unsaved.gpg': user.encrypt(''),
  });
  return repo.root;
}

async function edit(window, name, text) {
  const before = repo.read(name);
  await window.open(repo.path(name), before);
  await window.type(text);
  await window.shows(before + text);
  await window.run('workbench.action.files.save');
}

/** The home holds VS Code's user data and logs, the temporary directory and the repository. */
const holders = (text) => filesHolding(user.home, text).sort();

const isIn = (place, text) => eventually(() => assert.ok(holders(text).some((file) => file.includes(place))));

suite('leaks', prepare, (test) => {
  test('after editing and diffing, only the sealed files in the work tree hold the secret', async (window) => {
    // Left alone, VS Code copies plaintext to Local History and to its backups.
    // Local History can miss a save made just after start-up, so this saves until it has one.
    await eventually(async () => {
      await edit(window, 'early.env', 'control1');
      const isRecorded = () => holders('control1').some((file) => file.includes('/History/'));
      for (let look = 0; look < 30 && !isRecorded(); look++) await new Promise((done) => setTimeout(done, 100));
      assert.ok(isRecorded());
    });
    await window.set('gitSeal.autoSave', false);
    await window.open(repo.path('unsaved.gpg'), '');
    await window.type('control2');
    await isIn('/Backups/', 'control2');
    await window.set('gitSeal.autoSave', undefined);

    await window.notification('Local History keeps plaintext copies', 'Keep Them Out');
    await window.notification('now stay out of Local History');
    await edit(window, 'deep/prod.env', `MORE=${MARKER}`);
    await edit(window, 'my secrets/key.txt', MARKER);
    repo.write({ 'later.env': '' });
    await edit(window, 'later.env', MARKER);

    await window.open(repo.path('notes.gpg'), `${MARKER}\n`);
    await window.type(MARKER);
    await eventually(() => assert.equal(repo.decrypt('notes.gpg'), `${MARKER}\n${MARKER}`));
    await window.run('gitSeal.compareWithHead', repo.path('notes.gpg'));
    await window.showsDiff(`${MARKER}\n`, `${MARKER}\n${MARKER}`);
    for (const command of ['gitSeal.compareWithHead', 'git.openChange']) {
      await window.gitSees(repo.path('deep/prod.env'));
      await window.run(command, repo.path('deep/prod.env'));
      await window.showsDiff(`TOKEN=${MARKER}\n`, `TOKEN=${MARKER}\nMORE=${MARKER}`);
    }

    // Local History has caught up once it has this, and so it still covers other files.
    await edit(window, 'open.txt', 'control3');
    await isIn('/History/', 'control3');
    const sealed = ['deep/prod.env', 'later.env', 'my secrets/key.txt'].map((name) => repo.path(name));
    await eventually(() => assert.deepEqual(holders(MARKER), sealed));
  });
});
