// A sealed file that is opened by itself, in a clone that is no part of the workspace, has the same guards.

import assert from 'node:assert/strict';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

let unlocked, locked, notes;

function prepare(code) {
  const user = code.user.withKey();
  unlocked = user.sealedRepository('unlocked', ['secrets/'], { 'secrets/a': 'A=1\n' });
  locked = unlocked.push().lockedClone('locked');
  notes = user.folder('notes', { note: 'NOTE=1\n' });
  return notes.root;
}

const isSealedWith = (name, text) =>
  eventually(() => assert.deepEqual([locked.isLocked(name), locked.seal('get', name)], [true, text]));

suite('outside the workspace', prepare, (test) => {
  test('a new file at a locked path is sealed from the start', async (window) => {
    await window.start('vscode.open', locked.write({ 'secrets/new': '' }).path('secrets/new'));
    await window.hasTabs('new decrypted');
    await window.type('x');
    await isSealedWith('secrets/new', 'x');
  });

  test('plaintext that is saved at a locked path is sealed on request', async (window) => {
    await window.open(notes.path('note'), 'NOTE=1\n');
    await window.saveAs(locked.path('secrets/note'));
    await window.dialog('Seal it now?', 'Seal');
    await window.notification('Sealed secrets/note');
    await isSealedWith('secrets/note', 'NOTE=1\n');
  });

  test('an unlocked file gets the offer for Local History, and the warning at a lock', async (window) => {
    await window.open(unlocked.path('secrets/a'), 'A=1\n');
    await window.notification('Local History keeps plaintext copies');
    await window.type('B=2');
    await window.shows('A=1\nB=2');
    unlocked.seal('lock');
    await window.notification('a is locked now, and has unsaved edits');
  });

  test('so does one whose folder has left the workspace', async (window) => {
    await window.showFolders([unlocked.root]);
    await window.open(unlocked.path('secrets/a'), 'A=1\n');
    await window.type('B=2');
    await window.shows('A=1\nB=2');
    await window.showFolders([]);
    unlocked.seal('lock');
    await window.notification('a is locked now, and has unsaved edits');
  });
});
