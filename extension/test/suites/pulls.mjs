// A teammate rotates the key. Alice's own key has a passphrase, for which git cannot ask.

import assert from 'node:assert/strict';
import fs from 'node:fs';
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

  test('a file that stays locked leaves its editor, and comes back with Unlock', async (window) => {
    await window.open(repo.path('.env'), lines(1, 1));
    bobRotates({ '.env': lines(2, 1) });
    repo.git('pull');
    await dismissPassphrase(window);
    await window.hasTabs();
    await window.notification('Closed .env, now locked', 'Unlock');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.shows(lines(2, 1));
  });

  test('Sync over an edit offers to keep it, and makes no commit', async (window) => {
    // As on a new machine.
    await window.set('git.confirmSync', undefined);
    repo.git('config', '--global', '--unset', 'pull.rebase');
    try {
      await window.open(repo.path('.env'), lines(1, 1));
      await window.type('MINE=1');
      await window.run('workbench.action.files.save');
      bobRotates({});
      await window.start('git.sync');
      await window.dialog('pull and push commits', 'OK');
      await window.dialog(/clean your repository|Git:/, 'Cancel');
      await window.answer('Enter the passphrase', PASSPHRASE);
      await window.lacksProblem('lost_records');
      await window.notification('A teammate has sealed .env again', 'Pull and Keep My Edits');
      await window.notification('Pulled into pulls, and kept your edits');
    } finally {
      repo.git('config', '--global', 'pull.rebase', 'false');
    }
    await window.shows(`${lines(1, 1)}MINE=1`);
    assert.equal(repo.git('status', '--short', '--branch'), '## main...origin/main\n M .env\n');
    await window.lacksProblem('behind');
  });

  test('so does the Quick Fix, also over a commit of ours and a changed value', async (window) => {
    repo.commit('Mine', { README: 'mine\n' }).write({ '.env': lines(1, 'mine') });
    bobRotates({ '.env': lines('theirs', 1) });
    repo.git('fetch');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.quickFix('behind', 'Pull and Keep My Edits');
    await window.quickFixEnds();
    assert.deepEqual([repo.read('.env'), repo.git('stash', 'list')], [lines('theirs', 'mine'), '']);
  });

  test('someone who is removed reads one sentence, keeps their edit, and gets their files back', async (window) => {
    const user = repo.person;
    repo.write({ '.env': lines(1, 'mine') });
    bobs.seal('member', 'remove', user.email);
    bobs.commit('Remove Alice', { '.env': lines('new', 1) }).push();
    repo.git('fetch');
    const { text } = await window.notification('you were removed', 'Keep My Edits');
    assert.match(text, /^In pulls, you were removed from group default by Bob <bob@example.com> on [\d-]+\.$/);
    await window.dialog('• .env', 'Save a Copy');
    const copy = /to (\S+)\. Discard/.exec((await window.notification('Copied 1 file')).text)[1];
    assert.equal(fs.readFileSync(`${copy}/.env`, 'utf8'), lines(1, 'mine'));
    fs.rmSync(copy, { recursive: true });
    await window.quickFix('no_access', 'Keep My Edits');
    await window.dialog('• .env', 'Stash Them');
    await window.notification('Stashed your edits');

    await window.run('notifications.clearAll');
    repo.git('pull');
    await window.run('gitSeal.refresh');
    assert.deepEqual(
      (await window.problems()).map(({ code }) => code),
      ['no_access'],
    );
    await window.run('gitSeal.unlock');
    await window.notification('you were removed', 'Request Access');
    await window.notification('Staged a request');
    assert.doesNotMatch((await window.notifications()).join(), /not fully unlocked/);
    repo.git('commit', '--message', 'Ask for access');
    repo.push();
    bobs.git('pull');
    bobs.seal('member', 'add', user.fingerprint);
    bobs.commit('Add Alice').push();
    repo.git('pull');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Opened 1 file');
    await holds(lines('new', 1));
    repo.git('stash', 'pop');
    assert.equal(repo.read('.env'), lines('new', 'mine'));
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
