// The extension's own comparisons and reports.

import assert from 'node:assert/strict';
import { notebook, png } from '../harness/samples.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const ODD = 'secrets/a #1?%20 é.txt';
const settings = (last) =>
  `${Array.from({ length: 8 }, (_, number) => `OPTION_${number}=on\n`).join('')}LAST=${last}\n`;
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
let repo;

function prepare({ user }) {
  repo = user.withKey().sealedRepository('review', ['secrets/'], {
    'secrets/prod.env': 'TOKEN=first\n',
    'secrets/old.env': settings('before'),
    'secrets/same.env': 'SAME=1\n',
    'secrets/gone.env': 'GONE=1\n',
    'secrets/moving.env': 'MOVING=1\n',
    'secrets/wide.txt': utf16('größe=1\r\n'),
    'secrets/logo.png': png(3),
    'secrets/book.ipynb': notebook('old_cell = 1'),
    [ODD]: 'odd one\n',
    'README.md': 'Before\n',
  });
  repo.git('tag', 'v1');
  repo.commit('Change the token', { 'secrets/prod.env': 'TOKEN=second\n', 'secrets/old.env': settings('after') });
  repo.git('mv', 'secrets/old.env', 'secrets/new.env');
  repo.git('rm', 'secrets/gone.env');
  repo.commit('Rename', { 'README.md': 'After\n', 'secrets/added.env': 'ADDED=yes\n' });
  repo.seal('rotate');
  return repo.commit('Rotate').root;
}

