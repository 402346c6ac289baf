// Text gets other readers only after a question. Alice is in the groups default and prod, and her clone stays locked.

import assert from 'node:assert/strict';
import { filesHolding } from '../harness/people.mjs';
import { notebook } from '../harness/samples.mjs';
import { holdBack } from '../harness/slow.mjs';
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

const forBoth = (text) => user.encrypt(text, '-r', user.email, '-r', bob.email);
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
    repo.write({ 'a.gpg': forBoth('ours') });
    await window.shows('ours');
    await window.type('1');
    assert.match(await window.dialog('Save a.gpg for other readers?', 'Save'), /Bob/);
    await window.saved();
    await window.type('2');
    await eventually(() => assert.equal(bob.decrypt(repo.bytes('a.gpg')), 'ours12'));
  });

  test('a reader who was declined does not get the text by Save As either', async (window) => {
    await window.open(repo.write({ 'a.gpg': user.encrypt('mine') }).path('a.gpg'), 'mine');
    repo.write({ 'a.gpg': forBoth('ours') });
    await window.shows('ours');
    await window.run('undo');
    await window.dialog('Save a.gpg for other readers?', 'Cancel');
    await window.saveAs(repo.path('private.gpg'));
    assert.doesNotMatch(await window.dialog('Save private.gpg for other readers?', 'Save'), /Bob/);
    await eventually(() => assert.equal(repo.decrypt('private.gpg'), 'mine'));
    assert.throws(() => bob.decrypt(repo.bytes('private.gpg')));
  });

  test('Undo after a Save As asks before the old text goes to the new readers', async (window) => {
    repo.write({ 'mine.gpg': user.encrypt('mine'), 'ours.gpg': forBoth('ours') });
    await window.open(repo.path('mine.gpg'), 'mine');
    await window.run('workbench.action.keepEditor');
    await window.open(repo.path('ours.gpg'), 'ours');
    await saveOver(window, 'mine.gpg');
    await window.dialog('Who is to read mine.gpg?', 'Readers of ours.gpg');
    await window.hasTabs('mine.gpg decrypted');
    await window.run('undo');
    await window.dialog('Save mine.gpg for other readers?', 'Cancel');
    assert.equal(bob.decrypt(repo.bytes('mine.gpg')), 'ours');
  });

  test('after a cancelled Save As, a target in sight takes edits unasked, and asks for the Undo', async (window) => {
    await window.open(repo.path('all/a'), 'a\n');
    await window.run('workbench.action.splitEditor');
    await window.open(repo.path('prod/p'), SECRET);
    await saveOver(window, 'all/a');
    await window.dialog('Save a for other readers?', 'Cancel');
    const text = (vscode, file) => vscode.workspace.textDocuments.find(({ uri }) => uri.fsPath === file).getText();
    await eventually(async () => assert.equal(await window.api(text, repo.path('all/a')), 'a\n'));
    await window.shows(SECRET);
    await window.run('workbench.action.focusFirstEditorGroup');
    await window.type('x');
    await holds('all/a', 'a\nx');
    await window.run('undo');
    await window.run('undo');
    await window.shows(SECRET);
    await window.dialog('Save a for other readers?', 'Cancel');
    await holds('all/a', 'a\nx');
  });

  test('a save that ends after an Undo does not vouch for the text that came back', async (window) => {
    const encryption = await holdBack(window, user, 'encrypt');
    await window.open(repo.write({ 'a.gpg': user.encrypt(SECRET) }).path('a.gpg'), SECRET);
    repo.write({ 'a.gpg': forBoth('open') });
    await window.shows('open');
    await window.type('!');
    await window.dialog('Save a.gpg for other readers?', 'Save');
    await encryption.hasStarted();
    await window.run('undo');
    await window.run('undo');
    await window.shows(SECRET);
    encryption.release();
    await window.dialog('Save a.gpg for other readers?', 'Cancel');
    assert.equal(repo.decrypt('a.gpg'), 'open!');
  });

  test('a copy is known for one wherever the focus is, and a reload that equals another file is none', async (window) => {
    // So the readers of the first file are still being looked up when the reloaded one is typed in.
    const status = await holdBack(window, user, 'status');
    await window.open(repo.path('prod/p'), SECRET);
    await window.run('workbench.action.keepEditor');
    await window.open(repo.write({ 'a.gpg': forBoth('old') }).path('a.gpg'), 'old');
    await window.run('workbench.action.keepEditor');
    await window.run('workbench.action.newGroupRight');
    await window.open(repo.write({ plain: 'plain' }).path('plain'), 'plain');
    const put = async (vscode, file, text) => {
      const [uri, edit] = [vscode.Uri.file(file).with({ scheme: 'git-seal-decrypted' }), new vscode.WorkspaceEdit()];
      await vscode.workspace.openTextDocument(uri);
      edit.replace(uri, new vscode.Range(0, 0, 9, 0), text);
      return vscode.workspace.applyEdit(edit);
    };
    repo.write({ 'a.gpg': forBoth(SECRET) });
    await window.draws(SECRET.trim());
    await window.run('workbench.action.focusFirstEditorGroup');
    await window.type('!');
    await window.shows(`${SECRET}!`);
    status.release();
    await eventually(() => assert.equal(repo.decrypt('a.gpg'), `${SECRET}!`));
    await window.run('workbench.action.focusSecondEditorGroup');
    await window.api(put, repo.path('all/a'), SECRET);
    await window.dialog('Save a for other readers?', 'Cancel');
    await window.notification('was not saved. Until you save');
    await holds('all/a', 'a\n');
  });

  test('two passphrases are two sets of readers', async (window) => {
    const under = (passphrase) =>
      user.gpg(passphrase, '--symmetric', '--s2k-count=65536', `--passphrase=${passphrase}`);
    repo.write({ 'one.gpg': under('one'), 'two.gpg': under('two') });
    await window.start('vscode.open', repo.path('one.gpg'));
    await window.answer('Enter the passphrase for one.gpg', 'one');
    await window.settlesOn('one');
    await saveOver(window, 'two.gpg');
    await window.answer('Enter the passphrase for two.gpg', 'two');
    await window.dialog('Who is to read two.gpg?', 'Readers of one.gpg');
    await window.hasTabs('two.gpg decrypted');
    await window.type('!');
    await eventually(() => assert.equal(String(user.gpg(repo.bytes('two.gpg'), '--passphrase=one', '-d')), 'one!'));
  });

  test('typing through a rename loses no key', async (window) => {
    await window.open(repo.path('all/a'), 'a\n');
    await window.type('x');
    const typing = window.typeUnevenly('abcdefghijklmnop', [60, 360, 90, 500]);
    await window.rename(repo.path('all/a'), repo.path('all/c'));
    await typing;
    await window.hasTabs('c decrypted');
    await holds('all/c', 'a\nxabcdefghijklmnop');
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
