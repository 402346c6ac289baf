// A repository with several groups. Alice is in both, unless a test takes her out.

import assert from 'node:assert/strict';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

let repo, bobs, user;

function prepare(code) {
  user = code.user.withKey();
  repo = user.sealedRepository('groups', ['.env'], { '.env': 'A=1\n', 'notes.txt': 'note\n' });
  repo.seal('group', 'create', 'prod');
  repo.write({ 'prod.env': 'P=1\n' }).seal('track', '--group=prod', 'prod.env');
  bobs = repo.admit(code.person('Bob').withKey());
  return repo.root;
}

const keys = () => repo.report('group', 'list').groups.map(({ current_key }) => current_key);

/** Bob makes a group that Alice is not in, and she pulls it. */
function pullBobsGroup() {
  bobs.seal('group', 'create', 'ops');
  bobs.write({ 'ops.env': 'O=1\n' }).seal('track', '--group=ops', 'ops.env');
  bobs.commit('Add ops').push();
  repo.git('pull');
}

suite('several groups', prepare, (test) => {
  test('Create Group refuses a bad name, and leads to Add Member', async (window) => {
    await window.palette('git-seal: Create Group');
    await window.answer('A name of up to 64', 'no good');
    await window.answer('A name of up to 64', 'staging');
    await window.notification('Created group staging', 'Add Member');
    await window.pick('Add whom to group staging', 'Bob');
    await window.pick('What may they do', 'User');
    await window.dialog('every file of group staging', 'Add Member');
    await window.notification('Added Bob');
    assert.deepEqual(repo.members().staging, ['Alice admin', 'Bob user']);
  });

  test('Seal This File asks for the group', async (window) => {
    await window.start('gitSeal.track', repo.write({ 'new.txt': 'new\n' }).path('new.txt'));
    await window.pick('Which group may read new.txt', 'prod');
    await window.notification('Sealed 1 file');
    assert.equal(repo.report('status').files.find(({ path }) => path === 'new.txt').group, 'prod');
  });

  test("Rotate Key changes only the chosen group's key", async (window) => {
    const before = keys();
    await window.start('gitSeal.rotate');
    await window.pick("which group's key", 'prod');
    assert.doesNotMatch(await window.dialog('Rotate the key of group prod', 'Rotate'), /Bob/);
    await window.notification('Group prod has a new key');
    assert.deepEqual(
      keys().map((key, at) => key === before[at]),
      [true, false],
    );
  });

  test('a member is removed from one group, or from all', async (window) => {
    const addToProd = async () => {
      repo.seal('member', 'add', '--group=prod', 'bob@example.com');
      repo.commit('Add Bob to prod');
      await window.run('gitSeal.refresh');
    };
    await addToProd();
    await window.inlineAction('Bob', 'Remove Member');
    await window.dialog('Groups: default, prod', 'Remove from default Only');
    await window.notification('Removed Bob');
    assert.deepEqual(repo.members(), { default: ['Alice admin'], prod: ['Alice admin', 'Bob admin'] });
    repo.commit('Remove Bob').seal('member', 'add', 'bob@example.com');
    repo.commit('Add Bob again');
    await window.start('gitSeal.removeMember');
    await window.pick('Remove whom', 'Bob');
    await window.dialog('Groups: default, prod', 'Remove from All Groups');
    await window.notification('from default, prod');
    assert.deepEqual(repo.members(), { default: ['Alice admin'], prod: ['Alice admin'] });
  });

  test('Request Access for another group names who can add you, and being added opens it', async (window) => {
    pullBobsGroup();
    await window.statusBar('partly unlocked').click();
    await window.pick('git-seal: groups', 'Request Access');
    const { text } = await window.notification('For group ops, ask Bob');
    assert.ok(text.includes(user.fingerprint) && !/unlock/i.test(text));

    bobs.seal('member', 'add', '--group=ops', user.fingerprint);
    bobs.commit('Add Alice to ops').push();
    repo.git('pull');
    await window.notification('added you to group ops');
    await eventually(() => assert.equal(repo.read('ops.env'), 'O=1\n'));
  });

  test('a member whom a teammate adds is announced, with who added them', async (window, { code }) => {
    const carol = code.person('Carol').withKey();
    bobs.person.learn(carol);
    bobs.seal('member', 'add', carol.email);
    bobs.commit('Add Carol').push();
    repo.git('pull');
    const { text } = await window.notification('added Carol', 'Show Access Log');
    assert.match(text, new RegExp(`Bob.* added Carol.*${carol.fingerprint}.* to group default`));
    await window.shows(repo.seal('log'));
  });

  test("moving a file under another group's rule warns", async (window) => {
    repo.seal('track', '--group=prod', 'deploy/');
    repo.write({ 'deploy/keep': 'x' }).commit('Add deploy');
    await window.run('gitSeal.refresh');
    await window.rename(repo.path('.env'), repo.path('deploy/dev.txt'));
    await window.notification('sealed for another group than default');
  });
});
