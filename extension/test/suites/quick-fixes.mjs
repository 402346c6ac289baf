// Each remedy is tried on a finding that the program really gives, and must end it.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const ENV = 'TOKEN=one-long-secret\nOTHER=another-long-secret\n';
let repo;

function prepare({ user }) {
  repo = user.withKey().sealedRepository('fixes', ['/.env'], { '.env': ENV });
  return repo.root;
}

async function cures(window, code, title, answer = async () => {}) {
  await window.quickFix(code, title);
  await answer();
  await window.quickFixEnds();
  await window.lacksProblem(code);
}

const append = (name, text) => fs.appendFileSync(repo.path(name), text);

suite('Quick Fixes', prepare, (test) => {
  test('for rules: an unsigned one, an overriding line, and one that a branch lacks', async (window) => {
    append('.gitattributes', '*.pem filter=seal diff=seal merge=seal -text\n');
    repo.write({ 'a.pem': 'pem\n' });
    await cures(window, 'rule_unsigned', 'Repair This Clone');
    repo.commit('Sign');
    const rules = repo.read('.gitattributes');
    append('.gitattributes', '.e* -filter\n');
    await cures(window, 'rule_weakened', 'Delete This Line', () => window.dialog('.e* -filter', 'Delete'));
    assert.equal(repo.read('.gitattributes'), rules);
    await window.tidy();
    repo.git('switch', '--create', 'old', 'HEAD~');
    await cures(window, 'rule_weakened', 'Write the Rule Here');
    assert.match(repo.read('.gitattributes'), /^\*\.pem filter=seal/m);
  });

  test('for a staged copy: unstaging it, and sealing it', async (window) => {
    repo.write({ 'copy.txt': ENV }).git('add', 'copy.txt');
    await cures(window, 'copied', 'Unstage This File');
    assert.deepEqual([repo.git('status', '--short'), repo.read('copy.txt')], ['?? copy.txt\n', ENV]);
    repo.git('add', 'copy.txt');
    await cures(window, 'copied', 'Seal This File');
    assert.ok(repo.isSealed(':copy.txt'));
  });

  test('for the index: plaintext, a file behind a link, and a blob of another group', async (window) => {
    const stage = (name, blob) => repo.git('update-index', '--add', '--cacheinfo', `100644,${blob.trim()},${name}`);
    repo.write({ '.env': 'TOKEN=staged-in-plaintext\n' });
    stage('.env', repo.git('hash-object', '-w', '--no-filters', '.env'));
    await cures(window, 'plaintext', 'Seal It in the Index');
    assert.ok(repo.isSealed(':.env'));

    repo.seal('group', 'create', 'prod');
    repo.seal('track', '--group=prod', 'prod.env', 'link.env');
    fs.symlinkSync('public.txt', repo.path('link.env'));
    repo.commit('Link', { 'prod.env': 'PASSWORD=only-for-prod\n' });
    repo.write({ 'public.txt': 'through the link\n' }).git('add', 'public.txt');
    await cures(window, 'link', 'Unstage This File');
    assert.equal(repo.git('status', '--short'), '?? public.txt\n');

    stage('.env', repo.git('rev-parse', ':prod.env'));
    await cures(window, 'wrong_group', 'Choose Its Group', () => window.pick('Which group may read .env', 'prod'));
    assert.match(repo.git('check-attr', 'seal-group', '.env'), /prod/);
  });

  test('for ciphertext that was saved as text', async (window) => {
    await window.open(repo.path('.env'), ENV);
    repo.write({ '.env': repo.git('cat-file', 'blob', ':.env') });
    await cures(window, 'malformed', 'Restore This File', () => window.dialog('will be lost', 'Restore'));
    assert.equal(repo.read('.env'), ENV);
  });

  test('for a record that was deleted', async (window) => {
    repo.seal('rotate');
    const record = repo.git('diff', '--staged', '--name-only', '.git-seal').trim();
    repo.commit('Rotate').git('rm', record);
    await cures(window, 'lost_records', 'Stage the Missing Records');
    assert.ok(repo.has(record));
  });

  test('for a member who lacks the key, and a group that has none', async (window, { code }) => {
    const bobs = repo.admit(code.person('Bob').withKey());
    bobs.seal('rotate', '--lazy');
    bobs.commit('Rotate').push();
    const carol = code.person('Carol').withKey();
    repo.person.learn(carol);
    repo.seal('member', 'add', carol.email);
    repo.commit('Add Carol').git('pull', '--no-edit');
    await cures(window, 'member_key', 'Update Member', () => window.notification('Updated Carol'));

    repo.commit('Update Carol').push();
    bobs.git('pull');
    bobs.seal('member', 'remove', 'bob@example.com');
    bobs.commit('Leave').push();
    repo.git('pull');
    await cures(window, 'no_current_key', 'Rotate Key', () => window.dialog('Rotate the key', 'Rotate'));
  });

  test('for a merge that was never made: keeping our side, and merging an edited file again', async (window, {
    code,
  }) => {
    // With the passphrase unknown, the extension cannot make the merge by itself.
    code.user.seal(['key', 'passphrase'], { env: { GIT_SEAL_NEW_PASSPHRASE: 'sesame' } });
    code.user.passphrase = 'sesame';
    const bobs = repo.admit(code.person('Bob').withKey());
    bobs.seal('rotate');
    bobs.commit('Theirs', { '.env': 'TOKEN=theirs\n' }).push();
    repo.commit('Ours', { '.env': 'TOKEN=ours\n' });
    const pullWithoutPassphrase = async () => {
      assert.throws(() => repo.git('pull'));
      await window.run('gitSeal.refresh');
      await window.quickInput('Enter the passphrase').locator('input[type=password]').press('Escape');
      await window.notification(/is not fully (unlocked|merged)/);
      await window.run('notifications.clearAll');
    };
    await pullWithoutPassphrase();
    append('.env', 'MORE=1\n');
    repo.seal('unlock');
    await cures(window, 'unmerged', 'Drop My Edits and Merge Again', () =>
      window.dialog('will be lost', 'Merge Again'),
    );
    assert.match(repo.read('.env'), /TOKEN=ours\n=======\nTOKEN=theirs/);

    repo.git('merge', '--abort');
    repo.seal('lock');
    await pullWithoutPassphrase();
    // The file is ciphertext now, and so has no editor.
    await window.statusBar('needs attention').click();
    await window.pick('git-seal: fixes', 'Fix a Problem');
    await window.pick('git-seal: Fix a Problem', 'Keep Only Our Side');
    await window.dialog('will be dropped', 'Keep Ours');
    await window.lacksProblem('unmerged');
    await eventually(() => assert.equal(repo.git('rev-parse', ':.env'), repo.git('rev-parse', 'HEAD:.env')));
  });
});
