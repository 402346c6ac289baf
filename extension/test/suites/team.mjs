// Changing who can read a repository.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { project } from '../harness/places.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const HOSTILE = 'Bob [click](command:workbench.action.closeFolder) $(bug) **b**';
let repo, user, bob, carol;

const currentKey = () => repo.report('member', 'list').groups[0].current_key;

function prepare(code) {
  user = code.user.withKey();
  bob = code.person('Bob').withKey({ name: HOSTILE });
  carol = code.person('Carol').withKey();
  repo = user.sealedRepository('team', ['.env', 'secrets/'], { '.env': 'TOKEN=one\n', 'secrets/a b.txt': 'odd\n' });
  return repo.root;
}

function pullRequestOf(person) {
  const clone = person.clone(repo, 'team');
  clone.seal('join');
  clone.git('commit', '--message', 'Ask for access');
  repo.git('pull', clone.root, 'main');
}

async function paste(window, key, name) {
  await window.start('gitSeal.addMember');
  await window.pick('Add whom', 'Paste an SSH public key');
  await window.answer('Their public key', key);
  await window.answer('The name that teammates will see', name);
}

suite('a team', prepare, (test) => {
  test('a file named like a fingerprint cannot stand in for a join request', async (window) => {
    pullRequestOf(bob);
    repo.write({ [bob.fingerprint]: carol.certificate() });
    await window.inlineAction('Bob [click]', 'Add Member');
    await window.pick('What may they do', 'Admin');
    const question = await window.dialog('Check each fingerprint', 'Cancel');
    assert.ok(question.includes(bob.fingerprint) && !question.includes(carol.fingerprint));
    assert.deepEqual(repo.members(), { default: ['Alice admin'] });
  });

  test('a join request is announced and approved, and the name stays text', async (window) => {
    pullRequestOf(bob);
    assert.equal((await window.notification('asked to join team', 'Add Member')).links, 0);
    await window.pick('What may they do', 'User');
    assert.ok((await window.dialog('Check each fingerprint', 'Add Member')).includes(bob.fingerprint));
    assert.equal((await window.notification('Added Bob')).links, 0);
    assert.deepEqual(repo.members(), { default: ['Alice admin', 'Bob user'] });
    await window.run('gitSeal.view.focus');
    // A view that was out of sight first shows what it had.
    await window.row(HOSTILE).filter({ hasText: /user$/ }).waitFor();
    await window.row('Join requests').waitFor({ state: 'detached' });
  });

  test('a join request is declined from the view', async (window) => {
    pullRequestOf(carol);
    await window.inlineAction('Carol', 'Decline Request');
    await window.notification('Declined the request of Carol');
    assert.deepEqual(repo.report('status').requests, []);
  });

  test('Add Member takes a certificate file, and the access log follows', async (window) => {
    await window.run('gitSeal.showAccessLog');
    await window.shows(repo.seal('log'));
    const file = carol.folder('out', { 'carol.asc': carol.certificate() }).path('carol.asc');
    await window.start('gitSeal.addMember');
    await window.pick('Add whom', 'From a certificate file');
    await window.chooseFile('Choose a certificate', file);
    await window.pick('What may they do', 'Admin');
    await window.dialog(carol.fingerprint, 'Add Member');
    await window.notification('Added Carol');
    assert.match(repo.seal('log'), /Carol/);
    await window.shows(repo.seal('log'));
    await window.run('gitSeal.view.focus');
    await eventually(async () => assert.match(await window.row('Carol').innerText(), /admin$/));
  });

  test('a pasted SSH key gets a role, which can be changed, and its owner can unlock', async (window, { code }) => {
    const dave = code.person('Dave');
    await paste(window, dave.sshKey(), 'Dave');
    await window.pick('What may they do', 'User');
    await window.dialog('SHA256:', 'Add Member');
    await window.notification('Added Dave');
    assert.deepEqual(repo.members(), { default: ['Alice admin', 'Dave user'] });
    await window.inlineAction('Dave', 'Change Role');
    await window.pick('What may Dave do', 'Admin');
    await window.dialog('get another role', 'Change Role');
    await window.notification('Dave is an admin of group default now');
    const clone = dave.clone(repo.commit('Add Dave'), 'team');
    clone.seal('unlock');
    assert.deepEqual([clone.read('.env'), clone.members().default], ['TOKEN=one\n', ['Alice admin', 'Dave admin']]);
  });

  test('a pasted age recipient is a user, and a secret or a bad key is refused at once', async (window, { code }) => {
    const identity = carol.run('age-keygen', []).toString();
    const [recipient, secret] = [/age1\w+/.exec(identity)[0], /AGE-SECRET\S+/.exec(identity)[0]];
    await paste(window, recipient, 'CI');
    await window.dialog(recipient, 'Add Member');
    await window.notification('Added CI');
    assert.deepEqual(repo.members(), { default: ['Alice admin', 'CI user'] });
    await window.start('gitSeal.addMember');
    await window.pick('Add whom', 'Paste an SSH public key');
    const box = window.quickInput('Add whom').locator('.quick-input-box input');
    carol.sshKey();
    for (const [text, complaint] of [
      [secret, 'is a SECRET key'],
      ['ssh-ed25519 AAAA', 'This cannot be used'],
      [fs.readFileSync(`${carol.home}/.ssh/id_ed25519`, 'utf8'), 'is a SECRET key'],
    ]) {
      await box.fill(text);
      await box.press('Enter');
      assert.doesNotMatch(await window.quickInput(complaint).innerText(), /standard input/);
    }
    await box.press('Escape');
    await window.start('gitSeal.addMember');
    await window.pick('Add whom', 'From a certificate file');
    await window.chooseFile('Choose a certificate', `${carol.home}/.ssh/id_ed25519`);
    await window.notification('is a SECRET key');
    assert.deepEqual(repo.members(), { default: ['Alice admin', 'CI user'] });
    assert.ok(!code.log().includes(secret));
  });

  test('Rotate Key shows the plan, waits for consent and reports progress', async (window, { code }) => {
    repo.admit(carol);
    const before = currentKey();
    await window.inlineAction('default', 'Rotate Key');
    assert.match(await window.dialog('Rotate the key', 'Cancel'), /Carol[^]*2 files will be sealed again[^]*\.env/);
    assert.equal(currentKey(), before);
    await window.start('gitSeal.rotate');
    await window.dialog('Rotate the key', 'Rotate');
    await window.notification('has a new key, with 2 files');
    assert.notEqual(currentKey(), before);
    await eventually(() => assert.ok(code.log().includes(`rotate --progress --json --group=default in ${repo.root}`)));
  });

  test('Remove Member rotates, and says which secrets to change', async (window) => {
    repo.admit(bob);
    const before = currentKey();
    await window.start('gitSeal.removeMember');
    await window.option('Bob').waitFor();
    assert.equal(await window.option('Bob').locator('.codicon-bug').count(), 0);
    await window.pick('Remove whom', 'Bob');
    await window.dialog(bob.fingerprint, 'Remove');
    await window.notification('to change, in the 2 files', 'List Files');
    await window.shows('.env\nsecrets/a b.txt\n');
    assert.deepEqual(repo.members(), { default: ['Alice admin'] });
    assert.notEqual(currentKey(), before);
  });

  test('a log in format 1 is upgraded on the way to adding an SSH key', async (window, { code }) => {
    const data = path.join(project, '../tests/data/format-1');
    user.forgetKeys();
    fs.cpSync(path.join(data, 'home'), user.env.GIT_SEAL_HOME, { recursive: true });
    user.passphrase = 'test';
    const old = user.folder('old');
    old.git('clone', '--branch=main', path.join(data, 'repository.bundle'), '.');
    old.seal('unlock');
    await window.showFolders([old.root]);
    assert.ok((await window.offered()).includes('Upgrade the Log'));
    await window.start('gitSeal.addMember');
    await window.pick('to which group', 'default');
    await window.pick('Add whom', 'Paste an SSH public key');
    await window.answer('Their public key', code.person('Dave').sshKey());
    await window.answer('The name that teammates will see', 'Dave');
    await window.dialog('need a newer log', 'Upgrade the Log');
    await window.dialog('must upgrade it first', 'Upgrade');
    await window.answer('Enter the passphrase', 'test');
    await window.pick('What may they do', 'User');
    await window.dialog('SHA256:', 'Add Member');
    await window.notification('Added Dave');
    assert.ok(old.members().default.includes('Dave user'));
    assert.ok(!(await window.offered()).includes('Upgrade the Log'));
  });

  test("a member's menu renames them and replaces their key, and a file's says who can read it", async (window, {
    code,
  }) => {
    const [old, laptop] = [code.person('Dave'), code.person('Dave')];
    repo.seal('member', 'add', '--role=user', old.sshKey().split(' ').slice(0, 2).join(' '));
    repo.commit('Add Dave');
    const fromMenu = async (row, title) => {
      await (await window.settledRow(row)).click({ button: 'right' });
      await window.page.getByRole('menuitem', { name: title }).hover();
      await window.page.keyboard.press('Enter');
    };
    await fromMenu('(no name)', 'Rename Member');
    await window.answer('The name that teammates will see', 'Dave');
    await window.notification('is now Dave');
    repo.commit('Name Dave');

    await fromMenu('Dave', 'Replace Key');
    await window.pick('the new key of Dave', 'Paste an SSH public key');
    await window.answer('Their public key', laptop.sshKey());
    await window.dialog('instead of Dave', 'Replace Key');
    await window.notification('Replaced the key of Dave');
    repo.commit('Replace the key');
    laptop.clone(repo, 'team').seal('unlock');
    assert.throws(() => old.clone(repo, 'team').seal('unlock'), /removed/);

    await window.contextMenu([repo.path('.env')], 'Who Can Read This');
    await window.shows(repo.seal('who', '.env'));
    assert.match((await window.editor()).text, /Alice[^]*Dave|Dave[^]*Alice/);
    await window.run('gitSeal.whoCanRead', repo.write({ 'a.gpg': user.encrypt('a') }).path('a.gpg'));
    await window.shows(`a.gpg can be read by:\n  Alice <${user.email}> (${user.fingerprint})`);
  });
});
