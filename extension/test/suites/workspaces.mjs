// Several repositories in one window: fresh clones, a worktree, a nested one and a large one.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

let mine, foreign, worktree, nested, plain;

function prepare(code) {
  const user = code.user.withKey();
  const origin = user.sealedRepository('origin', ['.env'], { '.env': 'TOKEN=origin\n' });
  mine = user.clone(origin, 'mine');
  origin.git('worktree', 'add', '../tree');
  worktree = user.folder('tree');
  foreign = user.clone(code.person('Bob').withKey().sealedRepository('bobs', ['.env'], { '.env': 'B=1\n' }), 'foreign');
  plain = user.repository('plain').commit('Start', { '.gitignore': 'deep\n' });
  nested = user.sealedRepository('plain/deep/er/nested', ['.env'], { '.env': 'TOKEN=nested\n' });
  return [mine, foreign, worktree, plain].map(({ root }) => root);
}

const refreshes = (code, { root }) =>
  code
    .log()
    .split('\n')
    .filter((line) => line.includes(' status ') && line.includes(`in ${root}:`));

suite('a workspace of several repositories', prepare, (test) => {
  test('a fresh clone offers to unlock, and a click on a file names the root that it then trusts', async (window) => {
    await window.open(mine.path('.env'), 'TOKEN=origin\n');
    await window.notification(`mine now trusts the root ${mine.report('status').root}`);
    await window.statusBar('locked').waitFor();
    await window.notification('mine has sealed files and is locked', 'Unlock');
    await window.hasTabs('.env file');
    await window.statusBar('unlocked').waitFor();
  });

  test('locking in a terminal closes the revisions on show', async (window) => {
    await window.run('gitSeal.unlock', mine.root);
    await window.run('gitSeal.compareWithHead', mine.path('.env'));
    await window.showsDiff('TOKEN=origin\n', 'TOKEN=origin\n');
    mine.seal('lock');
    await window.hasTabs();
  });

  test("someone else's file opens no editor, and leads to Request Access", async (window) => {
    await window.run('vscode.open', foreign.path('.env'));
    await window.notification('Cannot decrypt .env', 'Request Access');
    await window.notification('Staged a request for Alice');
    await window.hasTabs();
  });

  test('someone who is no member is led to Request Access', async (window, { code }) => {
    await window.start('gitSeal.unlock');
    await window.pick('Which repository', 'foreign');
    await window.notification('Cannot unlock', 'Request Access');
    await window.notification('Staged a request for Alice');
    assert.match(foreign.git('diff', '--staged', '--name-only'), new RegExp(code.user.fingerprint, 'i'));
  });

  test('a worktree follows its own index', async (window) => {
    worktree.write({ '.env': 'TOKEN=tree\n' });
    await window.run('gitSeal.compareWithStaged', worktree.path('.env'));
    await window.showsDiff('TOKEN=origin\n', 'TOKEN=tree\n');
    worktree.git('add', '.env');
    await window.showsDiff('TOKEN=tree\n', 'TOKEN=tree\n');
  });

  test('a deeply nested repository is told from the one around it, which costs no run', async (window, { code }) => {
    nested.write({ '.env': 'TOKEN=edited\n' });
    await window.run('gitSeal.compareWithHead', nested.path('.env'));
    await window.showsDiff('TOKEN=nested\n', 'TOKEN=edited\n');
    await eventually(() => assert.notDeepEqual(refreshes(code, nested), []));
    assert.deepEqual(refreshes(code, plain), []);
  });

  test('one that has left the workspace is listed only while a tab shows a file of it', async (window) => {
    await window.showFolders([worktree.root]);
    const read = async (vscode, file) =>
      String(
        Buffer.from(await vscode.workspace.fs.readFile(vscode.Uri.file(file).with({ scheme: 'git-seal-decrypted' }))),
      );
    assert.equal(await window.api(read, mine.path('.env')), 'TOKEN=origin\n');
    await window.run('gitSeal.refresh');
    await window.start('gitSeal.showAccessLog');
    await window.hasTabs('Access Log report');

    await window.open(mine.path('.env'), 'TOKEN=origin\n');
    await window.statusBar('locked').waitFor();
    await window.tidy();
    await window.statusBar('unlocked').waitFor();
  });

  test('a missing, old or foreign program gets a clear message', async (window, { code }) => {
    const impostors = code.user.folder('programs', {
      old: '#!/bin/sh\necho git-seal 0.0.9\n',
      other: '#!/bin/sh\necho hi\n',
    });
    for (const name of ['old', 'other']) fs.chmodSync(impostors.path(name), 0o755);
    const cases = [
      [impostors.path('old'), 'is version 0.0.9, which is too old'],
      [impostors.path('other'), 'is not git-seal'],
      ['bin/git-seal', 'which is not the absolute path of a file'],
      [undefined, 'git-seal program was not found'],
    ];
    fs.renameSync(code.user.program, impostors.path('real'));
    try {
      for (const [setting, message] of cases) {
        await window.set('gitSeal.path', setting);
        await window.run('gitSeal.listKeys');
        await window.notification(message);
      }
      await window.statusBar('needs attention').waitFor();
    } finally {
      fs.renameSync(impostors.path('real'), code.user.program);
    }
    await window.run('gitSeal.refresh');
    await window.statusBar('needs attention').waitFor({ state: 'detached' });
  });

  test('with 5,000 sealed files, activation does not wait and a refresh is one run', async (first, {
    code,
    reopen,
    context,
  }) => {
    const files = Array.from({ length: 5000 }, (_, number) => [`secrets/${number % 50}/${number}.txt`, `${number}\n`]);
    const large = code.user.repository('large', Object.fromEntries(files));
    large.seal('init', 'secrets/');
    // The real binary, with its runs counted, and its exit held back while a file named after the command exists.
    const spy = code.user.folder('spy', { status: '', rotate: '' });
    const script = `#!/bin/sh
echo "$1" >> '${spy.path('runs')}'
'${code.user.program}' "$@"
outcome=$?
case $* in *--dry-run*) exit $outcome; esac
while [ -e '${spy.root}'/"$1" ]; do sleep 0.1; done
exit $outcome
`;
    fs.chmodSync(spy.write({ program: script }).path('program'), 0o755);
    await first.set('gitSeal.path', spy.path('program'));
    const runs = () => spy.read('runs').split('\n').filter(Boolean);

    const window = await reopen(large.root);
    assert.equal(await window.statusBar('').count(), 0);
    fs.rmSync(spy.path('status'));
    await window.statusBar('unlocked').waitFor();
    await window.run('gitSeal.view.focus');
    await eventually(async () => assert.match(await window.row('Sealed files').innerText(), /5000/));

    // The Git extension may ask for a refresh of its own at any moment, so one quiet attempt is the proof.
    await eventually(async () => {
      spy.write({ runs: '' });
      await window.api((vscode) =>
        Promise.all(Array.from({ length: 20 }, () => vscode.commands.executeCommand('gitSeal.refresh'))),
      );
      assert.deepEqual(runs(), ['status']);
    });
    await eventually(() => context.diagnostic(`one refresh: ${refreshes(code, large).at(-1).split(', ').at(-1)}`));

    await window.start('gitSeal.rotate');
    await window.dialog('5000 files will be sealed again', 'Rotate');
    await window.notification(/Rotate the key of group default: .* 5000 of 5000/);
    fs.rmSync(spy.path('rotate'));
    await window.notification('with 5000 files under it');
  });
});
