// The Chromium that shows VS Code, set up to spend its time on VS Code's own work.

import { chromium } from 'playwright-core';
import { onPath } from './places.mjs';
import { PATIENCE } from './wait.mjs';

/** The headless shell comes first: it is Chromium without the browser's own window to draw. */
const PROGRAMS = ['chromium-headless-shell', 'chromium', 'chromium-browser'];

/** V8 spends memory in place of time: it collects garbage seldom, and skips its slowest compiler. */
const V8_FLAGS = [
  '--initial-old-space-size=512',
  '--min-semi-space-size=32',
  '--max-semi-space-size=64',
  '--no-flush-bytecode',
  '--no-memory-reducer',
  '--no-turbofan',
  '--single-threaded-gc',
];

/**
 * Runs in the page. VS Code takes each message from its server as a Blob and reads that with a FileReader, which costs
 * several round trips between Chromium's processes. This hands it the same bytes, still in a later task.
 */
function receiveWithoutBlobs() {
  const { FileReader, MessageChannel, WebSocket } = globalThis;
  globalThis.WebSocket = class extends WebSocket {
    constructor(...args) {
      super(...args);
      this.binaryType = 'arraybuffer';
    }
  };
  const waiting = [];
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => waiting.shift()();
  globalThis.FileReader = class extends FileReader {
    readAsArrayBuffer(data) {
      if (!(data instanceof ArrayBuffer)) return super.readAsArrayBuffer(data);
      waiting.push(() => this.onload({ target: { result: data } }));
      port2.postMessage(null);
    }
  };
}

/**
 * Runs in the page. Without a graphics card, pixels are costly, and a spinner asks for sixty frames a second.
 * A transparent page is still laid out, and takes clicks, but is never rasterised.
 */
function drawNothing() {
  const sheet = new globalThis.CSSStyleSheet();
  sheet.replaceSync(`
    html:not(.photographed) { opacity: 0 }
    .progress-bit, .codicon, .codicon::before { animation: none !important }`);
  if (globalThis.top === globalThis) globalThis.document.adoptedStyleSheets.push(sheet);
}

/** Saves a picture of a page, which shows its pixels from then on. */
export async function photograph(page, file) {
  await page.evaluate(() => globalThis.document.documentElement.classList.add('photographed'));
  await page.screenshot({ path: file });
}

/**
 * Chromium copies every message between VS Code and its server to Playwright, which has no public way to decline them.
 * After this, `route` does not work on the page.
 */
export function stopWatchingNetwork(page) {
  return page._connection.toImpl(page).delegate._mainFrameSession._client.send('Network.disable');
}

export function launchBrowser(env) {
  return chromium.launch({
    executablePath: process.env.GIT_SEAL_TEST_CHROMIUM ?? PROGRAMS.map(onPath).find(Boolean),
    args: [
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      '--disable-quic',
      '--disable-gpu',
      `--js-flags=${V8_FLAGS.join(' ')}`,
    ],
    env,
  });
}

export async function newProfile(browser) {
  const profile = await browser.newContext({
    viewport: { width: 1280, height: 800 },
    permissions: ['clipboard-read', 'clipboard-write'],
    // The server would compress 20 MB of scripts for every window.
    extraHTTPHeaders: { 'Accept-Encoding': 'identity' },
  });
  profile.setDefaultTimeout(PATIENCE);
  await profile.addInitScript(receiveWithoutBlobs);
  await profile.addInitScript(drawNothing);
  return profile;
}
