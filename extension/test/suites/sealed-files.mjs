// Sealing, moving, locking and repairing the files of an unlocked clone.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const ENV = 'TOKEN=one-long-secret\n';
let repo, user;

function prepare(code) {
  user = code.user.withKey();
  const files = { '.env': ENV, 'secrets/tls.key': 'tls key\n', 'secrets/db/pw': 'password\n', 'public/index.html': '' };
  repo = user.sealedRepository('files', ['/.env', 'secrets/'], files);
  return repo.root;
}

function three() {
  const names = ['one.txt', 'two.txt', 'three.txt'];
  repo.write(Object.fromEntries(names.map((name) => [name, `${name}\n`])));
  return names;
}

const paths = (names) => names.map((name) => repo.path(name));

/** Chooses from the menu of changed files. Source Control is refreshed between the menu's opening and the choice. */
async function inSourceControl(window, names, title) {
  const row = (name) => window.page.locator('.scm-view .monaco-list-row', { hasText: name });
  await window.set('scm.autoReveal', false);
  await window.gitSees(repo.path(names.at(-1)));
  await window.run('workbench.scm.focus');
  await window.menu(names.map(row), title, async () => {
    const late = `written during ${title}`;
    await window.gitSees(repo.write({ [late]: '' }).path(late));
    await row(late).waitFor();
  });
}

