// Makes the icon, and the pictures in docs/images, which the README and the walkthrough show too.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { photograph } from './harness/browser.mjs';
import { project } from './harness/places.mjs';
import { packageExtension, VSCode } from './harness/vscode.mjs';
import { eventually } from './harness/wait.mjs';
import './install-vscode.mjs';

const settings = (key, pool) =>
  `DATABASE_URL=postgres://db/shop\nDATABASE_POOL=${pool}\nPAYMENT_KEY=${key}\nSMTP_HOST=mail.example.com\n`;
const NOTES =
  '# Break-glass access\n\n1. Sign in to the console as `root`.\n2. The recovery code is **0000-EXAMPLE-0000**.\n3. Change it afterwards.\n';

const code = new VSCode();
try {
  const user = code.user.withKey();
  const repo = user.sealedRepository('shop', ['.env', 'secrets/'], {
    '.env': settings('example-old-key', 5),
    'secrets/tls.pem': 'example\n',
    'README.md': '# Shop\n',
    'runbook.md.gpg': user.encrypt(NOTES),
  });
  user.learn(code.person('Bob').withKey());
  repo.seal('member', 'add', 'bob@example.com');
  const request = code.person('Carol').withKey().clone(repo.commit('Add Bob'), 'shop');
  request.seal('join');
  request.git('commit', '--message', 'Ask for access');
  repo.git('pull', request.root, 'main');
  repo.write({ '.env': settings('example-new-key', 20) });

  code.install(packageExtension(path.join(code.sandbox, 'generic.vsix')));
  await code.start();
  let window, page;
  const open = async (folder, width, height) => {
    await window?.close();
    ({ page } = window = await code.open(folder.root));
    await page.locator('.part.statusbar').waitFor();
    await eventually(async () => {
      await page.setViewportSize({ width, height: height + 1 });
      await page.setViewportSize({ width, height });
      assert.ok((await page.locator('.part.statusbar').boundingBox()).y < height);
    });
  };
  const shoot = async (name) => {
    await page.getByText('Activating Extensions').waitFor({ state: 'detached' });
    await window.run('notifications.clearAll');
    await photograph(page, path.join(project, '../docs/images', name));
  };
  const drag = async (from, to) => {
    await page.mouse.move(...from);
    await page.mouse.down();
    await page.mouse.move(...to, { steps: 5 });
    await page.mouse.up();
  };
  await open(repo, 1280, 560);
  await window.set('breadcrumbs.enabled', false);

  await window.notification('Local History');

  await window.run('gitSeal.compareWithHead', repo.path('.env'));
  await window.run('gitSeal.view.focus');
  await window.run('workbench.scm.history.removeView');
  const sidebar = await page.locator('.part.sidebar').boundingBox();
  const header = await page.locator('.pane-header', { hasText: 'git-seal' }).boundingBox();
  await drag([header.x + 100, header.y], [header.x + 100, 240]);
  await drag([sidebar.x + sidebar.width + 1, 300], [460, 300]);
  await window.row('Carol').hover();
  await page.locator('.char-insert').first().waitFor();
  await shoot('vscode-diff.png');

  await window.tidy();
  await page.setViewportSize({ width: 1100, height: 400 });
  await (await window.explorer(repo.path('runbook.md.gpg'))).dblclick();
  await window.settlesOn(NOTES);
  await page.locator('.view-line .mtkb').first().waitFor();
  await page.mouse.move(800, 300);
  await shoot('vscode-encrypted-file.png');

  await window.tidy();
  await window.run('gitSeal.toggleValues');
  await window.open(repo.path('.env'), repo.read('.env'));
  await page.locator('.view-line', { hasText: 'SMTP_HOST' }).getByText('mail').waitFor({ state: 'hidden' });
  await shoot('vscode-hidden-values.png');
  await window.reset();

  await open(user.clone(repo, 'clone/shop'), 1100, 520);
  await window.notification('set up its guards');
  await window.run('gitSeal.view.focus');
  await window.run('workbench.scm.history.removeView');
  await window.view().getByRole('button', { name: 'Unlock' }).waitFor();
  await shoot('vscode-locked.png');

  const files = {
    '.gitignore': '.env\n',
    '.env': '',
    'secrets/tls.pem': '',
    'deploy/prod.tfvars': '',
    'README.md': '',
  };
  await open(user.repository('new/shop', files), 1100, 520);
  await window.run('gitSeal.view.focus');
  await window.run('workbench.scm.history.removeView');
  await window.view().getByRole('button', { name: 'Choose Files to Seal' }).click();
  await window.option('prod.tfvars').waitFor();
  await shoot('vscode-initialise.png');

  const icon = await code.browser.newPage();
  await icon.setViewportSize({ width: 256, height: 256 });
  await icon.setContent(`<body style="margin: 0">${fs.readFileSync(path.join(project, 'icon.svg'), 'utf8')}`);
  await icon.screenshot({ path: path.join(project, 'icon.png'), omitBackground: true });
} finally {
  await code.stop();
}
