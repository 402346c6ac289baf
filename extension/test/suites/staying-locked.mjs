// A day's work in a clone that stays locked. Alice's key has a passphrase, for which git cannot ask.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { filesHolding } from '../harness/people.mjs';
import { notebook, png } from '../harness/samples.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually, PATIENCE } from '../harness/wait.mjs';

const PASSPHRASE = 'open sesame';
const lines = (first, last) => `FIRST=${first}\n${'# padding\n'.repeat(4)}LAST=${last}\n`;
let repo, bobs, user;

function prepare(code) {
  user = code.user.withKey({ passphrase: PASSPHRASE });
  const origin = user.sealedRepository('origin', ['.env', 'secrets/'], { '.env': lines(1, 1), 'secrets/a': 'a\n' });
  bobs = origin.admit(code.person('Bob').withKey());
  repo = origin.lockedClone('day');
  return repo.root;
}

async function open(window, text = lines(1, 1)) {
  await (await window.explorer(repo.path('.env'))).click();
  await window.answer('Enter the passphrase', PASSPHRASE);
  await window.shows(text);
  await window.hasTabs('.env decrypted');
}

async function holds(name, text) {
  await eventually(() => assert.equal(repo.seal('get', name), text));
  assert.ok(repo.isLocked(name) && !repo.has('.git/seal/keys'));
}

function commitOurs(text) {
  user.seal(['edit', '.env'], {
    cwd: repo.root,
    env: { GIT_SEAL_PASSPHRASE: PASSPHRASE, GIT_EDITOR: `printf '${text}' >` },
  });
  repo.commit('Mine');
}

async function commit(window, message) {
  const run = (vscode, root, message) =>
    vscode.extensions.getExtension('vscode.git').exports.getAPI(1).getRepository(vscode.Uri.file(root)).commit(message);
  await window.gitSees(repo.path('.env'));
  await window.run('workbench.scm.focus');
  await eventually(async () => {
    const row = window.page
      .locator('.scm-view .monaco-list-row', { has: window.page.getByText('.env', { exact: true }) })
      .first();
    await row.hover({ timeout: PATIENCE / 4 });
    await row.getByRole('button', { name: 'Stage Changes' }).click({ timeout: PATIENCE / 4 });
  });
  await eventually(() => assert.equal(repo.git('status', '--short', '.env'), 'M  .env\n'));
  await window.api(run, repo.root, message);
}

