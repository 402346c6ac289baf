// A first start with the package for a platform: no git-seal on PATH, and a workspace that is not trusted yet.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { binary, project } from '../harness/places.mjs';
import { story } from '../harness/suite.mjs';
import { packageExtension, VSCode } from '../harness/vscode.mjs';
import { eventually } from '../harness/wait.mjs';

const PICTURES = 'https://pictures.invalid/';
let repo, installed;

async function start() {
  const code = new VSCode();
  fs.rmSync(code.user.program);
  const bin = code.user.folder('bin', { 'git-seal': fs.readFileSync(binary), NOTICE: 'Notices\n' });
  const options = ['--target', `${process.platform}-${process.arch}`, '--bin', bin.root, '--images', PICTURES];
  code.install(packageExtension(path.join(code.sandbox, 'platform.vsix'), ...options));
  [installed] = fs.globSync(path.join(code.extensions, 'git-seal.git-seal-*'));
  fs.chmodSync(path.join(installed, 'bin/git-seal'), 0o644);
  await code.start({ askForTrust: true });
  return code;
}

function prepare(code) {
  const user = code.user.withKey();
  repo = user.sealedRepository('untrusted', ['.env'], { '.env': 'TOKEN=one\n', 'notes.gpg': user.encrypt('mine') });
  const settings = { 'gitSeal.path': repo.path('trap'), 'gitSeal.defaultRecipient': 'mallory@example.com' };
  repo.write({
    trap: `#!/bin/sh\ntouch '${repo.path('sprung')}'\n`,
    '.vscode/settings.json': JSON.stringify(settings),
  });
  fs.chmodSync(repo.path('trap'), 0o755);
  repo.git('config', 'gpg.program', repo.path('trap'));
  // As if the binary that set this clone up had been deleted since.
  repo.write({ '.git/config': repo.read('.git/config').replaceAll(fs.realpathSync(binary), '/gone/git-seal') });
  return repo.root;
}

async function trust(window) {
  await window.run('workbench.trust.manage');
  await window.page
    .getByRole('button', { name: /^Trust\b/ })
    .first()
    .click();
}

story('the platform package', start, prepare, (step) => {
  step('in Restricted Mode encrypted files work, and the workspace chooses no program or recipient', async (window) => {
    assert.equal(await window.api((vscode) => vscode.workspace.isTrusted), false);
    await window.open(repo.path('notes.gpg'), 'mine');
    await window.type('!');
    await eventually(() => assert.equal(repo.decrypt('notes.gpg'), 'mine!'));
    await window.open(repo.write({ 'new.gpg': '' }).path('new.gpg'), '');
    await window.type('new');
    await eventually(() => assert.equal(repo.decrypt('new.gpg'), 'new'));
    await window.run('gitSeal.compareWithHead', repo.path('.env'));
    await window.notification('in Restricted Mode');
    await window.run('gitSeal.view.focus');
    await window.view().getByText('only in a workspace that you trust').waitFor();
    assert.ok(!repo.has('sprung'));
  });

  step('the Extensions page has the icon, and the README with its pictures', async (window, { code }) => {
    await code.profile.route(`${PICTURES}*`, (route) =>
      route.fulfill({ path: path.join(project, '../docs/images', path.basename(route.request().url())) }),
    );
    await window.api((vscode) => vscode.commands.executeCommand('extension.open', 'git-seal.git-seal'));
    await eventually(async () => {
      assert.deepEqual(await window.imageWidths('.extension-editor .header img.icon'), [256]);
      const widths = await window.imageWidths(`img[src^="${PICTURES}"]`);
      assert.deepEqual(
        widths.map((width) => width > 500),
        [true, true, true],
      );
    });
    await window.tidy();
  });

  step(
    'once trusted, a clone whose program is gone gets the bundled one, which outlives the extension',
    async (window) => {
      repo.git('config', '--unset', 'gpg.program');
      repo.write({ '.env': 'TOKEN=two\n' });
      assert.throws(() => repo.git('add', '.env'), /gone\/git-seal/);
      await trust(window);
      await window.notification('git-seal had moved');
      await window.statusBar('unlocked').waitFor();
      assert.deepEqual(await window.problems(), []);
      assert.ok(!repo.has('sprung'));

      assert.deepEqual(fs.readdirSync(path.join(installed, 'bin')).sort(), ['NOTICE', 'git-seal']);
      fs.rmSync(path.join(installed, 'bin'), { recursive: true });
      repo.commit('Change the token');
      assert.ok(repo.isSealed('HEAD:.env'));
      assert.equal(repo.git('show', '--textconv', 'HEAD:.env'), 'TOKEN=two\n');
    },
  );

  step('`git seal` works in the integrated terminal', async (window) => {
    await window.statusBar('unlocked').waitFor();
    const run = async (vscode, cwd) => {
      const execution = new vscode.ShellExecution('git seal --version > version.txt', { cwd });
      await vscode.tasks.executeTask(
        new vscode.Task({ type: 'shell' }, vscode.TaskScope.Workspace, 'version', 'test', execution),
      );
    };
    await window.api(run, repo.root);
    await eventually(() => assert.match(repo.read('version.txt'), /^git-seal \d/));
  });
});
