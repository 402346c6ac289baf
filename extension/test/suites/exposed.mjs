// After a removal: the secrets that the former member still knows.

import assert from 'node:assert/strict';
import path from 'node:path';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

/** Each value that is a secret has `zz` in it. */
const FILES = {
  '.env': '# TOKEN=old\nPORT=8080\nMY_TOKEN=zz-first-9f8e7d\nexport TOKEN=zz-second-1a2b3c\n',
  'secrets/app.yml':
    'db:\n  replicas:\n    - host: localhost\n      password: zz-third-4d5e6f\n    - password: zz-fourth-7a8b9c\n' +
    '  password: zz-fifth-0d1e2f\n---\ndb:\n  password: zz-sixth-3a4b5c\n',
  'secrets/app.json':
    '{\n  "a": {\n    "token": "zz-seventh-6d7e8f"\n  },\n  "token": "zz-eighth-9a0b1c",\n  "b": {\n    "tls.key": "zz-ninth-2d3e4f"\n  }\n}\n',
  'secrets/app.toml': '[a]\ntoken = "zz-tenth-5a6b7c"\n\n[b.c]\nport = 1\ntoken = "zz-eleventh-8d9e0f"\n',
};
const SECRET_LINES = Object.entries(FILES)
  .flatMap(([name, text]) =>
    text.split('\n').flatMap((line, at) => (line.includes('zz') ? [`${path.basename(name)}:${at + 1}`] : [])),
  )
  .sort();
let repo, bob;

function prepare(code) {
  repo = code.user.withKey().sealedRepository('leaving', ['.env', 'secrets/'], FILES);
  bob = code.person('Bob').withKey();
  repo.admit(bob);
  return repo.root;
}

const marks = async (window) => (await window.problems()).filter(({ code }) => code === 'exposed');
const places = async (window) => (await marks(window)).map(({ file, line }) => `${path.basename(file)}:${line}`).sort();
const hasCount = (window, count) => window.row(new RegExp(`Secrets to change\\s*${count}$`)).waitFor();

suite('secrets to change', prepare, (test) => {
  test('Remove Member leads to them, and each is marked on its line without its value', async (window) => {
    await window.start('gitSeal.removeMember');
    await window.pick('Remove whom', 'Bob');
    await window.dialog(bob.fingerprint, 'Remove');
    await window.notification('11 secrets to change', 'Show Secrets to Change');
    await hasCount(window, 11);
    await eventually(async () => assert.deepEqual(await places(window), SECRET_LINES));
    for (const { message } of await marks(window)) assert.match(message, /^(?!.*zz).* is known to Bob/);
    await (await window.settledRow('MY_TOKEN')).click();
    await window.shows(FILES['.env']);
    await eventually(async () =>
      assert.equal(await window.api((vscode) => vscode.window.activeTextEditor.selection.active.line), 2),
    );
  });

  test('a mark goes with a new value, or with the Quick Fix for one that is no secret', async (window) => {
    repo.seal('member', 'remove', bob.email);
    repo.git('rm', '-rf', 'secrets');
    repo.commit('Remove Bob');
    await window.quickFix('exposed', 'MY_TOKEN Is Not a Secret');
    await window.dialog('look like secrets', 'Not a Secret');
    await window.quickFixEnds();
    await window.run('gitSeal.view.focus');
    await hasCount(window, 1);
    assert.match(repo.git('diff', '--staged', '--name-only'), /^\.git-seal\/marks\//);

    await window.open(repo.path('.env'), FILES['.env']);
    await window.type('');
    await window.page.keyboard.press('Backspace');
    await window.page.keyboard.type('-new');
    await window.run('workbench.action.files.save');
    await eventually(async () => assert.match((await marks(window))[0].message, /^TOKEN has a new value/));
    repo.write({ '.env': 'TOKEN=quite-another-0000\n' }).git('add', '.env');
    await window.lacksProblem('exposed');
    await window.row('Secrets to change').waitFor({ state: 'detached' });
  });

  test('in a locked clone they are marked in the decrypted document', async (window) => {
    repo.seal('member', 'remove', bob.email);
    const locked = repo.commit('Remove Bob').push().lockedClone('locked');
    await window.showFolders([locked.root]);
    await window.open(locked.path('.env'), FILES['.env']);
    await eventually(async () => {
      const here = (await marks(window)).filter(({ file }) => file === locked.path('.env'));
      assert.deepEqual(here.map(({ scheme, line }) => `${scheme}:${line}`).sort(), [
        'git-seal-decrypted:3',
        'git-seal-decrypted:4',
      ]);
    });
    await window.page.locator('.squiggly-warning').first().waitFor();
  });
});
