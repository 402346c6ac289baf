// A teammate rotates the key. Alice's own key has a passphrase, for which git cannot ask.

import assert from 'node:assert/strict';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const PASSPHRASE = 'open sesame';
const lines = (first, last) => `FIRST=${first}\n${'# padding\n'.repeat(4)}LAST=${last}\n`;
let repo, bobs;

function prepare(code) {
  repo = code.user.withKey({ passphrase: PASSPHRASE }).sealedRepository('pulls', ['.env'], { '.env': lines(1, 1) });
  bobs = repo.admit(code.person('Bob').withKey());
  return repo.root;
}

function bobRotates(files, ...options) {
  bobs.seal('rotate', ...options);
  bobs.commit('Rotate', files).push();
}

const holds = (text) => eventually(() => assert.equal(repo.read('.env'), text));

async function dismissPassphrase(window) {
  await window.quickInput('Enter the passphrase').locator('input[type=password]').press('Escape');
  await window.notification('pulls is not fully unlocked');
}

suite('a pull that brings a key', prepare, (test) => {
  test('Sync asks for the passphrase once, and later pulls unlock by themselves', async (window) => {
    await window.open(repo.path('.env'), lines(1, 1));
    bobRotates({ '.env': lines(2, 1) });
    await window.start('git.sync');
    await window.answer('Enter the passphrase for the key of Alice', PASSPHRASE);
    await window.shows(lines(2, 1));
    bobRotates({ '.env': lines(3, 1) });
    await window.start('git.sync');
    await window.shows(lines(3, 1));
    await window.statusBar('unlocked').waitFor();
    await eventually(async () => {
      await window.type('x');
      assert.ok((await window.editor()).isDirty);
    });
  });

  test("a merge that lacked the key is an error until it is made again, with the teammate's change", async (window) => {
    repo.commit('Mine', { '.env': lines(1, 'mine') });
    bobRotates({ '.env': lines('theirs', 1) });
    await window.start('git.sync');
    await dismissPassphrase(window);
    assert.equal(repo.read('.env'), lines(1, 'mine'));
    await window.hasBadge(repo.path('.env'), '!');
    assert.throws(() => repo.git('add', '.env'), /was not merged/);

    await window.quickFix('unmerged', 'Unlock and Merge Again');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Merged and staged .env');
    assert.equal(repo.git('show', '--textconv', ':.env'), lines('theirs', 'mine'));
    await window.hasBadge(repo.path('.env'), 'S');
  });

  test('a real conflict gets its markers', async (window) => {
    repo.commit('Mine', { '.env': lines('mine', 1) });
    bobRotates({ '.env': lines('theirs', 1) });
    assert.throws(() => repo.git('pull', '--rebase'));
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Resolve the conflicts that are now marked');
    assert.match(repo.read('.env'), /<<<<<<<.*\nFIRST=theirs\n=======\nFIRST=mine/);
  });

  test('after a lazy rotation, which locks no file, an edit can still be staged', async (window) => {
    bobRotates({}, '--lazy');
    repo.git('pull');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Remember the passphrase');
    repo.write({ '.env': lines(2, 1) }).git('add', '.env');
    assert.equal(repo.report('status').files[0].stored, 'current_key');
  });

  test('Repair This Clone asks for the passphrase', async (window) => {
    bobRotates({ '.env': lines(2, 1) });
    repo.git('pull');
    await dismissPassphrase(window);
    await window.start('gitSeal.repair');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('repaired what it can');
    await holds(lines(2, 1));
  });

  test('a file that stays locked is read-only, and its notice unlocks it', async (window) => {
    await window.open(repo.path('.env'), lines(1, 1));
    bobRotates({ '.env': lines(2, 1) });
    repo.git('pull');
    await dismissPassphrase(window);
    await window.refusesTyping();
    await window.notification('.env is locked', 'Unlock');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.shows(lines(2, 1));
  });

  test('a lock that comes while the passphrase is being asked for stands', async (window) => {
    bobRotates({}, '--lazy');
    repo.git('pull');
    await window.quickInput('Enter the passphrase').waitFor();
    repo.seal('lock');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Remember the passphrase');
    assert.equal(repo.report('status').state, 'locked');
  });
});
