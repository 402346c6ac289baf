// Hiding values. Every value here has `zz` in it, and no name does.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const PEM = '-----BEGIN KEY-----\nMIIzz\nzzQ=\n-----END KEY-----';
/** Each file, with the names that must stay readable. */
const FILES = {
  'secrets/prod.env': [
    `# OLD=zz0\nexport TOKEN=zz1\n  QUOTED="zz2\nzz3=zz4"\nKEY=${PEM}\nLONG=zz5\\\nzz6=zz7\nzz8==\nzz9=\nEMPTY=\nLAST='zz'`,
    ['export TOKEN=', 'QUOTED=', 'KEY=', 'LONG=', 'EMPTY=', 'LAST='],
  ],
  'secrets/app.yaml': [
    'db:\n  password: zz1\n  note: |\n    zz2: zz3\n\n    zz4: zz5\n  hosts:\n    - postgres://zz:zz=1@zz\n    - name: zz6\n      port: zz7\nflow: {zz8: zz9}',
    ['db:', 'password:', 'note:', 'hosts:', 'name:', 'port:', 'flow:'],
  ],
  'secrets/app.json': [
    '{\n"a": {\n"token": "zz1",\n"list": [\n"zz2: zz3"\n]\n},\n"b": {"zz4": "zz5"}\n}',
    ['"token":', '"list": [', '"b":'],
  ],
  'secrets/app.toml': [
    '[db]\nkey = """\nzz1 = zz2\n"""\nlist = [\n"zz3=zz4",\n]\npin = "zz"',
    ['[db]', 'key =', 'pin ='],
  ],
  'secrets/app.tfvars': ['key = <<EOT\nzz1 = zz2\nEOT\npin = "zz"', ['key =', 'pin =']],
  'secrets/app.ini': ['[db]\nkey = zz1\n  zz2 = zz3\n; zz4\npin = zz5', ['[db]', 'key =', 'pin =']],
  'secrets/.npmrc': ['//u:zz@host/:always-auth=zz\n//host/:_authToken=zz', ['//host/:_authToken=']],
  'secrets/quotes.env': [`A='zz\\'\nB='zz\nzz=zz'\nC=zz`, ['A=', 'B=', 'C=']],
  'secrets/passwords.txt': ['zz1=zz2\nzz3: zz4', []],
};
let repo;

function prepare({ user }) {
  const files = Object.fromEntries(Object.entries(FILES).map(([name, [text]]) => [name, text]));
  repo = user.withKey().sealedRepository('masks', ['secrets/'], { ...files, 'open.yaml': 'open: zz\n' });
  return repo.root;
}

function masks(window, names) {
  return eventually(async () => {
    const drawn = (await window.page.locator('.part.editor .view-lines').allInnerTexts())
      .join('\n')
      .replaceAll('\u00a0', ' ');
    assert.doesNotMatch(drawn, /zz/);
    assert.deepEqual(
      names.filter((name) => !drawn.includes(name)),
      [],
    );
  });
}

suite('hidden values', prepare, (test) => {
  test('one toggle masks every value of sealed files, says what it leaves, and changes no text', async (window) => {
    await window.open(repo.path('secrets/prod.env'), FILES['secrets/prod.env'][0]);
    await window.draws('TOKEN=zz1');
    await window.palette('git-seal: Hide or Show Values');
    await window.notification('These still show them: search results');
    for (const [name, [text, names]] of Object.entries(FILES)) {
      await window.open(repo.path(name), text);
      await masks(window, names);
    }
    await window.open(repo.path('open.yaml'), 'open: zz\n');
    await window.draws('open: zz');
    await window.open(repo.path('secrets/app.ini'), FILES['secrets/app.ini'][0]);
    await window.page.locator('.statusbar-item', { hasText: 'Values hidden' }).click();
    await window.draws('pin = zz5');
    assert.equal(repo.git('status', '--short'), '');
  });

  test('it covers a file that is ignored, one that is gone, and a link to a sealed one', async (window) => {
    await window.run('gitSeal.toggleValues');
    repo.write({ '.gitignore': 'local.yaml\n', 'secrets/local.yaml': 'local: zz\n' });
    fs.symlinkSync('secrets/local.yaml', repo.path('link.yaml'));
    repo.git('rm', 'secrets/app.ini');
    await window.run('gitSeal.refresh');
    for (const name of ['secrets/local.yaml', 'link.yaml']) {
      await window.open(repo.path(name), 'local: zz\n');
      await masks(window, ['local:']);
    }
    await window.run('gitSeal.compareWithHead', repo.path('secrets/app.ini'));
    await masks(window, ['pin =']);
    // Git has answered for these by the time that it has for an ordinary file.
    await window.open(repo.path('open.yaml'), 'open: zz\n');
    await window.draws('open: zz');
    await window.open(repo.path('link.yaml'), 'local: zz\n');
    await masks(window, ['local:']);
  });

  test('it covers what is typed, both sides of a diff, a decrypted file and an ignored .env', async (window) => {
    await window.run('gitSeal.toggleValues');
    await window.open(repo.path('secrets/app.ini'), FILES['secrets/app.ini'][0]);
    await window.type('zz\nnew = zz');
    await masks(window, ['new =']);
    await window.run('workbench.action.files.save');
    await window.gitSees(repo.path('secrets/app.ini'));
    for (const command of ['gitSeal.compareWithHead', 'git.openChange']) {
      await window.run(command, repo.path('secrets/app.ini'));
      await window.page.locator('.original .view-line', { hasText: 'pin' }).waitFor();
      await masks(window, ['new =']);
    }
    repo.write({ '.gitignore': '.env\n', '.env': 'LOCAL=zz\n', 'a.yaml.gpg': repo.person.encrypt('inner: zz\n') });
    await window.open(repo.path('.env'), 'LOCAL=zz\n');
    await masks(window, ['LOCAL=']);
    await window.open(repo.path('a.yaml.gpg'), 'inner: zz\n');
    await masks(window, ['inner:']);
  });

  test('breadcrumbs lose their headings meanwhile, and get back what the user had', async (window) => {
    const provide = (vscode) => {
      const all = new vscode.Range(0, 0, 9, 0);
      const provideDocumentSymbols = () => [new vscode.DocumentSymbol('zz heading', '', 0, all, all)];
      globalThis.symbols = vscode.languages.registerDocumentSymbolProvider(
        { pattern: '**/passwords.txt' },
        { provideDocumentSymbols },
      );
    };
    const crumb = window.page.locator('.monaco-breadcrumbs', { hasText: 'zz heading' });
    await window.set('breadcrumbs.symbolPath', 'last');
    await window.api(provide);
    await window.open(repo.path('secrets/passwords.txt'), FILES['secrets/passwords.txt'][0]);
    await crumb.waitFor();
    await window.run('gitSeal.toggleValues');
    await crumb.waitFor({ state: 'detached' });
    await window.run('gitSeal.toggleValues');
    await crumb.waitFor();
    const setting = (vscode) => vscode.workspace.getConfiguration().get('breadcrumbs.symbolPath');
    await eventually(async () => assert.equal(await window.api(setting), 'last'));
    await window.api(() => void globalThis.symbols.dispose());
  });
});
