// Text gets other readers only after a question. Alice is in the groups default and prod, and her clone stays locked.

import assert from 'node:assert/strict';
import { filesHolding } from '../harness/people.mjs';
import { notebook } from '../harness/samples.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const SECRET = 'P=zebu7431 ';
let repo, origin, user, bob;

function prepare(code) {
  user = code.user.withKey();
  bob = code.person('Bob').withKey();
  user.learn(bob);
  origin = user.sealedRepository('origin', ['all/'], { 'all/a': 'a\n', 'all/a.ipynb': notebook('a = 1') });
  origin.seal('group', 'create', 'prod');
  origin.write({ 'prod/p': SECRET, 'prod/p.ipynb': notebook('p = 2') }).seal('track', '--group=prod', 'prod/');
  origin.commit('Add prod').push().seal('lock');
  repo = origin.lockedClone('app');
  return repo.root;
}

async function saveOver(window, name) {
  await window.saveAs(repo.path(name));
  await window.quickInput('already exists').getByRole('button', { name: 'OK' }).click();
}

/** Until then, a cancelled Save As is still being taken back. */
function isClosed(window, name) {
  const isOpen = (vscode, file) => vscode.workspace.textDocuments.some(({ uri }) => uri.fsPath === file);
  return eventually(async () => assert.equal(await window.api(isOpen, repo.path(name)), false));
}

const holds = (name, text) => eventually(() => assert.equal(repo.seal('get', name), text));

suite('other readers', prepare, (test) => {
  test('Save As asks, also when saving tidies the text, and Cancel leaves nothing of it', async (window) => {
    await window.set('files.trimTrailingWhitespace', true);
    await window.open(repo.path('prod/p'), SECRET);
    await window.run('workbench.action.keepEditor');
    await saveOver(window, 'all/a');
    assert.match(await window.dialog('Save a for other readers?', 'Cancel'), /group prod[^]*group default/);
    await isClosed(window, 'all/a');
    await window.hasTabs('p decrypted');
    await window.run('workbench.action.files.saveAll');
    await holds('all/a', 'a\n');
    await eventually(() => assert.deepEqual(filesHolding(user.home, 'zebu7431'), []));
    await saveOver(window, 'all/a');
    await window.dialog('Save a for other readers?', 'Save');
    await holds('all/a', SECRET.trim());
  });

  test('it asks once for a new file, sealed or .gpg', async (window) => {
    await window.open(repo.path('prod/p'), SECRET);
    await window.saveAs(repo.path('all/new'));
    await window.dialog('Save new for other readers?', 'Save');
    await holds('all/new', SECRET);
    await window.hasTabs('new decrypted');
    await window.saveAs(repo.path('new.gpg'));
    await window.dialog('Save new.gpg for other readers?', 'Save');
    await eventually(() => assert.equal(repo.decrypt('new.gpg'), SECRET));
  });

  test('it asks for a notebook that replaces an open one', async (window) => {
    await window.start('vscode.open', repo.path('all/a.ipynb'));
    await window.hasTabs('a.ipynb decrypted');
    await window.run('workbench.action.keepEditor');
    await window.start('vscode.open', repo.path('prod/p.ipynb'));
    await window.hasTabs('a.ipynb decrypted', 'p.ipynb decrypted');
    await window.draws('p = 2', '.notebook-editor');
    await saveOver(window, 'all/a.ipynb');
    await window.dialog('Save a.ipynb for other readers?', 'Cancel');
    await window.saved();
    await holds('all/a.ipynb', notebook('a = 1'));
  });

  test('Undo asks before it gives an old secret to the group that the file has moved to', async (window) => {
    await window.open(repo.path('prod/p'), SECRET);
    origin.seal('unlock');
    origin.commit('Take the secret out', { 'prod/p': 'harmless' }).seal('track', '--group=default', 'prod/p');
    origin.commit('Move').push();
    repo.git('pull');
    await window.shows('harmless');
    await window.run('undo');
    await window.dialog('Save p for other readers?', 'Cancel');
    await window.notification('p was not saved');
    await holds('prod/p', 'harmless');
  });

  test('so does an edit of a .gpg file that has gained a reader on disk, once', async (window) => {
    await window.open(repo.write({ 'a.gpg': user.encrypt('mine') }).path('a.gpg'), 'mine');
    repo.write({ 'a.gpg': user.encrypt('ours', '-r', user.email, '-r', bob.email) });
    await window.shows('ours');
    await window.type('1');
    assert.match(await window.dialog('Save a.gpg for other readers?', 'Save'), /Bob/);
    await window.saved();
    await window.type('2');
    await eventually(() => assert.equal(bob.decrypt(repo.bytes('a.gpg')), 'ours12'));
  });

  test('a locked file that is moved to another group, or out of its rule, can be moved back', async (window) => {
    for (const name of ['all/p', 'p.txt']) {
      await window.run('gitSeal.refresh');
      await window.rename(repo.path('prod/p'), repo.path(name));
      await window.notification(`${name} is locked, and cannot be opened at that path`, 'Move It Back');
      await holds('prod/p', SECRET);
    }
  });

  test('two locked files are compared', async (window) => {
    await window.run('selectForCompare', repo.path('all/a'));
    await window.start('compareFiles', repo.path('prod/p'));
    await window.showsDiff('a\n', SECRET);
    await eventually(async () => assert.equal((await window.tabs()).length, 1));
  });

  test('plaintext that is saved or left at a locked path is sealed on request', async (window) => {
    await window.run('workbench.action.files.newUntitledFile');
    await window.type('new');
    await window.saveAs(repo.path('all/new'));
    await window.dialog('• all/new', 'Seal');
    await window.notification('Sealed all/new');
    await window.hasTabs('new decrypted');
    repo.write({ 'all/copied': 'copied' });
    await window.quickFix('left_open', 'Seal It');
    await window.quickFixEnds();
    await holds('all/copied', 'copied');
    assert.ok(repo.isLocked('all/new') && repo.isLocked('all/copied'));
  });

  test("a pusher's plaintext is named as that when it is opened", async (window) => {
    origin.write({ 'all/a': 'theirs' }).stageRaw('all/a');
    origin.git('commit', '--no-verify', '--message', 'Plant');
    origin.git('push', '--no-verify');
    repo.git('pull');
    await window.open(repo.path('all/a'), 'theirs');
    await window.notification('Git has all/a in plaintext, in the place of a sealed file');
  });
});