suite('sealed files', prepare, (test) => {
  test('Seal This File or Folder takes an odd name literally, and the Explorer shows a badge', async (window) => {
    repo.write({ '-odd [1]/a b.txt': 'odd\n', 'notes.txt': 'note\n' });
    await window.run('gitSeal.track', repo.path('-odd [1]'));
    assert.ok(repo.isSealed(':-odd [1]/a b.txt'));
    await window.open(repo.path('notes.txt'), 'note\n');
    await window.palette('git-seal: Seal This File or Folder');
    await window.hasBadge(repo.path('notes.txt'), 'S');
    assert.ok(repo.isSealed(':notes.txt'));
  });

  test('Stop Sealing changes nothing until it is confirmed', async (window) => {
    await window.start('gitSeal.untrack', repo.path('.env'));
    await window.dialog('staged in plaintext', 'Cancel');
    assert.ok(repo.isSealed(':.env'));
    await window.start('gitSeal.untrack', repo.path('.env'));
    await window.dialog('staged in plaintext', 'Stop Sealing');
    await window.notification('Stopped sealing 1 file');
    assert.equal(repo.git('cat-file', 'blob', ':.env'), ENV);
  });

  test("the Explorer's menu seals, compares and unseals a whole selection", async (window) => {
    const names = three();
    await window.contextMenu(paths(names), 'Seal This File or Folder');
    await window.notification('Sealed 3 files');
    assert.ok(names.every((name) => repo.isSealed(`:${name}`)));
    repo.commit('Seal');
    await window.contextMenu(paths(names), 'Compare with HEAD');
    await eventually(async () =>
      assert.equal((await window.tabs()).filter(({ label }) => label.includes('HEAD')).length, 3),
    );
    await window.tidy();
    await window.contextMenu(paths(names), 'Stop Sealing');
    await window.dialog('staged in plaintext', 'Stop Sealing');
    await window.notification('Stopped sealing 3 files');
  });

  test('it encrypts and decrypts one too, and refuses one that has a folder', async (window) => {
    const names = three();
    await window.contextMenu(paths(['one.txt', 'public']), 'Encrypt File');
    await window.notification('public is a folder, so nothing was done');
    assert.ok(!repo.has('one.txt.gpg'));
    await window.contextMenu(paths(names), 'Encrypt File');
    await window.notification('is still on disk', 'Delete Plaintext');
    await eventually(() => assert.ok(!names.some((name) => repo.has(name))));
    await window.contextMenu(paths(names.map((name) => `${name}.gpg`)), 'Decrypt File');
    await window.dialog('Write the plaintext', 'Decrypt');
    await eventually(() => assert.ok(names.every((name) => repo.read(name) === `${name}\n`)));
  });

  test("Source Control's menu seals a whole selection", async (window) => {
    // The rows of modified files outlast a `git status`, which may come at any moment.
    repo.commit('Add three', Object.fromEntries(three().map((name) => [name, 'old\n'])));
    const names = three();
    await inSourceControl(window, names, 'Seal This File or Folder');
    await window.notification('Sealed 3 files');
    assert.ok(names.every((name) => repo.isSealed(`:${name}`)));
  });

  test('when it has lost its rows to a refresh, it says so and leaves the open file alone', async (window) => {
    const names = three();
    await window.open(repo.path('public/index.html'), '');
    // A folder that is selected in the Explorer must not take the commands for files out of this menu.
    await window.explorer(repo.path('secrets'));
    for (const title of ['Seal This File or Folder', 'Encrypt File']) {
      await inSourceControl(window, names, title);
      await window.notification('The list was refreshed while its menu was open, so nothing was done');
      await window.run('notifications.clearAll');
    }
    assert.equal(repo.git('diff', '--staged', '--name-only'), '');
    assert.ok(!repo.has('public/index.html.gpg'));
  });

  test('a selection with one lost row is refused whole, and so is a click on no file', async (window) => {
    three();
    await window.open(repo.path('two.txt'), 'two.txt\n');
    const track = (vscode, file, source) => {
      const uri = vscode.Uri.file(file);
      const args = {
        sourceControl: [{ resourceUri: uri }, undefined],
        view: [uri, [uri, undefined]],
        explorerBackground: [{}, []],
      };
      return vscode.commands.executeCommand('gitSeal.track', ...args[source]);
    };
    for (const [source, message] of [
      ['sourceControl', 'The list was refreshed'],
      ['view', 'The list was refreshed'],
      ['explorerBackground', 'This command needs a file'],
    ]) {
      await window.api(track, repo.path('one.txt'), source);
      await window.notification(message);
      await window.run('notifications.clearAll');
    }
    assert.equal(repo.git('diff', '--staged', '--name-only'), '');
  });

  test('dragging a file out of its rule warns, and the new path can be sealed', async (window) => {
    const source = await window.explorer(repo.path('secrets/tls.key'));
    await source.dragTo(await window.explorer(repo.path('public')));
    await window.notification('public/tls.key, where no rule seals it', 'Seal the New Path');
    await window.notification('Sealed 1 file');
    assert.ok(repo.isSealed(':public/tls.key'));
  });

  test('so does a move to a name that is an exception to the rule', async (window) => {
    repo.write({ 'secrets/README.md': 'Open\n' }).commit('Add a note').seal('untrack', 'secrets/*.md');
    repo.commit('Open the notes');
    await window.run('gitSeal.refresh');
    await window.rename(repo.path('secrets/README.md'), repo.path('NOTE.md'));
    await window.rename(repo.path('secrets/tls.key'), repo.path('secrets/tls.md'));
    await window.notification('secrets/tls.md, where no rule seals it');
    assert.ok(!(await window.notifications()).join().includes('NOTE.md'));
  });

  test('so does pasting a copy', async (window) => {
    await window.explorer(repo.path('.env'));
    await window.run('filesExplorer.copy');
    await window.explorer(repo.path('public'));
    await window.start('filesExplorer.paste');
    await window.notification('public/.env, where no rule seals it', 'Seal the New Path');
    await window.notification('Sealed 1 file');
    assert.ok(repo.isSealed(':public/.env'));
  });

  test('so do Save As with unsaved edits, renaming a folder and leaving the repository, but not a move within a rule', async (window) => {
    await window.rename(repo.path('secrets/tls.key'), repo.path('secrets/db/tls.key'));
    await window.open(repo.path('.env'), ENV);
    await window.set('files.trimTrailingWhitespace', true);
    await window.type('MORE=1 ');
    await window.start('workbench.action.files.saveAs');
    await window.chooseFile('Save As', repo.path('public/env.txt'));
    await window.notification('public/env.txt, where no rule seals it');
    assert.ok(!(await window.notifications()).join().includes('tls.key'));

    await window.run('gitSeal.refresh');
    await window.rename(repo.path('secrets/db'), repo.path('db'));
    await window.notification('db/pw', 'Seal the New Path');
    await window.notification('Sealed 2 files');
    assert.match(repo.read('.gitattributes'), /^db\/\*\* filter=seal/m);
    await window.rename(repo.path('.env'), user.folder('elsewhere').path('.env'));
    await window.notification('outside any repository');
  });

  test('an ignored file under a rule is followed too, and Lock says that it stays plaintext', async (window) => {
    repo.commit('Ignore', { '.gitignore': 'secrets/local\n', 'secrets/local/prod.yaml': 'key: ignored\n' });
    await window.explorer(repo.path('secrets/local/prod.yaml'));
    await window.run('filesExplorer.copy');
    await window.explorer(repo.path('public'));
    await window.start('filesExplorer.paste');
    await window.notification('public/prod.yaml, where no rule seals it');
    await window.rename(repo.path('secrets/local'), repo.path('local'));
    await window.notification('local/prod.yaml, where no rule seals it', 'Seal the New Path');
    await window.notification('Sealed 1 file');
    assert.ok(repo.isSealed(':local/prod.yaml'));
    await window.run('gitSeal.lock', repo.write({ 'secrets/local/more': 'more\n' }).root);
    await window.notification('secrets/local/more');
  });

  test('plaintext in the index needs attention, in the status bar, the Explorer and Problems', async (window) => {
    repo.stageRaw('.env');
    await window.statusBar('needs attention').waitFor();
    await (await window.explorer(repo.path('.env'))).locator('[aria-label*="plaintext in the index"]').waitFor();
    await window.open(repo.path('.env'), ENV);
    // Until the bulb is there, VS Code's own search for fixes can cancel the one that the command starts.
    await window.page.locator('.editor-instance [class*="codicon-"][class*="bulb"]:visible').waitFor();
    await window.run('editor.action.quickFix');
    await window.page.locator('.action-widget .monaco-list-row', { hasText: 'Seal It in the Index' }).waitFor();
    await window.page.keyboard.press('Enter');
    await window.statusBar('unlocked').waitFor();
    assert.ok(repo.isSealed(':.env'));
  });

  test('a refresh that finds the same problems leaves them alone', async (window) => {
    // VS Code gives back the very objects that were set. Its events would count its own echoes too.
    const stays = async (vscode, file) => {
      const problem = () => vscode.languages.getDiagnostics(vscode.Uri.file(file))[0];
      const before = problem();
      await vscode.commands.executeCommand('gitSeal.refresh');
      return [before.code, problem() === before];
    };
    repo.stageRaw('.env');
    await window.run('gitSeal.refresh');
    assert.deepEqual(await window.api(stays, repo.path('.env')), ['plaintext', true]);
  });

  test('Repair This Clone restores a missing hook', async (window) => {
    fs.rmSync(repo.path('.git/hooks/pre-commit'));
    await window.run('gitSeal.refresh');
    await window.statusBar('needs attention').click();
    await window.pick('git-seal: files', 'Repair This Clone');
    await window.statusBar('unlocked').waitFor();
    assert.ok(repo.has('.git/hooks/pre-commit'));
  });
});
