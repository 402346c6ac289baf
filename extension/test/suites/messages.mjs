// Encodings, Save As, hidden readers, signatures and selections.

import assert from 'node:assert/strict';
import { filesHolding } from '../harness/people.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const LATIN = Buffer.from('mot de passe: café\n', 'latin1');
let folder, user, bob;

function prepare(code) {
  user = code.user.withKey();
  bob = code.person('Bob').withKey();
  bob.learn(user);
  folder = user.folder('messages');
  return folder.root;
}

const secret = (name, text) => folder.write({ [name]: user.encrypt(text) }).path(name);
const plaintext = (name) => user.seal(['decrypt'], { input: folder.bytes(name) });
const holds = (name, text) => eventually(() => assert.equal(folder.decrypt(name), text));
const signature = (window, text) => window.page.locator('.statusbar-item', { hasText: text });

function select(window, ...range) {
  return window.api((vscode, range) => {
    vscode.window.activeTextEditor.selection = new vscode.Selection(...range);
  }, range);
}

suite('messages', prepare, (test) => {
  test('a Latin-1 file is not saved by itself, and is right once reopened as that', async (window) => {
    await window.open(secret('latin.gpg', LATIN), 'mot de passe: caf\uFFFD\n');
    const before = folder.bytes('latin.gpg');
    await window.type(' ');
    await window.notification('some of its characters were misread');
    await window.run('undo');
    await window.saved();
    assert.deepEqual(folder.bytes('latin.gpg'), before);
    await window.notification('is in another encoding', 'Reopen as Western (Latin-1)');
    await window.shows('mot de passe: café\n');
    await window.type('!');
    await eventually(() => assert.deepEqual(plaintext('latin.gpg'), Buffer.concat([LATIN, Buffer.from('!')])));
  });

  test('a character that the encoding lacks is never saved as a question mark', async (window) => {
    await window.open(secret('latin.gpg', LATIN), 'mot de passe: caf\uFFFD\n');
    await window.notification('is in another encoding', 'Reopen as Western (Latin-1)');
    await window.shows('mot de passe: café\n');
    await window.type('Łódź');
    await window.notification('choose Save with Encoding');
    assert.deepEqual([plaintext('latin.gpg'), (await window.editor()).isDirty], [LATIN, true]);
  });

  test('Change Readers keeps the bytes of a file that the editor has misread', async (window) => {
    user.learn(bob);
    await window.open(secret('latin.gpg', LATIN), 'mot de passe: caf\uFFFD\n');
    await window.palette('git-seal: Change Readers');
    await window.pick('for whom', 'Bob');
    await window.accept('for whom');
    await window.dialog('for these readers only', 'Change Readers');
    await window.notification('latin.gpg is now for');
    assert.deepEqual(bob.seal(['decrypt'], { input: folder.bytes('latin.gpg') }), LATIN);
  });

  test('notes that quote a key are encrypted too, and a message that they replace keeps its readers', async (window) => {
    user.learn(bob);
    const notes = `password\n${bob.certificate()}`;
    folder.write({ 'notes.txt': notes, 'shared.gpg': user.encrypt('old', '-a', '-r', user.email, '-r', bob.email) });
    await window.open(folder.path('notes.txt'), notes);
    await window.saveAs(folder.path('shared.gpg'));
    await window.quickInput('already exists').getByRole('button', { name: 'OK' }).click();
    await window.dialog('shared.gpg is on disk in plaintext', 'Encrypt');
    await window.accept('for whom');
    await eventually(() => assert.equal(bob.decrypt(folder.bytes('shared.gpg')), notes));
    await window.notification('is now encrypted');
  });

  test("VS Code's own auto-save is refused too, and saving by hand asks", async (window) => {
    await window.set('gitSeal.autoSave', false);
    await window.set('files.autoSave', 'afterDelay');
    await window.open(secret('latin.gpg', LATIN), 'mot de passe: caf\uFFFD\n');
    await window.type('!');
    await window.notification('Reopen it in the right encoding');
    await window.start('workbench.action.files.save');
    await window.dialog('will be lost for good', 'Cancel');
    assert.deepEqual(plaintext('latin.gpg'), LATIN);
    await window.notification('is in another encoding', 'Choose Encoding');
    await window.dialog('Your unsaved edits will be lost', 'Reopen');
    await window.pick('Reopen with Encoding', 'Reopen with Encoding');
    await window.pick('Western', 'Western (Windows 1252)');
    await window.shows('mot de passe: café\n');
  });

  test('a file that has U+FFFD itself is saved as any other, and .pgp opens like .gpg', async (window) => {
    await window.open(secret('odd.pgp', 'a\uFFFDb'), 'a\uFFFDb');
    await window.type('c\uFFFD');
    await holds('odd.pgp', 'a\uFFFDbc\uFFFD');
  });

  test('Save As to an encrypted name encrypts at once, and leaves no plaintext', async (window) => {
    for (const name of ['new.gpg', 'new.asc', 'new.PGP']) {
      const text = `okapi${name}`;
      await window.run('workbench.action.files.newUntitledFile');
      await window.page.keyboard.insertText(text);
      await window.shows(text);
      await window.saveAs(folder.path(name));
      await window.dialog(`${name} is on disk in plaintext`, 'Encrypt');
      await holds(name, text);
      await eventually(async () =>
        assert.deepEqual(
          (await window.tabs()).map(({ scheme }) => scheme),
          ['git-seal-decrypted'],
        ),
      );
      await window.settlesOn(text);
      await eventually(() => assert.deepEqual(filesHolding(user.home, text), []));
      await window.tidy();
    }
    assert.match(folder.read('new.asc'), /^-----BEGIN PGP MESSAGE/);
  });

  test('a rename to such a name asks too, and saving an AsciiDoc page does not', async (window) => {
    folder.write({ 'manual.asc': '= Title\n', 'plan.txt': 'plan' });
    await window.open(folder.path('manual.asc'), '= Title\n');
    await window.type('more');
    await window.run('workbench.action.files.save');
    await window.rename(folder.path('plan.txt'), folder.path('plan.txt.gpg'));
    await window.dialog('plan.txt.gpg is on disk in plaintext', 'Encrypt');
    await holds('plan.txt.gpg', 'plan');
    assert.equal(folder.read('manual.asc'), '= Title\nmore');
  });

  test('a hidden recipient leads to Change Readers, which saves the edit', async (window) => {
    user.learn(bob);
    const certificates = bob.folder('in', { alice: user.certificate(), bob: bob.certificate() });
    const readers = ['-f', certificates.path('alice'), '-F', certificates.path('bob')];
    await window.open(folder.write({ 'hid.gpg': bob.gpg('text', '--encrypt', ...readers) }).path('hid.gpg'), 'text');
    await window.type('!');
    await window.notification('hid.gpg was not saved');
    await window.notification('Run git-seal: Change Readers');
    assert.ok(!(await window.notifications()).join().includes('0000000000000000'));
    await window.notification('hides who can read it', 'Change Readers');
    await window.pick('Encrypt hid.gpg for whom', 'Bob');
    await window.accept('for whom');
    await window.dialog('for these readers only', 'Change Readers');
    await window.notification('hid.gpg is now for');
    await window.type('?');
    await eventually(() => assert.equal(bob.decrypt(folder.bytes('hid.gpg')), 'text!?'));
  });

  test('the status bar says who signed, or that it could not be checked', async (window) => {
    folder.write({
      'signed.gpg': bob.encrypt('signed', '--sign', '-r', user.email),
      'mine.gpg': user.encrypt('mine', '--sign'),
    });
    await window.open(folder.path('signed.gpg'), 'signed');
    await signature(window, 'Signature not verified').waitFor();
    await window.tidy();
    user.learn(bob);
    await window.open(folder.path('signed.gpg'), 'signed');
    await signature(window, 'Signed by Bob').waitFor();
    await window.type('!');
    await signature(window, 'Signed by').waitFor({ state: 'detached' });
    await window.open(folder.path('mine.gpg'), 'mine');
    await window.type('!');
    await holds('mine.gpg', 'mine!');
    await signature(window, 'Signed by Alice').waitFor();
  });

  test('a selection is encrypted in place, and decrypted to a read-only tab or in place', async (window) => {
    await window.open(
      folder.write({ 'mail.txt': 'Dear Bob,\nthe PIN is 1234\nYours\n' }).path('mail.txt'),
      'Dear Bob,\nthe PIN is 1234\nYours\n',
    );
    await select(window, 1, 4, 1, 15);
    await window.palette('git-seal: Encrypt Selection');
    await window.notification('Encrypted the selection');
    const { text } = await window.editor();
    assert.match(text, /^Dear Bob,\nthe -----BEGIN PGP MESSAGE-----\n[^]*\n-----END PGP MESSAGE-----\nYours\n$/);
    assert.equal(user.decrypt(text), 'PIN is 1234');

    // The whole message is left selected.
    const end = [text.split('\n').length - 3, 25];
    await window.start('gitSeal.decryptSelection');
    await window.pick('Put the plaintext where', 'Show It');
    await window.shows('PIN is 1234');
    await window.refusesTyping();
    await window.run('workbench.action.closeActiveEditor');
    await window.shows(text);
    await select(window, 1, 4, ...end);
    await window.start('gitSeal.decryptSelection');
    await window.pick('Put the plaintext where', 'Replace the Selection');
    await window.shows('Dear Bob,\nthe PIN is 1234\nYours\n');
    await select(window, 0, 0, 0, 4);
    await window.run('gitSeal.decryptSelection');
    await window.notification('is no encrypted message');
  });

  test('a selection with more than the message is only shown, with its signer', async (window) => {
    user.learn(bob);
    const mail = `Hello\n${bob.encrypt('inner', '--sign', '-a', '-r', user.email)}Bye\n`;
    await window.open(folder.write({ 'mail.txt': mail }).path('mail.txt'), mail);
    await window.run('editor.action.selectAll');
    await window.run('gitSeal.decryptSelection');
    await window.shows('inner');
    await window.notification(`Signed by Bob <bob@example.com> (${bob.fingerprint})`);
  });
});
