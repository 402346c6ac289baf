// Suites share one VS Code, which takes long to start, and have a window each.

import fs from 'node:fs';
import path from 'node:path';
import { after, before, describe, it } from 'node:test';
import { cache } from './places.mjs';
import { packageExtension, VSCode } from './vscode.mjs';

let shared;

async function startShared() {
  const code = new VSCode();
  code.install(packageExtension(path.join(code.sandbox, 'generic.vsix')));
  await code.start();
  return code;
}

after(async () => (await shared)?.stop());

/**
 * `prepare(code)` makes the files, and gives the folder or workspace to open. `define(test)` declares the tests,
 * each of which receives the window and the VS Code.
 */
export function suite(name, prepare, define, start) {
  describe(name, () => {
    const state = { failures: 0 };
    before(async () => {
      state.code = await (start ? start() : (shared ??= startShared()));
      state.location = await prepare(state.code);
      state.window = await state.code.open(state.location);
    });
    after(async () => {
      await state.window?.close();
      if (start) await state.code?.stop();
    });

    const reopen = async (location = state.location) => {
      await state.window.close();
      return (state.window = await state.code.open(location));
    };
    define((title, body) =>
      it(title, async (context) => {
        // Tests build on each other, and each would wait out its patience.
        if (state.failures > 1) return context.skip('earlier tests failed');
        try {
          await body(state.window, { code: state.code, reopen, context });
        } catch (error) {
          state.failures += 1;
          fs.mkdirSync(path.join(cache, 'failures'), { recursive: true });
          await state.window.page.screenshot({
            path: path.join(cache, 'failures', `${title.replace(/\W+/g, '-')}.png`),
          });
          throw error;
        } finally {
          await state.window.tidy();
        }
      }));
  });
}