suite('staying locked', prepare, (test) => {
  test('a file is edited, compared, committed and synced, and no plaintext reaches the disk', async (window) => {
    await open(window);
    const edited = `${lines(1, 1)}NEW=zebu7431`;
    await window.typeUnevenly('NEW=zebu7431', [30, 90, 340, 50, 390]);
    await holds('.env', edited);
    await window.gitSees(repo.path('.env'));
    for (const command of ['git.openChange', 'gitSeal.compareWithHead']) {
      await window.start(command, repo.path('.env'));
      await window.showsDiff(lines(1, 1), edited);
      await window.run('workbench.action.closeActiveEditor');
    }
    await commit(window, 'Add a setting');
    await window.run('git.sync');
    bobs.git('pull');
    assert.equal(bobs.read('.env'), edited);
    await eventually(() => assert.deepEqual(filesHolding(user.home, 'zebu7431'), []));
    await window.run('gitSeal.view.focus');
    await window.row('Sealed files').waitFor();
  });

  test("a teammate's change reloads it, and history, reviews and the redacted diff open", async (window) => {
    await open(window);
    bobs.seal('rotate');
    bobs.commit('Raise the first', { '.env': lines(2, 1) }).push();
    await window.run('git.sync');
    await window.shows(lines(2, 1));
    await window.start('gitSeal.fileHistory', repo.path('.env'));
    await window.pick('History of .env', 'Raise the first');
    await window.showsDiff(lines(1, 1), lines(2, 1));
    await window.start('gitSeal.reviewChanges');
    await window.pick('since which revision', 'Add Bob');
    await window.pick('up to which revision', 'HEAD');
    await window.draws('FIRST=2', '.multiDiffEntry');
    await window.start('gitSeal.showRedactedDiff');
    await window.pick('without their secrets', 'Between two revisions');
    await window.pick('since which revision', 'Add Bob');
    await window.pick('up to which revision', 'HEAD');
    await window.draws('changed FIRST');
  });

  test('a merge for which git could not ask is made by itself', async (window) => {
    commitOurs(lines(1, 'mine'));
    bobs.commit('Theirs', { '.env': lines('theirs', 1) }).push();
    assert.throws(() => repo.git('pull'));
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Merged and staged .env');
    await holds('.env', lines('theirs', 'mine'));
    repo.git('commit', '--no-edit');
  });

  test('a conflict is resolved in the decrypted document, also from the merge editor', async (window) => {
    commitOurs(lines('mine', 1));
    bobs.commit('Theirs', { '.env': lines('theirs', 2) }).push();
    await window.start('git.sync');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.notification('Resolve the conflicts that are now marked');
    await window.gitSees(repo.path('.env'));
    await window.start('git.openMergeEditor', repo.path('.env'));
    await window.hasTabs('.env decrypted');
    await window.page.locator('.codelens-decoration a', { hasText: 'Accept Current Change' }).click();
    await holds('.env', lines('mine', 2));
    await commit(window, 'Merge');
    await window.run('git.sync');
    bobs.git('pull');
    assert.equal(bobs.read('.env'), lines('mine', 2));
  });

  test('an edit is kept through the pull of a rotation', async (window) => {
    await open(window);
    await window.type('MINE=1');
    await holds('.env', `${lines(1, 1)}MINE=1`);
    bobs.seal('rotate');
    bobs.commit('Rotate', { '.env': lines(2, 1) }).push();
    repo.git('fetch');
    await window.notification('A teammate has sealed .env again', 'Pull and Keep My Edits');
    await window.shows(`${lines(2, 1)}MINE=1`);
    await holds('.env', `${lines(2, 1)}MINE=1`);
  });

  test('a change on disk is a conflict, and is not overwritten', async (window) => {
    await window.set('gitSeal.autoSave', false);
    await open(window);
    await window.type('MINE=1');
    await window.shows(`${lines(1, 1)}MINE=1`);
    user.seal(['set', '.env', 'FIRST'], { cwd: repo.root, input: '2' });
    await window.run('workbench.action.files.save');
    await window.notification('The content of the file is newer');
    await holds('.env', lines(2, 1));
  });

  test('a new file and a copy under a rule are sealed from the start, and a copy outside is refused', async (window) => {
    await window.start('vscode.open', repo.write({ 'secrets/new': '' }).path('secrets/new'));
    await window.hasTabs('new decrypted');
    await window.type('x');
    await window.answer('Enter the passphrase', PASSPHRASE);
    await holds('secrets/new', 'x');
    await window.saveAs(repo.path('secrets/copy'));
    await holds('secrets/copy', 'x');
    await window.hasTabs('copy decrypted');
    await window.saveAs(repo.path('open.txt'));
    await window.notification('would put the plaintext on disk');
    assert.ok(!repo.has('open.txt'));
  });

  test('a picture is shown, and a notebook is edited', async (window) => {
    bobs.commit('Add more', { 'secrets/logo.png': png(5), 'secrets/a.ipynb': notebook('pin = 4') }).push();
    repo.git('pull');
    await window.start('vscode.open', repo.path('secrets/logo.png'));
    await window.answer('Enter the passphrase', PASSPHRASE);
    await eventually(async () => assert.deepEqual(await window.imageWidths('img[src^="data:image/png"]'), [5]));
    await window.tidy();
    await window.start('vscode.open', repo.path('secrets/a.ipynb'));
    await window.hasTabs('a.ipynb decrypted');
    await window.typeInCell('2');
    await eventually(() => assert.match(repo.seal('get', 'secrets/a.ipynb'), /pin = 42/));
    assert.ok(repo.isLocked('secrets/a.ipynb'));
  });

  test('it is still open after a reload, and becomes an ordinary file with Unlock', async (window, { reload }) => {
    await open(window);
    await window.run('workbench.action.keepEditor');
    window = await reload();
    await window.answer('Enter the passphrase', PASSPHRASE);
    await window.shows(lines(1, 1));
    await window.run('gitSeal.unlock', repo.root);
    await window.hasTabs('.env file');
    assert.equal(repo.read('.env'), lines(1, 1));
  });

  test('someone who is removed is told, is not led to pull, and gets a copy of their edit', async (window) => {
    await open(window);
    await window.type('MINE=1');
    await holds('.env', `${lines(1, 1)}MINE=1`);
    bobs.seal('member', 'remove', user.email);
    bobs.commit('Remove Alice').push();
    repo.git('fetch');
    await window.notification('you were removed', 'Keep My Edits');
    await window.dialog('• .env', 'Save a Copy');
    const copy = /to (\S+)\. Discard/.exec((await window.notification('Copied 1 file')).text)[1];
    assert.equal(fs.readFileSync(`${copy}/.env`, 'utf8'), `${lines(1, 1)}MINE=1`);
    fs.rmSync(copy, { recursive: true });
    assert.doesNotMatch((await window.notifications()).join(), /sealed .env again/);
  });
});
