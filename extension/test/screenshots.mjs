// Makes the pictures in docs/images.

import path from 'node:path';
import { project } from './harness/places.mjs';
import { packageExtension, VSCode } from './harness/vscode.mjs';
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
  const window = await code.open(repo.root);
  const { page } = window;
  const shoot = async (name) => {
    await page.getByText('Activating Extensions').waitFor({ state: 'detached' });
    await window.run('notifications.clearAll');
    await page.screenshot({ path: path.join(project, '../docs/images', name) });
  };
  const drag = async (from, to) => {
    await page.mouse.move(...from);
    await page.mouse.down();
    await page.mouse.move(...to, { steps: 5 });
    await page.mouse.up();
  };
  await window.set('breadcrumbs.enabled', false);

  await window.notification('Local History');

  await page.setViewportSize({ width: 1280, height: 560 });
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
  await (await window.explorer('runbook.md.gpg')).dblclick();
  await window.settlesOn(NOTES);
  await page.locator('.view-line .mtkb').first().waitFor();
  await page.mouse.move(800, 300);
  await shoot('vscode-encrypted-file.png');
} finally {
  await code.stop();
}
