// Typing in, renaming, deleting and saving a copy of an encrypted file: its text, readers and mode all stay.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { filesHolding } from '../harness/people.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

let folder, user, bob;

function prepare(code) {
  user = code.user.withKey();
  bob = code.person('Bob').withKey();
  user.learn(bob);
  folder = user.folder('moving', { 'dir/shared.gpg': user.encrypt('text', '-r', user.email, '-r', bob.email) });
  fs.chmodSync(folder.path('dir/shared.gpg'), 0o600);
  return folder.root;
}

async function isShared(name, text) {
  await eventually(() => assert.equal(bob.decrypt(folder.bytes(name)), text));
  assert.deepEqual([folder.decrypt(name), fs.statSync(folder.path(name)).mode & 0o777], [text, 0o600]);
}

async function editWithoutSaving(window) {
  await window.set('gitSeal.autoSave', false);
  await window.open(folder.path('dir/shared.gpg'), 'text');
  await window.type(' okapi');
  await window.shows('text okapi');
}

suite('keeping text, readers and mode', prepare, (test) => {
  test('every key is saved, whatever the pauses between keys, and no backup stays', async (window) => {
    await window.open(folder.path('dir/shared.gpg'), 'text');
    let text = 'text';
    for (const pause of [310, 330, 350, 370, 400, 450]) {
      await window.typeUnevenly('zebu!', [40, 120, 60, pause, 0]);
      await isShared('dir/shared.gpg', (text += 'zebu!'));
    }
    await window.saved();
    await eventually(() => assert.deepEqual(filesHolding(user.home, 'zebu!'), []));
  });

  test('unsaved edits follow a rename, of the file and then of its folder', async (window) => {
    await editWithoutSaving(window);
    await window.rename(folder.path('dir/shared.gpg'), folder.path('dir/renamed.gpg'));
    await window.rename(folder.path('dir'), folder.path('other'));
    assert.equal(folder.decrypt('other/renamed.gpg'), 'text');
    await window.run('workbench.action.files.save');
    await isShared('other/renamed.gpg', 'text okapi');
    await window.hasTabs('renamed.gpg decrypted');
    assert.deepEqual([folder.has('dir'), folder.has('other/shared.gpg')], [false, false]);
  });

  test('a deleted file comes back as it was', async (window) => {
    await editWithoutSaving(window);
    fs.rmSync(folder.path('dir/shared.gpg'));
    await window.run('workbench.action.files.save');
    await isShared('dir/shared.gpg', 'text okapi');
  });

  test('after a reload its readers are asked for', async (window, { reload }) => {
    await editWithoutSaving(window);
    fs.rmSync(folder.path('dir/shared.gpg'));
    await eventually(() => assert.notDeepEqual(filesHolding(user.home, 'okapi'), []));
    window = await reload();
    await window.shows('text okapi');
    await window.start('workbench.action.files.save');
    await window.dialog('no longer known who could read it', 'Choose Readers');
    await window.pick('for whom', 'Bob');
    await window.accept('for whom');
    await isShared('dir/shared.gpg', 'text okapi');
  });

  test('text that VS Code restores from its backup is saved by itself', async (window, { reload }) => {
    await editWithoutSaving(window);
    await eventually(() => assert.notDeepEqual(filesHolding(user.home, 'okapi'), []));
    await window.set('gitSeal.autoSave', undefined);
    assert.equal(folder.decrypt('dir/shared.gpg'), 'text');
    await reload();
    await isShared('dir/shared.gpg', 'text okapi');
    await eventually(() => assert.deepEqual(filesHolding(user.home, 'okapi'), []));
  });

  test('Save As gives a new file the same readers, and asks before it takes those of one that it replaces', async (window) => {
    await window.open(folder.path('dir/shared.gpg'), 'text');
    await window.saveAs(folder.path('copy.gpg'));
    await isShared('copy.gpg', 'text');
    await window.hasTabs('copy.gpg decrypted');

    folder.write({ 'mine.gpg': user.encrypt('old') });
    await window.saveAs(folder.path('mine.gpg'));
    await window.quickInput('already exists').getByRole('button', { name: 'OK' }).click();
    assert.match(await window.dialog('Who is to read mine.gpg?', 'Readers of copy.gpg'), /Bob/);
    await isShared('mine.gpg', 'text');
  });

  test('Save As to a plain name, new or taken, writes nothing and says so', async (window) => {
    await window.open(folder.path('dir/shared.gpg'), 'text');
    await window.saveAs(folder.path('plain.txt'));
    await window.notification('would put the plaintext on disk');
    assert.ok(!folder.has('plain.txt'));
    await window.saveAs(folder.write({ README: 'plain' }).path('README'));
    await window.quickInput('already exists').getByRole('button', { name: 'OK' }).click();
    await window.notification('README was not replaced');
    assert.equal(folder.read('README'), 'plain');
  });

  test('they also stay with it when another file takes its old name', async (window) => {
    await editWithoutSaving(window);
    await window.rename(folder.path('dir/shared.gpg'), folder.path('dir/old.gpg'));
    await window.rename(
      folder.write({ 'new.gpg': user.encrypt('new') }).path('new.gpg'),
      folder.path('dir/shared.gpg'),
    );
    await window.run('workbench.action.files.save');
    await isShared('dir/old.gpg', 'text okapi');
    assert.equal(folder.decrypt('dir/shared.gpg'), 'new');
  });

  test('an editor follows the undoing of a rename', async (window) => {
    await window.open(folder.path('dir/shared.gpg'), 'text');
    await window.explorer(folder.path('dir/shared.gpg'));
    await window.run('renameFile');
    await window.page.locator('.explorer-folders-view input').fill('other.gpg');
    await window.page.keyboard.press('Enter');
    await window.hasTabs('other.gpg decrypted');
    await window.run('workbench.files.action.focusFilesExplorer');
    await window.run('undo');
    await window.hasTabs('shared.gpg decrypted');
    await window.type('!');
    await isShared('dir/shared.gpg', 'text!');
    assert.ok(!folder.has('dir/other.gpg'));
  });
});
