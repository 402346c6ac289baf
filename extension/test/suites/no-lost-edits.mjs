// The writable file system: its contract, and each way in which an edit could be lost.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { notebook } from '../harness/samples.mjs';
import { holdBack } from '../harness/slow.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

let folder, user, bob;

function prepare(code) {
  user = code.user.withKey();
  bob = code.person('Bob').withKey();
  user.learn(bob);
  folder = user.folder('safety');
  return folder.root;
}

const secret = (name, text, ...args) => folder.write({ [name]: user.encrypt(text, ...args) }).path(name);
const isDirty = async (window) => (await window.editor()).isDirty;

/** Calls `workspace.fs` with names as URIs. Gives the result, or the code of the error. */
function call(window, method, ...args) {
  const action = async (vscode, root, method, args) => {
    const convert = (argument) => {
      if (typeof argument !== 'string') return argument.text === undefined ? argument : Buffer.from(argument.text);
      return vscode.Uri.file(`${root}/${argument}`).with({ scheme: 'git-seal-decrypted' });
    };
    try {
      const result = await vscode.workspace.fs[method](...args.map(convert));
      return result instanceof Uint8Array ? Buffer.from(result).toString() : (result ?? 'done');
    } catch (error) {
      return error.code;
    }
  };
  return window.api(action, folder.root, method, args);
}

/** Opens a new file, types 1, and types 2 while the 1 is being encrypted. `save` starts that. */
async function typeDuringSave(window, name, save) {
  const encryption = await holdBack(window, user, 'encrypt');
  await window.open(secret(name, '0'), '0');
  await window.type('1');
  await window.shows('01');
  await save?.();
  await encryption.hasStarted();
  await window.type('2');
  await window.shows('012');
  encryption.release();
}

