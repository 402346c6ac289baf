// Tests share one VS Code and one window, which take long to start. Each gets its own keys and folders.

import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { after, describe, it } from 'node:test';
import { cache } from './places.mjs';
import { packageExtension, VSCode } from './vscode.mjs';

const SHUFFLE = process.env.GIT_SEAL_TEST_SHUFFLE;
let shared, sharedWindow;

async function startShared() {
  const code = new VSCode();
  code.install(packageExtension(path.join(code.sandbox, 'generic.vsix')));
  await code.start();
  return code;
}

after(async () => (await shared)?.stop());

/** A workspace's first folder cannot change without a restart, so that one is empty and stays. */
function openWorkspace(code) {
  const folder = fs.mkdtempSync(path.join(code.sandbox, 'workspace-'));
  fs.mkdirSync(path.join(folder, 'empty'));
  fs.writeFileSync(path.join(folder, 'tests.code-workspace'), JSON.stringify({ folders: [{ path: 'empty' }] }));
  return code.open(path.join(folder, 'tests.code-workspace'));
}

async function photographFailure(title, window) {
  fs.mkdirSync(path.join(cache, 'failures'), { recursive: true });
  await window?.page.screenshot({ path: path.join(cache, 'failures', `${title.replace(/\W+/g, '-')}.png`) });
}

async function inSharedWindow(title, prepare, body, context) {
  const code = await (shared ??= startShared());
  code.user.startAfresh();
  const folders = [(await prepare(code)) ?? []].flat();
  let window = (sharedWindow ??= await openWorkspace(code));
  sharedWindow = undefined;
  let isReusable = true;
  const reopen = async (location) => {
    isReusable = false;
    await window.close();
    return (window = await code.open(location));
  };
  try {
    await window.showFolders(folders);
    await body(window, { code, reopen, context });
  } catch (error) {
    isReusable = false;
    await photographFailure(title, window);
    throw error;
  } finally {
    await window.reset();
    if (isReusable) sharedWindow = await window.showFolders([]);
    else await window.close();
  }
}

async function inOwnVSCode(title, prepare, body, context, start) {
  const code = await start();
  let window;
  try {
    window = await code.open(await prepare(code));
    await body(window, { code, context });
  } catch (error) {
    await photographFailure(title, window);
    throw error;
  } finally {
    await code.stop();
  }
}

/**
 * `prepare(code)` runs before each test: it makes the files, and gives the folder or folders to show. `define(test)`
 * declares the tests, each of which receives the window. With `start`, each has a VS Code of its own.
 */
export function suite(name, prepare, define, start) {
  const tests = [];
  define((title, body) => tests.push({ title, body }));
  const rank = ({ title }) => createHash('sha256').update(`${SHUFFLE} ${title}`).digest('hex');
  if (SHUFFLE) tests.sort((a, b) => rank(a).localeCompare(rank(b)));
  describe(name, () => {
    for (const { title, body } of tests) {
      it(title, (context) => (start ? inOwnVSCode : inSharedWindow)(title, prepare, body, context, start));
    }
  });
}
