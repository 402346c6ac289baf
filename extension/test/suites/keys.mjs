// Personal keys and their passphrases.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { filesHolding } from '../harness/people.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const PASSPHRASE = 'corréct horse 7431';
let folder, user, bob, carol;

function prepare(code) {
  ({ user } = code);
  user.withKey({ passphrase: PASSPHRASE });
  bob = code.person('Bob').withKey();
  carol = code.person('Carol').withKey();
  folder = user.folder('keys', { 'bob.asc': bob.certificate() });
  return folder.root;
}

const names = () =>
  user
    .keys()
    .map(({ name }) => name.split(' ')[0])
    .sort();
const secret = (name) => folder.write({ [name]: user.encrypt(`${name}\n`) }).path(name);

suite('personal keys', prepare, (test) => {
  test('Generate Key asks for the passphrase twice, in a password box', async (window) => {
    user.forgetKeys();
    await window.start('gitSeal.generateKey');
    await window.answer('Your name', '--Alice');
    await window.answer('Your e-mail address', 'alice@example.com');
    await window.quickInput('A passphrase for the key').locator('input[type=password]').waitFor();
    await window.answer('A passphrase for the key', PASSPHRASE);
    await window.answer('The same passphrase again', 'something else');
    await window.answer('The two passphrases differ', PASSPHRASE);
    await window.dialog('Generated a key for --Alice', 'Back Up Key');
    await window.chooseFile('Back Up Secret Key', folder.path('backup.asc'));
    await window.notification('Wrote the secret key');
    const [key] = user.keys();
    assert.deepEqual([key.name, key.protected], ['--Alice <alice@example.com>', true]);
  });

  test('keys are imported from a file and from the clipboard, and other text is refused', async (window) => {
    const copy = (text) => window.api((vscode, text) => vscode.env.clipboard.writeText(text), text);
    await window.start('gitSeal.importKey');
    await window.chooseFile('Import an OpenPGP key', folder.path('bob.asc'));
    await window.notification('Imported the public key of Bob');
    await copy('my bank password');
    await window.run('gitSeal.importKeyFromClipboard');
    assert.doesNotMatch((await window.notification('holds no OpenPGP key')).text, /bank/);
    await copy(`Here it is:\r\n${carol.certificate().toString().replaceAll('\n', '\r\n')}`);
    await window.run('gitSeal.importKeyFromClipboard');
    assert.deepEqual(names(), ['Alice', 'Bob', 'Carol']);
  });

  test('List Keys leads to Export Public Key', async (window) => {
    await window.start('gitSeal.listKeys');
    await window.pick('git-seal: Keys', user.fingerprint);
    await window.pick('Copy Fingerprint', 'Export Public Key');
    await window.shows(user.certificate().toString());
  });

  test('Set Default Recipient decides who reads a new file, and Remove Key clears it', async (window) => {
    user.learn(bob);
    const setting = () => window.api((vscode) => vscode.workspace.getConfiguration('gitSeal').get('defaultRecipient'));
    await window.start('gitSeal.setDefaultRecipient');
    await window.pick('Encrypt new files to whom', 'Bob');
    await window.dialog('You do not have this secret key', 'Set Default Recipient');
    await eventually(async () => assert.equal(await setting(), bob.fingerprint));
    await window.start('gitSeal.newEncryptedFile');
    await window.chooseFile('New Encrypted File', folder.path('new.gpg'));
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.settlesOn('');
    await window.type('for both');
    await eventually(() => assert.equal(bob.decrypt(folder.bytes('new.gpg')), 'for both'));
    assert.equal(folder.decrypt('new.gpg'), 'for both');

    await window.start('gitSeal.removeKey');
    await window.pick('Remove which key', 'Bob');
    await window.dialog(bob.fingerprint, 'Remove');
    await window.notification('Removed the key of Bob');
    assert.deepEqual(names(), ['Alice']);
    await eventually(async () => assert.equal(await setting(), ''));
  });

  test('a dismissed passphrase opens no editor and is no error, also for one that is restored', async (window) => {
    const openIn = (vscode, file, scheme) =>
      void vscode.commands.executeCommand('vscode.open', vscode.Uri.file(file).with({ scheme }));
    for (const scheme of ['file', 'git-seal-decrypted']) {
      await window.api(openIn, secret(`${scheme}.gpg`), scheme);
      await window.quickInput('Enter the passphrase').locator('input[type=password]').press('Escape');
      await window.hasTabs();
    }
    assert.deepEqual(await window.notifications(), []);
  });

  test('a file that you signed is signed again after Forget Passphrases', async (window) => {
    await window.start('vscode.open', folder.write({ 'a.gpg': user.encrypt('a', '--sign') }).path('a.gpg'));
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.settlesOn('a');
    await window.run('gitSeal.forgetPassphrases');
    await window.type('!');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await eventually(() => assert.equal(folder.decrypt('a.gpg'), 'a!'));
    await window.saved();
    await window.page.locator('.statusbar-item', { hasText: 'Signed by Alice' }).waitFor();
  });

  test("Forget Passphrases reaches GnuPG's agent, which keeps none under askForPassphrase", async (window, {
    context,
  }) => {
    context.after(() => {
      user.run('gpgconf', ['--kill', 'all']);
      for (const name of fs.readdirSync(user.env.GNUPGHOME))
        fs.rmSync(`${user.env.GNUPGHOME}/${name}`, { recursive: true });
    });
    user.forgetKeys();
    fs.writeFileSync(`${user.env.GNUPGHOME}/gpg-agent.conf`, 'pinentry-program /bin/false\ns2k-count 65536\n');
    user.gpg('', '--pinentry-mode=loopback', '--passphrase=sesame', '--quick-gen-key', user.email, 'future-default');
    const open = async (name) => {
      await window.start('vscode.open', secret(name));
      await window.answer('Enter the passphrase for your key in GnuPG', 'sesame');
      await window.settlesOn(`${name}\n`);
    };
    await open('one.gpg');
    assert.equal(folder.decrypt('one.gpg'), 'one.gpg\n');
    await window.run('gitSeal.forgetPassphrases');
    assert.throws(() => folder.decrypt('one.gpg'), /GnuPG could not/);
    await window.set('gitSeal.askForPassphrase', true);
    await open('two.gpg');
    assert.throws(() => folder.decrypt('two.gpg'), /GnuPG could not/);
  });

  test('a reload over a notification ends the old extension host', async (window, { reload }) => {
    await window.start('vscode.open', secret('held.gpg'));
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Remember the passphrase');
    const host = await window.api(() => process.pid);
    await reload();
    await eventually(() => assert.throws(() => process.kill(host, 0), /ESRCH/));
  });

  test('a wrong passphrase says so and asks again, and the right one is remembered on request', async (window, {
    reopen,
  }) => {
    await window.start('vscode.open', secret('first.gpg'));
    await window.answer('Enter the passphrase for the key of Alice', 'incorrect horse');
    await window.answer('Wrong passphrase', PASSPHRASE);
    await window.settlesOn('first.gpg\n');
    await window.notification('Remember the passphrase', 'Remember');
    await window.open(secret('second.gpg'), 'second.gpg\n');
    await window.tidy();
    await (await reopen(folder.root)).open(secret('third.gpg'), 'third.gpg\n');
  });

  test('askForPassphrase asks for each file though the passphrase is known, but not to save', async (window) => {
    await window.start('vscode.open', secret('known.gpg'));
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.settlesOn('known.gpg\n');
    await window.set('gitSeal.askForPassphrase', true);
    for (const name of ['fourth.gpg', 'fifth.gpg']) {
      await window.start('vscode.open', secret(name));
      await window.answer('Enter the passphrase', PASSPHRASE);
      await window.settlesOn(`${name}\n`);
    }
    await window.type('more');
    await eventually(() => assert.equal(folder.decrypt('fifth.gpg'), 'fifth.gpg\nmore'));
  });

  test('Forget Passphrases makes the next command ask, once', async (window) => {
    const repo = user.sealedRepository('keys/repo', ['.env'], { '.env': 'A=1\n' });
    await window.start('gitSeal.rotate', repo.root);
    await window.dialog('Rotate the key', 'Rotate');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('has a new key');

    repo.seal('lock');
    await window.run('gitSeal.forgetPassphrases');
    await window.start('gitSeal.unlock', repo.root);
    await window.answer('Enter the passphrase for the key of Alice', PASSPHRASE);
    await window.notification('Unlocked repo');
    assert.equal(repo.read('.env'), 'A=1\n');
  });

  test("both sides of git's diff share one question", async (window) => {
    // VS Code takes a file for binary only if it has a NUL, which a short message may lack by chance.
    const binary = (text) => {
      const message = user.encrypt(text);
      return Buffer.from(message).includes(0) ? message : binary(text);
    };
    const repo = user.repository('keys/repo').commit('Add a diary', { 'diary.gpg': binary('old') });
    repo.write({ 'diary.gpg': binary('new') });
    await window.api((vscode, root) => vscode.commands.executeCommand('git.openRepository', root), repo.root);
    await window.gitSees(repo.path('diary.gpg'));
    await window.start('git.openChange', repo.path('diary.gpg'));
    // Meanwhile VS Code finds that the diff is binary, and hands it to the custom editor.
    await eventually(async () =>
      assert.deepEqual(
        (await window.tabs()).map(({ scheme }) => scheme),
        [undefined],
      ),
    );
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.showsDiff('old', 'new');
    await eventually(async () => assert.equal((await window.tabs()).length, 1));
  });

  test('the passphrase of an SSH key is asked for, and can be remembered', async (window) => {
    user.forgetKeys();
    user.sshKey();
    const key = `${user.home}/.ssh/id_ed25519`;
    const repo = user.repository('keys/repo', { '.env': 'A=1\n' });
    repo.seal('init', `--key=${key}`, '.env');
    repo.commit('Start').seal('lock');
    user.run('ssh-keygen', ['-q', '-p', '-a', '1', '-N', PASSPHRASE, '-f', key]);
    await window.start('gitSeal.unlock', repo.root);
    await window.answer('Enter the passphrase for the key of', PASSPHRASE);
    await window.notification('Remember the passphrase');
    await eventually(() => assert.equal(repo.read('.env'), 'A=1\n'));
  });

  test('Back Up Key writes a private file that restores the key, and asks before it writes in a repository', async (window) => {
    const message = user.encrypt('still mine');
    const repo = user.repository('keys/repo');
    await window.start('gitSeal.backUpKey');
    await window.chooseFile('Back Up Secret Key', repo.path('key.asc'));
    await window.dialog('in a git repository', 'Cancel');
    await window.start('gitSeal.backUpKey');
    await window.chooseFile('Back Up Secret Key', folder.path('backup.asc'));
    await window.notification('It is under its passphrase');
    assert.ok(!repo.has('key.asc'));
    assert.equal(fs.statSync(folder.path('backup.asc')).mode & 0o777, 0o600);
    Object.assign(carol, { passphrase: PASSPHRASE }).seal(['key', 'import', folder.path('backup.asc')]);
    assert.equal(carol.decrypt(message), 'still mine');
  });

  test('the output channel logs operations, and no file of VS Code holds the passphrase', async (window, { code }) => {
    const earlier = code.log().length;
    await window.start('vscode.open', secret('logged.gpg'));
    await window.answer('Enter the passphrase', 'incorrect horse');
    await window.answer('Wrong passphrase', PASSPHRASE);
    await window.notification('Remember the passphrase', 'Remember');
    await window.settlesOn('logged.gpg\n');
    await eventually(() => assert.match(code.log().slice(earlier), /decrypt --passphrase-fd=0 .*exit 0/));
    assert.match(code.log().slice(earlier), /decrypt stopped with wrong_passphrase/);
    assert.deepEqual(filesHolding(user.home, 'horse'), []);
  });
});