suite('no lost edits', prepare, (test) => {
  test('the file system keeps its contract', async (window) => {
    folder.write({ 'fs/plain.txt': 'plain' });
    const steps = [
      ['FileNotFound', 'stat', 'fs/a.gpg'],
      ['FileNotFound', 'readFile', 'fs/a.gpg'],
      ['FileNotFound', 'delete', 'fs/a.gpg'],
      ['FileNotFound', 'readDirectory', 'fs/none'],
      ['FileNotFound', 'rename', 'fs/a.gpg', 'fs/b.gpg'],
      ['done', 'writeFile', 'fs/a.gpg', { text: 'A' }],
      ['A', 'readFile', 'fs/a.gpg'],
      ['FileNotADirectory', 'readDirectory', 'fs/a.gpg'],
      ['done', 'createDirectory', 'fs/d.gpg'],
      ['FileIsADirectory', 'readFile', 'fs/d.gpg'],
      ['FileIsADirectory', 'writeFile', 'fs/d.gpg', { text: 'D' }],
      ['done', 'copy', 'fs/a.gpg', 'fs/d.gpg/b.gpg'],
      ['done', 'writeFile', 'fs/a.gpg', { text: 'A2' }],
      ['FileExists', 'copy', 'fs/a.gpg', 'fs/d.gpg/b.gpg'],
      ['FileExists', 'rename', 'fs/a.gpg', 'fs/d.gpg/b.gpg'],
      ['A', 'readFile', 'fs/d.gpg/b.gpg'],
      ['done', 'rename', 'fs/a.gpg', 'fs/d.gpg/b.gpg', { overwrite: true }],
      ['A2', 'readFile', 'fs/d.gpg/b.gpg'],
      [
        [
          ['d.gpg', 2],
          ['plain.txt', 1],
        ],
        'readDirectory',
        'fs',
      ],
      ['Unavailable', 'delete', 'fs/d.gpg'],
      ['done', 'delete', 'fs/d.gpg', { recursive: true }],
      ['plain', 'readFile', 'fs/plain.txt'],
      ['Unavailable', 'writeFile', 'fs/leak.txt', { text: 'secret' }],
      [[['plain.txt', 1]], 'readDirectory', 'fs'],
    ];
    for (const [expected, ...step] of steps)
      assert.deepEqual(await call(window, ...step), expected, JSON.stringify(step));
  });

  test('writes to one file take turns, and a reader never finds half of one', async (window) => {
    const writeAll = async (vscode, file) => {
      const uri = vscode.Uri.file(file).with({ scheme: 'git-seal-decrypted' });
      const finished = [];
      const write = (text) => vscode.workspace.fs.writeFile(uri, Buffer.from(text)).then(() => finished.push(text));
      await Promise.all([...'12345'].map(write));
      return finished;
    };
    let writing = true;
    const writes = window.api(writeAll, secret('busy.gpg', '0')).finally(() => (writing = false));
    while (writing) {
      assert.match(folder.decrypt('busy.gpg'), /^[0-5]$/);
      await new Promise(setImmediate);
    }
    assert.equal(folder.decrypt('busy.gpg'), (await writes).at(-1));
    assert.deepEqual(
      fs.readdirSync(folder.root).filter((name) => name.endsWith('.tmp')),
      [],
    );
  });

  test('a clean editor reloads, and a deleted file shows as deleted and keeps its recipients', async (window) => {
    const both = ['-r', user.email, '-r', bob.email];
    await window.open(secret('clean.gpg', 'one', ...both), 'one');
    secret('clean.gpg', 'two', ...both);
    await window.shows('two');
    fs.rmSync(folder.path('clean.gpg'));
    await window.page.locator('.tab .monaco-icon-label.strikethrough', { hasText: 'clean.gpg' }).waitFor();
    await window.type('!');
    await eventually(() => assert.equal(bob.decrypt(folder.bytes('clean.gpg')), 'two!'));
  });

  test('a change on disk is a conflict, even one of the same size with an older date', async (window) => {
    await window.set('gitSeal.autoSave', false);
    await window.open(secret('both.gpg', 'PIN=1111'), 'PIN=1111');
    await window.type('!');
    await window.shows('PIN=1111!');
    const { size } = fs.statSync(folder.path('both.gpg'));
    await eventually(() => assert.equal(fs.statSync(secret('both.gpg', 'PIN=2222')).size, size));
    fs.utimesSync(folder.path('both.gpg'), 1000, 1000);
    await window.run('workbench.action.files.save');
    await window.notification('The content of the file is newer');
    assert.equal(folder.decrypt('both.gpg'), 'PIN=2222');
    assert.ok(await isDirty(window));
    await window.notification('The content of the file is newer', 'Overwrite');
    await eventually(() => assert.equal(folder.decrypt('both.gpg'), 'PIN=1111!'));
  });

  test('a notebook that changed on disk is a conflict too', async (window) => {
    await window.set('gitSeal.autoSave', false);
    await window.start('vscode.open', secret('book.ipynb.gpg', notebook('pin = 1')));
    await window.draws('pin = 1', '.notebook-editor');
    await window.typeInCell('0');
    await eventually(async () =>
      assert.deepEqual(
        (await window.tabs()).map(({ isDirty }) => isDirty),
        [true],
      ),
    );
    secret('book.ipynb.gpg', notebook('pin = 2'));
    await window.run('workbench.action.files.save');
    await window.notification('The content of the file is newer');
    assert.equal(folder.decrypt('book.ipynb.gpg'), notebook('pin = 2'));
  });

  test('a save from a second window is a conflict', async (window, { code }) => {
    await window.set('gitSeal.autoSave', false);
    await window.open(secret('twice.gpg', 'start '), 'start ');
    await window.type('first');
    await window.shows('start first');
    const second = await code.open(user.folder('elsewhere').root);
    try {
      await second.open(folder.path('twice.gpg'), 'start ');
      await second.type('other');
      await second.shows('start other');
      await second.run('workbench.action.files.save');
      await second.saved();
    } finally {
      await second.close();
    }
    await window.run('workbench.action.files.save');
    await window.notification('The content of the file is newer', 'Compare');
    await window.showsDiff('start other', 'start first');
    assert.equal(folder.decrypt('twice.gpg'), 'start other');
  });

  test('a change that lands during the encryption is not overwritten', async (window) => {
    const file = secret('race.gpg', 'start');
    const script = `#!/bin/sh\n[ "$1" != encrypt ] || cp '${secret('rival.gpg', 'rival')}' '${file}'\nexec '${user.program}' "$@"\n`;
    fs.chmodSync(folder.write({ racing: script }).path('racing'), 0o755);
    await window.set('gitSeal.path', folder.path('racing'));
    await window.open(file, 'start');
    await window.type('!');
    await window.notification('race.gpg was not saved');
    assert.equal(folder.decrypt('race.gpg'), 'rival');
    assert.ok(await isDirty(window));
  });

  test('what is typed during a save is saved next', async (window) => {
    await typeDuringSave(window, 'typed.gpg');
    await eventually(() => assert.equal(folder.decrypt('typed.gpg'), '012'));
    await window.saved();
  });

  test('a command that reads the file knows that such an edit is unsaved', async (window) => {
    await window.set('gitSeal.autoSave', false);
    await typeDuringSave(window, 'manual.gpg', () => window.start('workbench.action.files.save'));
    await eventually(async () => assert.ok(!(await isDirty(window))));
    assert.equal(folder.decrypt('manual.gpg'), '01');
    await window.start('gitSeal.decryptFile', folder.path('manual.gpg'));
    await window.dialog('manual.gpg has unsaved edits', 'Save');
    await window.dialog('Write the plaintext', 'Decrypt');
    await eventually(() => assert.equal(folder.read('manual'), '012'));
  });

  test('a failed encryption leaves the old file and a dirty editor, and warns', async (window, { code }) => {
    const carol = code.person('Carol').withKey();
    carol.learn(user);
    const before = carol.encrypt('text', '-r', carol.email, '-r', user.email);
    await window.open(folder.write({ 'stranger.gpg': before }).path('stranger.gpg'), 'text');
    await window.notification('stranger.gpg cannot be saved until you import');
    await window.type('!');
    await window.notification('stranger.gpg was not saved');
    assert.deepEqual(folder.bytes('stranger.gpg'), before);
    assert.ok(await isDirty(window));
    user.learn(carol);
    await window.notification('would be locked out', 'Retry');
    await eventually(() => assert.equal(carol.decrypt(folder.bytes('stranger.gpg')), 'text!'));
    await window.saved();
    await window.type('?');
    await eventually(() => assert.equal(folder.decrypt('stranger.gpg'), 'text!?'));
  });

  test('a failed decryption opens no editor, and the file cannot be saved over', async (window) => {
    const files = { 'bobs.gpg': bob.encrypt('his'), 'cut.gpg': user.encrypt('x'.repeat(500)).subarray(0, -30) };
    for (const [name, content] of Object.entries(files)) {
      await window.start('vscode.open', folder.write({ [name]: content }).path(name));
      await window.notification(`Cannot decrypt ${name}`);
      await eventually(async () => assert.deepEqual(await window.tabs(), []));
      assert.match(await call(window, 'readFile', name), /^(NoPermissions|Unavailable)$/);
      assert.equal(await call(window, 'writeFile', name, { text: '' }), 'Unavailable');
      assert.deepEqual(folder.bytes(name), content);
    }
  });
});
