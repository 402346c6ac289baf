// What a new user meets: the welcome, the palette, Initialise, and a fresh clone.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const ALWAYS = [
  'Encrypt File',
  'Forget Passphrases',
  'Generate Key',
  'Get Started',
  'Import Key from Clipboard',
  'Import Key from File',
  'New Encrypted File',
  'Show Output',
];
let user, bob;

function prepare(code) {
  ({ user } = code);
  bob = code.person('Bob').withKey();
}

async function show(window, repo) {
  await window.showFolders([repo.root]);
  return repo;
}

async function welcome(window, text, button) {
  await window.run('gitSeal.view.focus');
  await window.view().getByText(text).waitFor();
  if (button) await window.view().getByRole('button', { name: button }).click();
}

const sealedFiles = (repo) => repo.report('status', '--sealed').files;

suite('the first minute', prepare, (test) => {
  test('the welcome leads from no repository to sealed secrets, ignored ones included', async (window) => {
    await welcome(window, 'none is open');
    const files = {
      '.gitignore': '.env\n',
      '.env': 'A=1\n',
      'secrets/tls.txt': 'x\n',
      'old.pem': 'x\n',
      '.env.example': '',
    };
    const repo = await show(window, user.repository('shop', files));
    await welcome(window, 'Nothing is sealed here yet', 'Choose Files to Seal');
    assert.match(await window.option('.env').innerText(), /ignored by git/);
    await window.pick('Initialise shop', 'old.pem');
    await window.accept('Initialise shop');
    await window.dialog("overwrites a teammate's own ignored file", 'Stage Them Sealed');
    await window.dialog('no usable personal key', 'Generate Key');
    await window.answer('Your name', 'Alice');
    await window.answer('Your e-mail address', 'alice@example.com');
    await window.answer('A passphrase for the key', '');
    await window.dialog('Back it up now?', 'Later');
    await window.notification('now uses git-seal, with 2 sealed files');
    assert.deepEqual(sealedFiles(repo), ['.env', 'secrets/tls.txt']);
    assert.ok(repo.isSealed(':.env') && repo.isSealed(':secrets/tls.txt'));
    await window.row('Sealed files').waitFor();
    await window.run('gitSeal.init');
    await window.notification('shop uses git-seal already');
  });

  test('typed patterns are parted by spaces and commas, and one that matches nothing is confirmed', async (window) => {
    const files = {
      a: 'x',
      'vault/b': 'x',
      'my notes.txt': 'x',
      'old keys/c': 'x',
      open: 'x',
      "al's": 'x',
      "bo's": 'x',
    };
    const repo = await show(window, user.withKey().repository('typed', files));
    const type = async (button) => {
      await window.start('gitSeal.init');
      await window.answer('separated by commas', `a vault/, al's, bo's, my notes.txt,"old keys/*" *.pem`);
      assert.doesNotMatch(await window.dialog('• *.pem', button), /vault|notes|keys/);
    };
    await type('Cancel');
    assert.ok(!repo.has('.git-seal'));
    await type('Keep It');
    await window.notification('with 6 sealed files');
    assert.deepEqual(sealedFiles(repo), ['a', "al's", "bo's", 'my notes.txt', 'old keys/c', 'vault/b']);
    const line =
      repo
        .read('.gitattributes')
        .split('\n')
        .findIndex((rule) => rule.startsWith('*.pem')) + 1;
    const found = (await window.problems()).map(({ file, line, code }) => ({ file, line, code }));
    assert.deepEqual(found, [{ file: repo.path('.gitattributes'), line, code: 'rule_matches_nothing' }]);
  });

  test('with nothing chosen it says that nothing is sealed, and an SSH key will do', async (window) => {
    user.sshKey();
    const repo = await show(window, user.repository('bare', { 'README.md': '' }));
    await window.start('gitSeal.init');
    await window.answer('separated by commas', '');
    await window.dialog('with nothing sealed', 'Initialise');
    await window.pick('Which key is to be the member', 'id_ed25519');
    await window.notification('no file is sealed yet');
    assert.equal(repo.report('member', 'list').groups[0].members[0].kind, 'ssh');
  });

  test('the warning about plaintext in history shows its advice, however many files it names', async (window) => {
    const names = Array.from({ length: 30 }, (_, number) => `secrets/${'long-name-'.repeat(8)}${number}`);
    const repo = user
      .withKey()
      .repository('old')
      .commit('Start', Object.fromEntries(names.map((name) => [name, name])));
    await show(window, repo);
    await window.start('gitSeal.init');
    await window.accept('Initialise old');
    assert.match(
      (await window.notification("in this repository's history")).text,
      /Change those secrets.*git seal rewrite.*old versions too\.$/,
    );
    await window.run('notifications.showList');
    const row = window.page.locator('.notifications-center .notification-list-item.expanded', {
      hasText: 'old versions too',
    });
    await row.getByRole('button', { name: 'Details' }).click();
    await window.dialog(names[0], 'OK');
  });

  test('a fresh clone gets its guards, so that a new secret cannot be pushed', async (window) => {
    const clone = user.clone(bob.sealedRepository('app', ['secrets/'], { 'secrets/old.key': 'old\n' }), 'app');
    await show(window, clone.write({ 'secrets/new.key': 'new\n' }));
    await window.notification('set up its guards in app');
    assert.throws(() => clone.git('add', 'secrets/new.key'), /locked/);
    clone.stageRaw('secrets/new.key');
    assert.throws(() => clone.git('commit', '--message', 'Leak'), /plaintext/);
  });

  test('so does one whose log cannot be read', async (window) => {
    const origin = bob.sealedRepository('app', ['secrets/'], { 'secrets/old.key': 'old\n' });
    const [record] = fs.globSync(origin.path('.git-seal/log/*'));
    fs.writeFileSync(record, 'damaged');
    origin.git('commit', '--all', '--amend', '--no-edit', '--no-verify');
    const clone = user.clone(origin, 'app');
    assert.throws(
      () => clone.report('status'),
      ({ stdout }) => 'error' in JSON.parse(stdout),
    );
    await show(window, clone.write({ 'secrets/new.key': 'new\n' }));
    await window.notification('set up its guards in app');
    assert.throws(() => clone.git('add', 'secrets/new.key'));
  });

  test('a file on which no filter runs is never shown as sealed', async (window) => {
    const clone = user
      .withKey()
      .clone(bob.sealedRepository('app', ['secrets/'], { 'secrets/old.key': 'old\n' }), 'app');
    await show(window, clone.write({ 'secrets/new.key': 'new\n', '.git/config.lock': '' }));
    await window.notification('its guards cannot be set up');
    await window.hasBadge(clone.path('secrets/new.key'), '!');
    await window.statusBar('needs attention').waitFor();
  });

  test('the welcome tells a member to unlock, and anyone else to ask', async (window) => {
    const origin = bob.sealedRepository('app', ['.env'], { '.env': 'A=1\n' });
    const clone = await show(window, user.withKey().clone(origin, 'app'));
    await welcome(window, 'you are not a member', 'Request Access');
    await window.notification('Staged a request for Alice');
    clone.git('commit', '--message', 'Ask for access');
    origin.git('pull', clone.root, 'main');
    origin.seal('member', 'add', user.email);
    origin.commit('Add Alice');
    clone.git('pull');
    await window.notification('added you to group default');
    await welcome(window, 'This clone is locked', 'Unlock');
    await window.notification('app now trusts the root');
    assert.equal(clone.read('.env'), 'A=1\n');
  });

  test('the palette offers only what applies', async (window) => {
    const offers = (...titles) =>
      eventually(async () => assert.deepEqual(await window.offered(), [...ALWAYS, ...titles].sort()));
    await window.start('gitSeal.listKeys');
    await window.dialog('no usable personal key', 'Cancel');
    await offers();
    await show(window, user.repository('plain'));
    await offers('Initialise Repository');
    const repo = await show(window, user.withKey().sealedRepository('app', ['.env'], { '.env': 'A=1\n' }));
    const sealed = ['Hide or Show Values', 'Refresh', 'Show Access Log', 'Review Changes'];
    sealed.push('Show Redacted Diff', 'Show Secrets to Change', 'Include Sealed Files in Go to File');
    const open = ['Add Member', 'Change Role', 'Create Group', 'Keep Sealed Files out of Local History', 'Lock'];
    open.push('Remove Member', 'Rename Member', 'Replace Key', 'Rotate Key');
    await offers(...sealed, ...open);
    await window.open(repo.path('.env'), 'A=1\n');
    const forFile = [
      'Compare with HEAD',
      'Compare with Revision',
      'Compare with Staged',
      'File History',
      'Stop Sealing',
      'Who Can Read This',
    ];
    await offers(...sealed, ...open, ...forFile);
    await window.tidy();
    await window.run('gitSeal.lock');
    await offers(...sealed, 'Unlock');
  });

  test('the walkthrough shows its pictures, and its buttons work', async (window) => {
    await window.palette('git-seal: Get Started');
    for (const title of [
      'Add a teammate',
      'Open a clone',
      'Edit .gpg files',
      'Seal your secrets',
      'Share your screen',
    ]) {
      await window.page.locator('.getting-started-step', { hasText: title }).click();
      await eventually(async () => assert.ok((await window.imageWidths('.getting-started-media img'))[0] > 500));
    }
    await window.page.getByRole('button', { name: 'Hide or Show Values' }).click();
    await window.page.locator('.statusbar-item', { hasText: 'Values hidden' }).waitFor();
  });

  test('it ticks what is done, in a terminal or before it opens too, and then does not offer to initialise', async (window, {
    reload,
  }) => {
    const repo = await show(window, user.withKey().repository('app', { '.env': 'A=1\n' }));
    await window.run('resetGettingStartedProgress');
    await window.run('gitSeal.getStarted');
    const step = (title) => window.page.locator('.getting-started-step', { hasText: title });
    const areTicked = async () => {
      for (const title of ['Seal your secrets', 'Back up your key', 'Add a teammate', 'Open a clone'])
        await step(title).locator('.codicon.complete').waitFor();
    };
    repo.seal('init', '.env');
    repo.commit('Start').admit(bob);
    await window.run('gitSeal.refresh');
    await window.start('gitSeal.backUpKey');
    await window.chooseFile('Back Up Secret Key', user.folder('safe').path('key.asc'));
    await areTicked();

    await window.tidy();
    await window.run('resetGettingStartedProgress');
    window = await reload();
    await window.statusBar('unlocked').waitFor();
    await window.run('gitSeal.getStarted');
    await areTicked();
    await step('Seal your secrets').click();
    await step('This repository uses git-seal').waitFor();
    await eventually(async () => assert.equal(await step('Choose Files to Seal').count(), 0));
  });

  test('Go to File finds sealed files that git ignores, and nothing else in an ignored folder', async (window) => {
    const files = { '.gitignore': '*.env\nlocal/\n', 'prod.env': 'A=1\n', 'local/a [1].key': 'k\n', 'local/junk': '' };
    const repo = user.withKey().repository('shop', files);
    repo.seal('init', '--ignored', 'prod.env', 'local/a [1].key');
    await show(window, repo.commit('Start'));
    await window.notification('Go to File skips local/a [1].key, prod.env', 'Include');
    await window.notification('Go to File now finds');
    await window.goToFile('prod.env');
    await window.shows('A=1\n');
    await window.goToFile('1].key');
    await window.shows('k\n');
    assert.equal(repo.git('status', '--short'), '');
    await window.run('workbench.action.quickOpen');
    await window.page.locator('.quick-input-box input').fill('junk');
    await window.option('No matching results').waitFor();
  });
});
