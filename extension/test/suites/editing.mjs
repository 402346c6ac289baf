// Opening, editing and making .gpg and .asc files.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { notebook, png } from '../harness/samples.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

let folder, user, bob;

function prepare(code) {
  user = code.user.withKey();
  bob = code.person('Bob').withKey();
  user.learn(bob);
  folder = user.repository('editing').commit('Start', { 'diary.md.gpg': user.encrypt('Monday\n') });
  return folder.root;
}

const secret = (name, text, ...args) => folder.write({ [name]: user.encrypt(text, ...args) }).path(name);
const holds = (name, text) => eventually(() => assert.equal(folder.decrypt(name), text));
const hasLanguage = (window, id) => eventually(async () => assert.equal((await window.editor()).languageId, id));

suite('encrypted files', prepare, (test) => {
  test('a click opens plaintext under the full name, and saving keeps recipients, armor and mode', async (window) => {
    fs.chmodSync(secret('notes.md.gpg', '# Notes\n', '-a', '-r', user.email, '-r', bob.email), 0o640);
    await (await window.explorer(folder.path('notes.md.gpg'))).click();
    await window.settlesOn('# Notes\n');
    const tab = { label: 'notes.md.gpg', isDirty: false, isPreview: true, scheme: 'git-seal-decrypted' };
    await eventually(async () => assert.deepEqual(await window.tabs(), [tab]));
    await hasLanguage(window, 'markdown');
    const badge = (label) => label.ownerDocument.defaultView.getComputedStyle(label, '::after').content;
    await eventually(async () => assert.match(await window.page.locator('.tab .tab-label').evaluate(badge), /E/));
    await window.type('more');
    await holds('notes.md.gpg', '# Notes\nmore');
    assert.equal(bob.decrypt(folder.bytes('notes.md.gpg')), '# Notes\nmore');
    assert.match(folder.read('notes.md.gpg'), /^-----BEGIN PGP MESSAGE/);
    assert.equal(fs.statSync(folder.path('notes.md.gpg')).mode & 0o777, 0o640);
  });

  test('a double click leaves one pinned tab', async (window) => {
    await (await window.explorer(folder.path('diary.md.gpg'))).dblclick();
    await window.settlesOn('Monday\n');
    await eventually(async () =>
      assert.deepEqual(
        (await window.tabs()).map(({ isPreview }) => isPreview),
        [false],
      ),
    );
  });

  test('an editor follows its file when that is renamed', async (window) => {
    await window.open(secret('drafts/a.gpg', 'draft'), 'draft');
    await window.rename(folder.path('drafts/a.gpg'), folder.path('drafts/b.gpg'));
    await eventually(async () =>
      assert.deepEqual(
        (await window.tabs()).map(({ label }) => label),
        ['b.gpg'],
      ),
    );
    await window.type('!');
    await holds('drafts/b.gpg', 'draft!');
    assert.ok(!folder.has('drafts/a.gpg'));
  });

  test('upper case, a BOM and CRLF work, outside any repository and through a link', async (window) => {
    const outside = user.folder('outside', { 'real.bin': user.encrypt('\ufeffé\r\n') });
    fs.symlinkSync('real.bin', outside.path('NOTES #1.MD.GPG'));
    await window.open(outside.path('NOTES #1.MD.GPG'), 'é\r\n');
    await hasLanguage(window, 'markdown');
    await window.type('a\nb');
    await eventually(() => assert.equal(outside.decrypt('real.bin'), '\ufeffé\r\na\r\nb'));
    assert.ok(fs.lstatSync(outside.path('NOTES #1.MD.GPG')).isSymbolicLink());
  });

  test('saving after each edit does not trim the space that was just typed', async (window) => {
    await window.set('files.trimTrailingWhitespace', true);
    await window.open(secret('spaces.gpg', ''), '');
    await window.type('two ');
    await holds('spaces.gpg', 'two ');
  });

  test('nor does it save another tab, to which a busy window has turned meanwhile', async (window) => {
    await window.set('files.trimTrailingWhitespace', true);
    await window.open(folder.write({ plain: 'plain' }).path('plain'), 'plain');
    await window.type('?');
    await window.open(secret('a.gpg', 'a'), 'a');
    await window.type('!');
    const turnAfterFreezing = (tab) => {
      for (const end = Date.now() + 1000; Date.now() < end;);
      tab.dispatchEvent(new globalThis.MouseEvent('mousedown', { bubbles: true }));
    };
    await window.page.locator('.tab', { hasText: 'plain' }).evaluate(turnAfterFreezing);
    await window.shows('plain?');
    await holds('a.gpg', 'a!');
    assert.equal(folder.read('plain'), 'plain');
  });

  test('an empty file is a new one, for the default recipient', async (window) => {
    await window.open(folder.write({ 'fresh.asc': '' }).path('fresh.asc'), '');
    await window.type('new');
    await holds('fresh.asc', 'new');
    assert.match(folder.read('fresh.asc'), /^-----BEGIN PGP MESSAGE/);
  });

  test('an .asc that is no message, or more than a message, opens as ordinary text', async (window) => {
    const mail = `Dear Alice,\n\n${user.encrypt('inner', '-a')}\nYours, Bob\n`;
    const files = { 'key.asc': bob.certificate().toString(), 'manual.asc': '= Title\n', 'mail.asc': mail };
    for (const [name, text] of Object.entries(files)) {
      await window.open(folder.write({ [name]: text }).path(name), text);
      assert.equal((await window.editor()).scheme, 'file');
    }
    await window.notification('mail.asc has other text around its message');
  });

  test('gitSeal.fileExtensions adds and removes endings', async (window) => {
    await window.set('gitSeal.fileExtensions', ['ENC']);
    await window.open(secret('data.json.enc', '{}'), '{}');
    await hasLanguage(window, 'json');
    const armored = secret('left.asc', 'alone', '-a');
    await window.open(armored, folder.read('left.asc'));
  });

  test("a file under a passphrase, from GnuPG, asks once and stays GnuPG's to read", async (window) => {
    const gpg = (input, ...args) =>
      user.run('gpg', ['--batch', '--no-symkey-cache', '--passphrase=sesame', ...args], { input });
    folder.write({ 'shared.gpg': gpg('one\n', '--symmetric', '--s2k-count=65536') });
    await window.start('vscode.open', folder.path('shared.gpg'));
    await window.answer('Enter the passphrase for shared.gpg', 'sesame');
    await window.settlesOn('one\n');
    await window.type('two');
    await eventually(() => assert.equal(gpg(folder.bytes('shared.gpg'), '--decrypt').toString(), 'one\ntwo'));
  });

  test('saving a signed message says that the signature is dropped', async (window) => {
    bob.learn(user);
    folder.write({ 'signed.gpg': bob.encrypt('signed', '--sign', '-r', user.email) });
    await window.open(folder.path('signed.gpg'), 'signed');
    await window.type('!');
    await window.notification('Signature dropped: signed.gpg was signed');
    await holds('signed.gpg', 'signed!');
  });

  test('a notebook opens in the notebook editor, and is saved after an edit', async (window) => {
    await window.start('vscode.open', secret('analysis.ipynb.gpg', notebook('answer = 4')));
    await window.draws('answer = 4', '.notebook-editor');
    await eventually(async () =>
      assert.deepEqual(
        (await window.tabs()).map(({ type }) => type),
        ['jupyter-notebook'],
      ),
    );
    await window.typeInCell('2');
    await eventually(() =>
      assert.deepEqual(JSON.parse(folder.decrypt('analysis.ipynb.gpg')).cells[0].source, ['answer = 42']),
    );
  });

  test("git's diffs are readable, follow the index, and cannot stage plaintext", async (window) => {
    const file = secret('diary.md.gpg', 'Monday\nTuesday\n');
    const staged = folder.git('ls-files', '--stage');
    await window.gitSees(file);
    await window.start('git.openChange', file);
    await window.showsDiff('Monday\n', 'Monday\nTuesday\n');
    await eventually(async () => assert.equal((await window.tabs()).length, 1));
    await window.run('editor.action.selectAll');
    await window.run('git.stageSelectedRanges');
    assert.equal(folder.git('ls-files', '--stage'), staged);
    folder.git('add', file);
    await window.showsDiff('Monday\nTuesday\n', 'Monday\nTuesday\n');
    await window.run('gitSeal.compareWithHead', file);
    await window.showsDiff('Monday\n', 'Monday\nTuesday\n');
  });

  test('any two files can be compared, be they messages, text or neither', async (window) => {
    const compare = (...names) =>
      window.api(
        (vscode, files) =>
          void vscode.commands.executeCommand('vscode.diff', ...files.map((file) => vscode.Uri.file(file))),
        names.map((name) => folder.path(name)),
      );
    folder.write({
      'l.gpg': user.encrypt('left'),
      'r.gpg': user.encrypt('right'),
      'l.asc': '= Left',
      'r.asc': '= Right',
    });
    await compare('l.gpg', 'r.gpg');
    await window.showsDiff('left', 'right');
    await compare('l.asc', 'r.asc');
    await window.showsDiff('= Left', '= Right');
    folder.write({ 'l.gpg': '\0left', 'r.gpg': '\0right' });
    await window.tidy();
    await compare('l.gpg', 'r.gpg');
    const notices = () =>
      Promise.all(window.page.frames().map((frame) => frame.getByText('cannot be compared').count()));
    await eventually(async () => assert.ok((await notices()).includes(1)));
  });

  test('Encrypt File deletes the plaintext on request, unless it has changed', async (window) => {
    const encrypt = async () => {
      await window.start('gitSeal.encryptFile', folder.path('plan.txt'));
      await window.pick('Encrypt plan.txt for whom', 'Bob');
      await window.accept('for whom');
    };
    folder.write({ 'plan.txt': 'one' });
    await encrypt();
    await window.notification('Wrote plan.txt.gpg');
    folder.write({ 'plan.txt': 'two' });
    await window.notification('Wrote plan.txt.gpg', 'Delete Plaintext');
    await window.notification('has changed since it was encrypted');
    await encrypt();
    await window.dialog('plan.txt.gpg exists already', 'Replace');
    await window.notification('Wrote plan.txt.gpg', 'Delete Plaintext');
    await eventually(() => assert.ok(!folder.has('plan.txt')));
    assert.deepEqual([folder.decrypt('plan.txt.gpg'), bob.decrypt(folder.bytes('plan.txt.gpg'))], ['two', 'two']);
  });

  test('Decrypt File asks before it writes plaintext, and before it replaces a file', async (window) => {
    folder.write({ 'out.txt': 'mine' });
    for (const [button, expected] of [
      ['Cancel', 'mine'],
      ['Replace', 'theirs'],
    ]) {
      await window.start('gitSeal.decryptFile', secret('out.txt.gpg', 'theirs'));
      await window.dialog('Write the plaintext', 'Decrypt');
      await window.dialog('out.txt exists already', button);
      await eventually(() => assert.equal(folder.read('out.txt'), expected));
    }
  });

  test('New Encrypted File adds the ending and opens the file', async (window) => {
    await window.start('gitSeal.newEncryptedFile');
    await window.chooseFile('New Encrypted File', folder.path('todo.txt'));
    await window.settlesOn('');
    await window.type('milk');
    await holds('todo.txt.gpg', 'milk');
  });

  test('a file that got into a text editor is shown decrypted, and so is it by Go to File later', async (window) => {
    const asText = (vscode, file) =>
      void vscode.commands.executeCommand('vscode.openWith', vscode.Uri.file(file), 'default');
    for (const [name, ...options] of [['binary.gpg'], ['armored.asc', '-a']]) {
      await window.api(asText, secret(name, name, ...options));
      await window.hasTabs(`${name} decrypted`);
      await window.tidy();
      await window.goToFile(name);
      await window.settlesOn(name);
      await window.tidy();
    }
  });

  test('so is one that was open before the extension had started', async (window, { reload }) => {
    await window.set('gitSeal.fileExtensions', ['.none']);
    await window.start('vscode.open', folder.path('diary.md.gpg'));
    await window.hasTabs('diary.md.gpg file');
    await window.settled();
    await window.set('gitSeal.fileExtensions', undefined);
    await (await reload()).hasTabs('diary.md.gpg decrypted');
  });

  test('the ciphertext of a file that cannot be decrypted is shown on request', async (window) => {
    folder.write({ 'bobs.asc': bob.encrypt('his', '-a') });
    await window.start('vscode.open', folder.path('bobs.asc'));
    await window.notification('Cannot decrypt bobs.asc', 'Show Ciphertext');
    await window.shows(folder.read('bobs.asc'));
    await window.run('gitSeal.refresh');
    await window.hasTabs('bobs.asc file');
  });

  test('a picture is shown from memory, and another binary file offers Decrypt File', async (window) => {
    await window.start('vscode.open', secret('photo.PNG.gpg', png(7)));
    await eventually(async () => assert.deepEqual(await window.imageWidths('img[src^="data:image/png"]'), [7]));
    await window.start('vscode.open', secret('scan.pdf.gpg', '%PDF\0\0'));
    await window.notification('scan.pdf.gpg is not text', 'Decrypt File');
    await window.dialog('Write the plaintext', 'Decrypt');
    await eventually(() => assert.equal(folder.read('scan.pdf'), '%PDF\0\0'));
  });
});