suite('reviewing', prepare, (test) => {
  test('Compare with HEAD and with Staged follow the index and HEAD', async (window) => {
    const file = repo.path('secrets/moving.env');
    repo.write({ 'secrets/moving.env': 'MOVING=2\n' });
    await window.run('gitSeal.compareWithStaged', file);
    await window.showsDiff('MOVING=1\n', 'MOVING=2\n');
    repo.git('add', file);
    await window.showsDiff('MOVING=2\n', 'MOVING=2\n');
    await window.run('gitSeal.compareWithHead', file);
    await window.showsDiff('MOVING=1\n', 'MOVING=2\n');
    repo.git('commit', '--message', 'Move on');
    await window.showsDiff('MOVING=2\n', 'MOVING=2\n');
  });

  test('Compare with Revision takes a listed or a typed revision, and refuses an unknown one', async (window) => {
    const file = repo.path('secrets/prod.env');
    await window.start('gitSeal.compareWithRevision', file);
    await window.pick('with which revision', 'v1');
    await window.showsDiff('TOKEN=first\n', 'TOKEN=second\n');
    await window.start('gitSeal.compareWithRevision', repo.path('secrets/added.env'));
    await window.answer('with which revision', 'v1^{commit}');
    await window.showsDiff('', 'ADDED=yes\n');
    await window.start('gitSeal.compareWithRevision', file);
    await window.answer('with which revision', '--output=oops');
    await window.notification('--output=oops is not a commit');
  });

  test('File History follows a rename, back to the first commit', async (window) => {
    repo.git('switch', '--detach', 'HEAD^{/Rename}');
    await window.start('gitSeal.fileHistory', repo.path('secrets/new.env'));
    await window.pick('History of new.env', 'Change the token');
    await window.showsDiff(settings('before'), settings('after'));
    await window.start('gitSeal.fileHistory', repo.path('secrets/new.env'));
    await window.pick('History of new.env', 'Start');
    await window.shows(settings('before'));
  });

  test('Review Changes follows renames, and leaves out files that were only sealed again', async (window) => {
    await window.start('gitSeal.reviewChanges');
    await window.pick('since which revision', 'v1');
    await window.pick('up to which revision', 'Rotate');
    const pairs = (vscode) =>
      vscode.window.tabGroups.activeTabGroup.activeTab.input.textDiffs.map(({ original, modified }) =>
        [original, modified].map((uri) => uri.path.split('/').at(-1)).join(' > '),
      );
    await eventually(async () =>
      assert.deepEqual((await window.api(pairs)).sort(), [
        'README.md > README.md',
        'old.env > new.env',
        'prod.env > prod.env',
      ]),
    );
    await window.draws('Before');
    await eventually(async () => assert.match((await window.tabs())[0].label, /\(6 files\)/));
  });

  test('odd names and UTF-16 are compared like any others', async (window) => {
    repo.write({ [ODD]: 'odd two\n', 'secrets/wide.txt': utf16('größe=2\r\n') });
    await window.run('gitSeal.compareWithHead', repo.path(ODD));
    await window.showsDiff('odd one\n', 'odd two\n');
    await window.run('gitSeal.compareWithHead', repo.path('secrets/wide.txt'));
    await window.showsDiff('größe=1\r\n', 'größe=2\r\n');
  });

  test('a revision is read-only', async (window) => {
    repo.write({ [ODD]: 'odd two\n' });
    await window.run('gitSeal.compareWithHead', repo.path(ODD));
    const write = (vscode) =>
      vscode.workspace.fs
        .writeFile(vscode.window.tabGroups.activeTabGroup.activeTab.input.original, Buffer.from('x'))
        .catch(({ code }) => code);
    await window.showsDiff('odd one\n', 'odd two\n');
    assert.equal(await window.api(write), 'NoPermissions');
  });

  test('notebooks and images are compared in their own editors', async (window) => {
    repo.write({ 'secrets/book.ipynb': notebook('new_cell = 2'), 'secrets/logo.png': png(5) });
    await window.run('gitSeal.compareWithHead', repo.path('secrets/book.ipynb'));
    await window.draws('old_cell = 1', '.notebook-text-diff-editor');
    await window.draws('new_cell = 2', '.notebook-text-diff-editor');

    await window.run('gitSeal.compareWithHead', repo.path('secrets/logo.png'));
    await eventually(async () => assert.deepEqual((await window.imageWidths('body.image img')).sort(), [3, 5]));
  });

  test('the redacted diff hides values and follows the index', async (window) => {
    await window.start('gitSeal.showRedactedDiff');
    await window.pick('without their secrets', 'Staged changes');
    await window.shows('No changes.\n');
    repo.write({ 'secrets/prod.env': 'TOKEN=hunter2\n' }).git('add', 'secrets/prod.env');
    await window.shows(repo.seal('diff', '--redact', '--staged'));
    const { text } = await window.editor();
    assert.match(text, /prod\.env[^]*changed TOKEN/);
    assert.doesNotMatch(text, /hunter2|second/);
  });

  test('it has an edit that was made beside a rename, whichever side renamed', async (window) => {
    for (const [ours, theirs] of [
      ['Rename', 'Edit'],
      ['Edit', 'Rename'],
    ]) {
      const [before, after] = [`secrets/${ours}.env`, `secrets/${ours}-moved.env`];
      const [one, two] = [`${ours}=one\n`, `${ours}=two\n`].map((line) => line + `# ${ours}\n`.repeat(9));
      const commit = (step) => {
        if (step === 'Rename') repo.git('mv', before, after);
        repo.commit(step, step === 'Edit' ? { [before]: two } : {});
      };
      repo.commit('Add', { [before]: one }).git('switch', '--create', ours);
      commit(theirs);
      repo.git('switch', 'main');
      commit(ours);
      repo.git('merge', '--message=Merge', ours);
      await window.start('gitSeal.fileHistory', repo.path(after));
      await window.option('Edit').waitFor();
      const rows = await window.quickInput('History of').locator('.label-name:visible').allTextContents();
      assert.deepEqual(rows, ['Merge', 'Rename', 'Edit', 'Add']);
      await window.pick('History of', 'Merge');
      await window.showsDiff(ours === 'Edit' ? two : one, two);
    }
  });

  test('its newest entry is what the file holds, also after a merge, and after a rename with an edit', async (window) => {
    const newest = async (name, subject, left, right) => {
      await window.start('gitSeal.fileHistory', repo.path(`secrets/${name}`));
      await window.quickInput(`History of ${name}`).waitFor();
      assert.match(await window.option().innerText(), subject);
      await window.option().click();
      await window.showsDiff(left, right);
    };
    repo.git('switch', '--create', 'side');
    repo.commit('Theirs', { 'secrets/prod.env': 'TOKEN=theirs\n', 'secrets/same.env': 'SAME=dropped\n' });
    repo.git('switch', 'main');
    repo.commit('Ours', { 'secrets/prod.env': 'TOKEN=ours\n' });
    assert.throws(() => repo.git('merge', 'side'));
    repo.git('checkout', 'HEAD', 'secrets/same.env');
    repo.commit('Merge', { 'secrets/prod.env': 'TOKEN=merged\n' });
    await newest('prod.env', /Merge/, 'TOKEN=ours\n', 'TOKEN=merged\n');
    await newest('same.env', /Rotate/, 'SAME=1\n', 'SAME=1\n');
    repo.git('mv', 'secrets/new.env', 'secrets/newer.env');
    repo.commit('Move and edit', { 'secrets/newer.env': settings('moved') });
    await newest('newer.env', /Move and edit/, settings('after'), settings('moved'));
  });
});
