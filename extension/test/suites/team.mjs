// Setting a repository up, and changing who can read it.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const HOSTILE = 'Bob [click](command:workbench.action.closeFolder) $(bug) **b**';
let repo, bob, carol;

const members = () => repo.report('member', 'list').groups[0].members.map(({ fingerprint }) => fingerprint);
const currentKey = () => repo.report('member', 'list').groups[0].current_key;

function prepare(code) {
  code.user.forgetKeys();
  bob = code.person('Bob').withKey({ name: HOSTILE });
  carol = code.person('Carol').withKey();
  repo = code.user.repository('team').commit('Start', { 'README.md': 'Hello\n' });
  return repo.write({ '.env': 'TOKEN=one\n', '-odd [1]/a b.txt': 'odd\n', 'notes.txt': 'note\n' }).root;
}

suite('a team', prepare, (test) => {
  test('Initialise offers to generate a first key, and seals the patterns', async (window, { code }) => {
    await window.gitSees(repo.path('.env'));
    await window.palette('git-seal: Initialise Repository');
    await window.answer('separated by commas', '.env, *.pem');
    await window.dialog('no usable personal key', 'Generate Key');
    await window.answer('Your name', 'Alice');
    await window.answer('Your e-mail address', 'alice@example.com');
    await window.answer('A passphrase for the key', '');
    await window.notification('now uses git-seal, with 1 sealed file');
    assert.ok(repo.isSealed(':.env'));
    assert.deepEqual(members(), [code.user.keys()[0].fingerprint]);
    await window.statusBar('unlocked').waitFor();
  });

  test('a rule that matches nothing is a problem on its line of .gitattributes', async (window) => {
    const line =
      repo
        .read('.gitattributes')
        .split('\n')
        .findIndex((rule) => rule.startsWith('*.pem')) + 1;
    const found = (await window.problems()).map(({ file, line, code }) => ({ file, line, code }));
    assert.deepEqual(found, [{ file: repo.path('.gitattributes'), line, code: 'rule_matches_nothing' }]);
  });

  test('Seal This File or Folder takes an odd name literally, and the Explorer shows a badge', async (window) => {
    await window.run('gitSeal.track', repo.path('-odd [1]'));
    assert.ok(repo.isSealed(':-odd [1]/a b.txt'));
    const row = await window.explorer('notes.txt');
    await row.click();
    await window.shows('note\n');
    await window.palette('git-seal: Seal This File or Folder');
    await row.locator('[aria-label*="Sealed for group default"]').waitFor();
    assert.ok(repo.isSealed(':notes.txt'));
    repo.commit('Seal');
  });

  test('Stop Sealing changes nothing until it is confirmed', async (window) => {
    await window.start('gitSeal.untrack', repo.path('notes.txt'));
    await window.dialog('staged in plaintext', 'Cancel');
    assert.ok(repo.isSealed(':notes.txt'));
    await window.start('gitSeal.untrack', repo.path('notes.txt'));
    await window.dialog('staged in plaintext', 'Stop Sealing');
    await window.notification('Stopped sealing 1 file');
    assert.equal(repo.git('cat-file', 'blob', ':notes.txt'), 'note\n');
    repo.commit('Unseal');
  });

  test('a file named like a fingerprint cannot stand in for a join request', async (window) => {
    const clone = bob.clone(repo, 'team');
    clone.seal('join');
    clone.git('commit', '--message', 'Ask for access');
    repo.git('pull', clone.root, 'main');
    repo.write({ [bob.fingerprint]: carol.certificate() });
    await window.inlineAction('Bob [click]', 'Add Member');
    const question = await window.dialog('Check each fingerprint', 'Cancel');
    assert.ok(question.includes(bob.fingerprint) && !question.includes(carol.fingerprint));
    fs.rmSync(repo.path(bob.fingerprint));
    assert.equal(members().length, 1);
  });

  test('a join request is approved from the view, and the name stays text', async (window) => {
    await window.inlineAction('Bob [click]', 'Add Member');
    assert.ok((await window.dialog('Check each fingerprint', 'Add Member')).includes(bob.fingerprint));
    assert.equal((await window.notification('Added Bob')).links, 0);
    assert.ok(members().includes(bob.fingerprint));
    await window.row('Join requests').waitFor({ state: 'detached' });
    assert.ok((await window.row('Bob').innerText()).includes(HOSTILE));
  });

  test('Add Member takes a certificate file, and the access log follows', async (window) => {
    await window.run('gitSeal.showAccessLog');
    await window.shows(repo.seal('log'));
    const file = carol.folder('out', { 'carol.asc': carol.certificate() }).path('carol.asc');
    await window.start('gitSeal.addMember');
    await window.pick('Add whom', 'From a certificate file');
    await window.chooseFile('Choose a certificate', file);
    await window.dialog(carol.fingerprint, 'Add Member');
    await window.notification('Added Carol');
    assert.match(repo.seal('log'), /Carol/);
    await window.shows(repo.seal('log'));
    await eventually(async () => assert.match(await window.row('Carol').innerText(), /expires/));
  });

  test('Rotate Key shows the plan, waits for consent and reports progress', async (window, { code }) => {
    repo.commit('Add members');
    const before = currentKey();
    await window.inlineAction('default', 'Rotate Key');
    assert.match(await window.dialog('Rotate the key', 'Cancel'), /Carol[^]*2 files will be sealed again[^]*\.env/);
    assert.equal(currentKey(), before);
    await window.start('gitSeal.rotate');
    await window.dialog('Rotate the key', 'Rotate');
    await window.notification('has a new key, with 2 files');
    assert.notEqual(currentKey(), before);
    await eventually(() => assert.match(code.log(), /rotate --progress --json --group=default in /));
    repo.commit('Rotate');
  });

  test('Remove Member rotates, and says which secrets to change', async (window) => {
    const before = currentKey();
    await window.start('gitSeal.removeMember');
    assert.equal(await window.option('Bob').locator('.codicon-bug').count(), 0);
    await window.pick('Remove whom', 'Bob');
    await window.dialog(bob.fingerprint, 'Remove');
    await window.notification('Change the secrets in the 2 files', 'List Files');
    await window.shows('-odd [1]/a b.txt\n.env\n');
    assert.ok(!members().includes(bob.fingerprint));
    assert.notEqual(currentKey(), before);
    repo.commit('Remove');
  });

  test('plaintext in the index needs attention, in the status bar, the Explorer and Problems', async (window) => {
    const blob = repo.git('hash-object', '-w', '--no-filters', '.env').trim();
    repo.git('update-index', '--cacheinfo', `100644,${blob},.env`);
    await window.statusBar('needs attention').waitFor();
    await (await window.explorer('.env')).locator('[aria-label*="plaintext in the index"]').waitFor();
    assert.ok((await window.problems()).some(({ file, code }) => file === repo.path('.env') && code === 'plaintext'));
    repo.seal('reseal');
    await window.statusBar('unlocked').waitFor();
  });

  test('Repair This Clone restores a missing hook', async (window) => {
    fs.rmSync(repo.path('.git/hooks/pre-commit'));
    await window.run('gitSeal.refresh');
    await window.statusBar('needs attention').click();
    await window.pick('git-seal: team', 'Repair This Clone');
    await window.statusBar('unlocked').waitFor();
    assert.ok(repo.has('.git/hooks/pre-commit'));
  });

  test('Lock and Unlock keep an edit that was neither saved nor staged', async (window) => {
    await window.open(repo.path('.env'), 'TOKEN=one\n');
    await window.type('MORE=two');
    await window.shows('TOKEN=one\nMORE=two');
    await window.inlineAction('team', 'Lock');
    await window.dialog('Save these sealed files', 'Save');
    await window.dialog('Lock with unstaged edits', 'Seal Edits and Lock');
    await window.statusBar('locked').waitFor();
    assert.ok(!repo.read('.env').includes('MORE'));
    await window.inlineAction('team', 'Unlock');
    await window.statusBar('unlocked').waitFor();
    assert.equal(repo.read('.env'), 'TOKEN=one\nMORE=two');
    await window.shows('TOKEN=one\nMORE=two');
  });
});
