// VS Code's own Git features, on sealed files.

import assert from 'node:assert/strict';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const lines = (first, last) => `FIRST=${first}\n${'# padding\n'.repeat(8)}LAST=${last}\n`;
let repo;

function prepare({ user }) {
  const files = Object.fromEntries(
    ['changes', 'delta', 'gutter', 'ranges', 'timeline', 'merge'].map((name) => [`${name}.env`, lines(1, 1)]),
  );
  repo = user.withKey().sealedRepository('built-in', ['*.env'], files);
  repo.seal('track', '--delta', 'delta.env');
  repo.commit('Raise the first', { 'timeline.env': lines(2, 1) });
  return repo.root;
}

suite("VS Code's Git features", prepare, (test) => {
  test('Open Changes shows plaintext on both sides', async (window) => {
    assert.ok(repo.isSealed('HEAD:changes.env'));
    repo.write({ 'changes.env': lines(2, 1) });
    await window.gitSees(repo.path('changes.env'));
    await window.run('git.openChange', repo.path('changes.env'));
    await window.showsDiff(lines(1, 1), lines(2, 1));
    await window.draws('FIRST=1');
  });

  test('a file that is tracked with --delta has the same diffs', async (window) => {
    const file = repo.path('delta.env');
    repo.write({ 'delta.env': lines(2, 1) });
    await window.gitSees(file);
    for (const command of ['git.openChange', 'gitSeal.compareWithHead']) {
      await window.run('workbench.action.closeAllEditors');
      await window.run(command, file);
      await window.showsDiff(lines(1, 1), lines(2, 1));
    }
  });

  test('the gutter marks the changed line only', async (window) => {
    repo.write({ 'gutter.env': lines(1, 2) });
    await window.gitSees(repo.path('gutter.env'));
    await window.open(repo.path('gutter.env'), lines(1, 2));
    const marks = window.page.locator('.dirty-diff-glyph');
    await eventually(async () => assert.equal(await marks.count(), 1));
    await eventually(async () => assert.equal(await marks.locator('..').innerText(), '10'));
  });

  test('the Timeline opens a commit as a plaintext diff', async (window) => {
    await window.open(repo.path('timeline.env'), lines(2, 1));
    await window.run('timeline.focus');
    await window.page.locator('.timeline-tree-view .monaco-list-row', { hasText: 'Raise the first' }).click();
    await window.showsDiff(lines(1, 1), lines(2, 1));
  });

  test('Stage Selected Ranges stages ciphertext of that range only', async (window) => {
    repo.write({ 'ranges.env': lines(2, 2) });
    await window.gitSees(repo.path('ranges.env'));
    await window.run('git.openChange', repo.path('ranges.env'));
    await window.showsDiff(lines(1, 1), lines(2, 2));
    await eventually(async () => assert.equal(await window.page.locator('.modified .line-insert').count(), 2));
    await window.run('cursorTop');
    await window.run('cursorEndSelect');
    await eventually(async () => {
      await window.run('git.stageSelectedRanges');
      assert.equal(repo.git('show', '--textconv', ':ranges.env'), lines(2, 1));
    });
    assert.ok(repo.isSealed(':ranges.env'));
    assert.equal(repo.read('ranges.env'), lines(2, 2));
  });

  test('the merge editor shows both sides, and its result is staged as ciphertext', async (window) => {
    repo.git('switch', '--create', 'other');
    repo.commit('Theirs', { 'merge.env': lines('theirs', 'theirs') });
    repo.git('switch', 'main');
    repo.commit('Ours', { 'merge.env': lines('ours', 1) });
    assert.throws(() => repo.git('merge', 'other'));
    await window.gitSees(repo.path('merge.env'));
    await window.run('git.openMergeEditor', repo.path('merge.env'));
    await window.draws('FIRST=theirs', '.merge-editor .code-view.input');
    await window.draws('FIRST=ours', '.merge-editor .code-view.input');
    await window.page.locator('.merge-editor').getByText('Accept Current', { exact: true }).first().click();
    await window.draws('FIRST=ours', '.merge-editor .code-view.result');
    await window.page.getByText('Complete Merge').click();
    await eventually(() => assert.equal(repo.git('show', '--textconv', ':merge.env'), lines('ours', 'theirs')));
    assert.ok(repo.isSealed(':merge.env'));
  });
});
