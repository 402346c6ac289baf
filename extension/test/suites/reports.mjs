// The program's real JSON, compiled against the types that the extension gives it.

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Person } from '../harness/people.mjs';
import { binary, project } from '../harness/places.mjs';
import { plainTest } from '../harness/suite.mjs';

/** By command, and under `error` the failures. No list that the types describe stays empty in all of them. */
function collect(sandbox) {
  const samples = { error: [] };
  const [alice, bob, carol] = ['Alice', 'Bob', 'Carol'].map((name) => new Person(sandbox, name));
  const run = (folder, command, args = [], input = '') => {
    const options = { cwd: folder.root, env: folder.person.env, input, encoding: 'utf8' };
    const report = JSON.parse(spawnSync(binary, [...command.split(' '), '--json', '--yes', ...args], options).stdout);
    (samples[report.error ? 'error' : command] ??= []).push(report.error ?? report);
    return report;
  };
  const repo = alice.repository('app', {
    '.env': 'TOKEN=9f8e7d6c\n',
    '.gitignore': 'x.pem\n',
    'x.pem': 'x\n',
    b: '1\n',
    c: 'c\n',
  });
  const { fingerprint } = run(repo, 'key generate');
  alice.sshKey();
  run(repo, 'init --dry-run');
  run(repo, 'init', ['.env']);
  repo.commit('Start');
  repo.write({ copy: 'TOKEN=9f8e7d6c\n' });
  assert.equal(run(repo, 'copies', [], 'copy\0').copies.length, 1);
  fs.rmSync(path.join(repo.root, 'copy'));
  run(repo, 'track --dry-run', ['b', 'x.pem', 'none']);
  run(repo, 'track', ['b', 'c']);
  repo.commit('Seal more');
  run(repo, 'untrack', ['c']);
  run(repo, 'group create', ['prod']);
  repo.commit('Add a group');
  for (const person of [bob, carol]) {
    const clone = person.withKey().clone(repo, 'app');
    run(clone, 'unlock');
    run(clone, 'join');
    clone.git('commit', '--message', 'Ask');
    repo.git('pull', clone.root, 'main');
  }
  run(repo, 'status', ['--all-checks']);
  run(repo, 'member add', [bob.email]);
  run(repo, 'member add', [bob.email]);
  run(repo, 'member role', [bob.email, 'user']);
  run(repo, 'member decline', [carol.email]);
  run(repo, 'member update', [bob.email]);
  repo.commit('Add Bob').git('mv', 'b', '.env', '--force');
  run(repo, 'diff', ['HEAD~4', '--']);
  repo.git('reset', '--hard');
  run(repo, 'rotate', ['--lazy']);
  run(repo, 'reseal');
  run(repo, 'member remove', [bob.email]);
  repo.commit('Remove Bob');
  assert.ok(run(repo, 'exposed').settings.some(({ name }) => name === 'TOKEN'));
  run(repo, 'not-secret', ['.env', 'TOKEN']);
  run(repo, 'edit', ['--merge', '.env']);
  run(repo, 'key show', ['-'], carol.certificate());
  run(repo, 'key passphrase', ['--forget-gnupg']);
  run(repo, 'member add', [carol.sshKey()]);
  run(repo, 'member replace', [carol.email, bob.sshKey()]);
  repo.commit('Replace a key').write({ '.env': 'TOKEN=other\n' });
  run(repo, 'lock');
  run(repo, 'lock', ['--force']);
  run(repo, 'unlock');
  for (const command of ['upgrade', 'log', 'install']) run(repo, command);
  repo.git('switch', '--force', '--detach', 'HEAD^{/Start}');
  run(repo, 'status', ['--all-checks']);
  run(repo, 'doctor');

  run(repo, 'key import', ['-'], bob.certificate());
  run(repo, 'key list');
  run(repo, 'key export');
  run(repo, 'encrypt', ['--sign', '-r', fingerprint, '-r', bob.email, '-o', 'm', '.env']);
  run(repo, 'key remove', [bob.email]);
  run(repo, 'inspect', ['m']);
  run(repo, 'decrypt', ['-o', 'out', 'm']);
  const bobs = bob.folder('in', { m: repo.bytes('m') });
  run(bobs, 'decrypt', ['-o', 'out', 'm']);
  bob.seal(['key', 'passphrase'], { env: { GIT_SEAL_NEW_PASSPHRASE: 'sesame' } });
  run(bobs, 'decrypt', ['-f', '-o', 'out', 'm']);
  return samples;
}

/** A value that is not written in place may have more fields than its type, as a newer program's report may. */
async function complaints(sandbox, samples) {
  // Slow to load, and only one worker needs it.
  const { default: ts } = await import('typescript');
  const file = path.join(sandbox, 'check.ts');
  fs.writeFileSync(
    file,
    `import type { Failure, Report, Reports } from ${JSON.stringify(path.join(project, 'src/binary/reports'))};
    type Frozen<T> = { readonly [K in keyof T]: Frozen<T[K]> };
    type Samples = { [C in keyof Reports]: (Reports[C] & Report)[] } & { error: Failure[] };
    const samples = ${JSON.stringify(samples)} as const;
    export const checked: Frozen<Samples> = samples;`,
  );
  const program = ts.createProgram([file], {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: [],
    lib: ['lib.es2022.d.ts'],
  });
  return ts.getPreEmitDiagnostics(program).map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
}

plainTest("the program's JSON fits the types, for every command that the extension runs", async (context) => {
  const sandbox = fs.mkdtempSync(path.join(os.tmpdir(), 'git-seal-'));
  context.after(() => fs.rmSync(sandbox, { recursive: true }));
  const samples = collect(sandbox);
  assert.deepEqual(await complaints(sandbox, samples), []);
  assert.deepEqual(
    samples.error.map(({ code, detail }) => detail?.code ?? code),
    ['no_key', 'no_key', 'unstaged_edits', 'key_passphrase'],
  );
  assert.ok(samples.status[1].findings.some(({ rule }) => rule));

  delete samples.status[0].groups[0].members[0].role;
  assert.match((await complaints(sandbox, samples)).join(), /'role' is missing/);
});
