// A worker's tests share one VS Code and one window, which take long to start. Each gets its own keys and folders.

import fs from 'node:fs';
import path from 'node:path';
import { photograph, stopWatchingNetwork } from './browser.mjs';
import { cache } from './places.mjs';
import { packageExtension, VSCode } from './vscode.mjs';

/** Every test of the suites that have been imported. */
export const tests = [];
let shared, sharedWindow;

async function startShared() {
  const code = new VSCode();
  code.install(packageExtension(path.join(code.sandbox, 'generic.vsix')));
  await code.start();
  return code;
}

export async function stopShared() {
  await (await shared)?.stop();
}

/** A workspace's first folder cannot change without a restart, so that one is empty and stays. */
async function openWorkspace(code, ...more) {
  const folder = fs.mkdtempSync(path.join(code.sandbox, 'workspace-'));
  const folders = ['empty', ...more].map((each) => ({ path: each }));
  fs.mkdirSync(path.join(folder, 'empty'));
  fs.writeFileSync(path.join(folder, 'tests.code-workspace'), JSON.stringify({ folders }));
  const window = await code.open(path.join(folder, 'tests.code-workspace'));
  await stopWatchingNetwork(window.page);
  return window;
}

async function photographFailure(title, window) {
  fs.mkdirSync(path.join(cache, 'failures'), { recursive: true });
  const file = path.join(cache, 'failures', `${title.replace(/\W+/g, '-')}.png`);
  // A page that hangs must not hide why the test failed.
  await photograph(window.page, file).catch((error) => console.error(`no picture of "${title}": ${error.message}`));
}

async function inSharedWindow(title, prepare, body, context) {
  const code = await (shared ??= startShared());
  code.user.startAfresh();
  const folders = [(await prepare(code)) ?? []].flat();
  let window = (sharedWindow ??= await openWorkspace(code));
  sharedWindow = undefined;
  let isReusable = true;
  const reopen = async (folder) => {
    const { formerSettings } = window;
    await window.close();
    return (window = Object.assign(await openWorkspace(code, folder), { formerSettings }));
  };
  const reload = async () => (window = await code.reload(window));
  try {
    // What the last test left running may end in a message, a tab or a question.
    await window.idle();
    await window.tidy();
    await window.showFolders(folders);
    await body(window, { code, reopen, reload, context });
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

/**
 * `prepare(code)` runs before each test: it makes the files, and gives the folder or folders to show. `define(test)`
 * declares the tests, each of which receives the window.
 */
export function suite(name, prepare, define) {
  define((title, body) => plainTest(`${name}: ${title}`, (context) => inSharedWindow(title, prepare, body, context)));
}

/** Tests that follow on from each other, in one window of the VS Code that `start()` gives. `prepare` runs once. */
export function story(name, start, prepare, define) {
  const steps = [];
  define((title, body) => steps.push({ title, body }));
  plainTest(name, async (context) => {
    const code = await start();
    context.after(() => code.stop());
    const window = await code.open(await prepare(code));
    for (const { title, body } of steps) {
      await context.test(title, async () => {
        try {
          await body(window, { code });
        } catch (error) {
          await photographFailure(title, window);
          throw error;
        }
      });
    }
  });
}

/** Declares a test that needs no shared VS Code. */
export function plainTest(name, run) {
  tests.push({ name, run });
}
