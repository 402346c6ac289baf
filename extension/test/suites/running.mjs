// Tasks and debug configurations that take their environment from a sealed file, in a clone that stays locked.

import assert from 'node:assert/strict';
import { filesHolding } from '../harness/people.mjs';
import { suite } from '../harness/suite.mjs';
import { eventually } from '../harness/wait.mjs';

const SECRET = 'zebu7431 $HOME';
/** It writes what it has got backwards, so that a search for the secret does not find that. */
const PROGRAM = `const { TOKEN, MODE, KEY } = process.env, fs = require('fs');
const seen = [TOKEN, MODE, KEY && fs.readFileSync(KEY, 'utf8')].join('|');
fs.writeFileSync(process.argv[2], [...seen].reverse().join(''));`;
const TASKS = [
  { label: 'line', command: 'node show.js line.out' },
  {
    label: 'program',
    command: 'node',
    args: ['../show.js', '${workspaceFolder}/program.out'],
    cwd: 'secrets',
    sealedEnvFile: ['../.env', 'prod.env'],
    asFile: { KEY: 'key' },
  },
];
let repo, user;

function prepare(code) {
  user = code.user.withKey();
  const origin = user.sealedRepository('origin', ['.env', 'secrets/'], {
    '.env': `TOKEN='${SECRET}'\nMODE=dev\n`,
    'secrets/prod.env': 'MODE=prod\n',
    'secrets/key': 'the key',
    'show.js': PROGRAM,
    '.vscode/tasks.json': JSON.stringify({
      version: '2.0.0',
      tasks: TASKS.map((task) => ({ type: 'git-seal', problemMatcher: [], ...task })),
    }),
  });
  repo = origin.push().lockedClone('app');
  origin.seal('lock');
  return repo.root;
}

async function saw(name, text) {
  await eventually(() => assert.equal([...repo.read(name)].reverse().join(''), text));
  assert.deepEqual(filesHolding(user.home, 'zebu7431'), []);
}

function debug(window, more) {
  const start = (vscode, root, configuration) =>
    vscode.debug.startDebugging(vscode.workspace.getWorkspaceFolder(vscode.Uri.file(root)), configuration);
  const program = { program: '${workspaceFolder}/show.js', args: ['debug.out'], runtimeExecutable: process.execPath };
  return window.api(start, repo.root, { type: 'node', request: 'launch', name: 'App', ...program, ...more });
}

suite('running with secrets', prepare, (test) => {
  test('a task gets the settings of the nearest .env, or of the files that it names', async (window) => {
    const run = async (vscode, label) => {
      const task = (await vscode.tasks.fetchTasks()).find(({ name }) => name === label);
      await vscode.tasks.executeTask(task);
    };
    await eventually(() => window.api(run, 'line'));
    await saw('line.out', `${SECRET}|dev|`);
    await window.api(run, 'program');
    await saw('program.out', `${SECRET}|prod|the key`);
    await eventually(async () => assert.equal(await window.api((vscode) => vscode.tasks.taskExecutions.length), 0));
    await window.run('workbench.action.closePanel');
  });

  test('so does a debug configuration, whose own env wins', async (window) => {
    assert.ok(await debug(window, { sealedEnvFile: '${workspaceFolder}/.env', env: { MODE: 'own' } }));
    await saw('debug.out', `${SECRET}|own|`);
    await window.api((vscode) => vscode.debug.stopDebugging());
    await window.run('workbench.action.closePanel');
  });

  test('it does not start in a terminal, nor with a file that no rule seals', async (window) => {
    for (const [more, reason] of [
      [{ sealedEnvFile: '.env', console: 'integratedTerminal' }, 'would type the secrets into the terminal'],
      [{ sealedEnvFile: 'show.js' }, 'no rule seals it'],
      [{ sealedEnvFile: 7 }, 'is not a path'],
    ]) {
      assert.equal(await debug(window, more), false);
      await window.notification(reason);
    }
    assert.ok(!repo.has('debug.out'));
  });
});
