// Locking a clone under open editors: no ciphertext stays in one, and no edit is lost.

import assert from 'node:assert/strict';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const ENV = 'TOKEN=one\n';
let repo;

function prepare({ user }) {
  repo = user.withKey().sealedRepository('locking', ['*.env'], { '.env': ENV, 'other.env': 'OTHER=1\n' });
  return repo.root;
}

async function editAndSave(window) {
  await window.open(repo.path('.env'), ENV);
  await window.type('MORE');
  await window.run('workbench.action.files.save');
  await eventually(() => assert.equal(repo.read('.env'), `${ENV}MORE`));
}

/** As a language server or an assistant does. The document then outlives its editor. */
function hold(window, name) {
  return window.api((vscode, file) => vscode.workspace.openTextDocument(file).then(() => {}), repo.path(name));
}

function holdsCiphertext(window, name) {
  const text = (vscode, file) => vscode.workspace.textDocuments.find(({ uri }) => uri.fsPath === file)?.getText();
  return eventually(async () => assert.ok((await window.api(text, repo.path(name))).includes('\0')));
}

async function undo(window) {
  await window.run('workbench.action.focusActiveEditorGroup');
  await window.page.keyboard.press('Control+z');
}

suite('locking under an editor', prepare, (test) => {
  test('Lock and Unlock keep an edit that was neither saved nor staged, and Undo then takes it back', async (window) => {
    const watch = (vscode) => {
      globalThis.sawCiphertext = false;
      globalThis.watching = vscode.workspace.onDidChangeTextDocument(({ document }) => {
        globalThis.sawCiphertext ||= document.getText().includes('\0');
      });
    };
    await window.api(watch);
    await window.open(repo.path('.env'), ENV);
    await window.type('MORE');
    await window.shows(`${ENV}MORE`);
    await window.inlineAction('locking', 'Lock');
    await window.dialog('Save these sealed files', 'Save');
    await window.dialog('• .env', 'Seal Edits and Lock');
    await window.statusBar('locked').waitFor();
    assert.ok(repo.isLocked('.env'));
    await window.hasTabs();
    await window.view().getByRole('button', { name: 'Unlock' }).click();
    await window.shows(`${ENV}MORE`);
    await undo(window);
    await window.run('workbench.action.files.save');
    await eventually(() => assert.equal(repo.read('.env'), ENV));
    assert.equal(await window.api(() => (globalThis.watching.dispose(), globalThis.sawCiphertext)), false);
  });

  test('a Lock that is cancelled brings the editors back', async (window) => {
    await editAndSave(window);
    await window.start('gitSeal.lock');
    await window.dialog('• .env', 'Cancel');
    await window.shows(`${ENV}MORE`);
  });

  test('a lock in a terminal closes the editors, those behind too, until the unlock', async (window) => {
    await window.open(repo.path('.env'), ENV);
    await window.run('workbench.action.keepEditor');
    await window.open(repo.path('other.env'), 'OTHER=1\n');
    repo.seal('lock');
    await window.hasTabs();
    await window.notification('now locked');
    repo.seal('unlock');
    await eventually(async () => assert.equal((await window.tabs()).length, 2));
  });

  test('Undo steps over the ciphertext in a document that was held open, with Auto Save too', async (window) => {
    await window.set('files.autoSave', 'afterDelay');
    await hold(window, '.env');
    await editAndSave(window);
    repo.seal('lock', '--force');
    await holdsCiphertext(window, '.env');
    await window.hasTabs();
    repo.seal('unlock');
    await window.shows(`${ENV}MORE`);
    await undo(window);
    await window.shows(ENV);
    await eventually(() => assert.equal(repo.read('.env'), ENV));
  });

  test('ciphertext that is saved as text is put back, with the edit that only it holds', async (window) => {
    repo.write({ '.env': 'ONLY=here\n' });
    await hold(window, '.env');
    repo.seal('lock', '--force');
    await holdsCiphertext(window, '.env');
    const replace = async (vscode, file) => {
      const [document, edit] = [await vscode.workspace.openTextDocument(file), new vscode.WorkspaceEdit()];
      edit.insert(document.uri, new vscode.Position(0, 0), 'x');
      return (await vscode.workspace.applyEdit(edit)) && document.save();
    };
    assert.ok(await window.api(replace, repo.path('.env')));
    await window.notification('so it was put back');
    assert.equal(repo.seal('get', '.env'), 'ONLY=here\n');
  });

  test('an editor with unsaved edits stays through a lock in a terminal, and says what to do', async (window) => {
    await window.open(repo.path('.env'), ENV);
    await window.type('MORE');
    await window.shows(`${ENV}MORE`);
    repo.seal('lock');
    await window.notification('.env is locked now, and has unsaved edits', 'Unlock');
    await window.notification('Unlocked locking');
    await window.run('workbench.action.files.save');
    await eventually(() => assert.equal(repo.read('.env'), `${ENV}MORE`));
  });
});
