// Starts a real VS Code with the packaged extension, and a browser to look at it.

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { launchBrowser, newProfile } from './browser.mjs';
import { Person } from './people.mjs';
import { installation, project } from './places.mjs';
import { eventually, PATIENCE } from './wait.mjs';
import { Window } from './window.mjs';

const SETTINGS = {
  // The desktop's default. The web's would hide what unsaved text leaves behind.
  'files.autoSave': 'off',
  'workbench.startupEditor': 'none',
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'workbench.reduceMotion': 'on',
  'chat.disableAIFeatures': true,
  'editor.minimap.enabled': false,
  'editor.quickSuggestions': { other: 'off', comments: 'off', strings: 'off' },
  'diffEditor.useInlineViewWhenSpaceIsLimited': false,
  'git.openRepositoryInParentFolders': 'never',
  'git.confirmSync': false,
  'explorer.confirmDragAndDrop': false,
  'security.workspace.trust.startupPrompt': 'never',
  // Background work that has nothing to do with the extension.
  'telemetry.telemetryLevel': 'off',
  'remote.autoForwardPorts': false,
  'extensions.ignoreRecommendations': true,
  'workbench.editor.languageDetection': false,
  'editor.cursorBlinking': 'solid',
  'editor.colorDecorators': false,
  'editor.links': false,
  'editor.occurrencesHighlight': 'off',
};

/** The built-in extensions with code that the tests meet. The others would only start language servers and the like. */
const BUILT_IN = ['git', 'git-base', 'ipynb', 'media-preview', 'merge-conflict', 'js-debug'];

/** Fills a directory with those, and with all that have no code: languages, themes and notebook renderers. */
function linkBuiltIns(directory) {
  fs.mkdirSync(directory);
  const all = path.join(installation.server, 'lib/vscode/extensions');
  for (const folder of fs.readdirSync(all)) {
    const manifest = path.join(all, folder, 'package.json');
    if (!fs.existsSync(manifest)) continue;
    const { name, publisher, version, engines, main, browser, contributes } = JSON.parse(
      fs.readFileSync(manifest, 'utf8'),
    );
    const place = path.join(directory, folder);
    if (BUILT_IN.includes(name) || !(main ?? browser)) {
      fs.symlinkSync(path.join(all, folder), place);
    } else {
      // One without code stands in, or the page would try to run its own copy of what the server lacks.
      const standIn = { name, publisher, version, engines, contributes: { languages: contributes?.languages } };
      fs.mkdirSync(place);
      fs.writeFileSync(path.join(place, 'package.json'), JSON.stringify(standIn));
    }
  }
  return directory;
}

/** Runs `npm run package`'s script. */
export function packageExtension(out, ...args) {
  execFileSync(process.execPath, [path.join(project, 'scripts/package.mjs'), '--out', out, ...args], { stdio: 'pipe' });
  return out;
}

export class VSCode {
  constructor() {
    this.sandbox = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'git-seal-')));
    this.user = this.person('Alice');
    this.data = path.join(this.user.home, 'data');
    this.extensions = path.join(this.user.home, 'extensions');
    this.socket = path.join(this.sandbox, 'runner');
    fs.cpSync(path.join(project, 'test/runner'), path.join(this.extensions, 'runner'), { recursive: true });
    fs.mkdirSync(path.join(this.data, 'User'), { recursive: true });
    fs.writeFileSync(path.join(this.data, 'User/settings.json'), JSON.stringify(SETTINGS));
  }

  person(name) {
    return new Person(this.sandbox, name);
  }

  arguments(...more) {
    return [installation.server, '--user-data-dir', this.data, '--extensions-dir', this.extensions, ...more];
  }

  install(vsix) {
    this.user.run(installation.node, this.arguments('--install-extension', vsix), {
      env: { EXTENSIONS_GALLERY: '{}' },
    });
  }

  async start({ askForTrust = false } = {}) {
    this.runners = net.createServer().listen(this.socket);
    const args = this.arguments(
      '--bind-addr=127.0.0.1:0',
      '--auth=none',
      '--disable-telemetry',
      '--disable-update-check',
      '--vscode-option=disable-websocket-compression',
      `--builtin-extensions-dir=${linkBuiltIns(path.join(this.sandbox, 'built-in'))}`,
    );
    args.push('--disable-proxy', ...(askForTrust ? [] : ['--disable-workspace-trust']));
    const env = { ...this.user.env, EXTENSIONS_GALLERY: '{}', GIT_SEAL_TEST_SOCKET: this.socket };
    this.server = spawn(installation.node, args, { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    process.once('exit', () => this.kill());
    let output = '';
    for (const stream of [this.server.stdout, this.server.stderr]) stream.on('data', (chunk) => (output += chunk));

    this.browser = await launchBrowser(this.person('Browser').env);
    this.profile = await newProfile(this.browser);
    this.address = await eventually(() => {
      const match = /listening on (http:\S+)/.exec(output);
      if (!match) throw new Error(`code-server did not start:\n${output}`);
      return match[1];
    });
  }

  /** Opens a folder, or a .code-workspace file, in a new window. */
  async open(location, attempts = 4) {
    const connection = once(this.runners, 'connection', { signal: AbortSignal.timeout(2 * PATIENCE) });
    const page = await this.profile.newPage();
    const kind = location.endsWith('.code-workspace') ? 'workspace' : 'folder';
    const [[socket]] = await Promise.all([
      connection,
      page.goto(`${this.address}?${kind}=${encodeURIComponent(location)}`),
    ]);
    const window = new Window(page, socket);
    // VS Code for the web sometimes starts before it has read a workspace file, and then stays without folders.
    if (!(await window.api((vscode) => vscode.workspace.workspaceFolders?.length))) {
      await window.close();
      if (attempts === 1) throw new Error(`VS Code found no folder in ${location}`);
      return this.open(location, attempts - 1);
    }
    await window.api((vscode) => vscode.extensions.getExtension('git-seal.git-seal').activate());
    // VS Code makes many of its parts in idle moments, such as the one that turns Git on when a folder is trusted.
    const isComplete = () => performance.getEntriesByName('code/didCreateWorkbenchContributions/3').length > 0;
    await page.waitForFunction(isComplete, undefined, { polling: 100 });
    return window;
  }

  /** Reloads a window, which keeps its editors and their unsaved text. The extension starts by itself. */
  async reload(window) {
    const { page, socket, formerSettings } = window;
    const connection = once(this.runners, 'connection', { signal: AbortSignal.timeout(2 * PATIENCE) });
    await window.api(
      (vscode) => void setTimeout(() => vscode.commands.executeCommand('workbench.action.reloadWindow')),
    );
    const [next] = await connection;
    socket.destroy();
    return Object.assign(new Window(page, next), { formerSettings });
  }

  /** What the extension's output channels hold. */
  log() {
    const logs = fs.globSync(path.join(this.data, 'logs/*/*/git-seal.git-seal/*.log'));
    return logs
      .sort((a, b) => fs.statSync(a).birthtimeMs - fs.statSync(b).birthtimeMs)
      .map((file) => fs.readFileSync(file, 'utf8'))
      .join('');
  }

  kill() {
    if (this.server?.exitCode === null && this.server.signalCode === null) process.kill(-this.server.pid, 'SIGKILL');
  }

  async stop() {
    await this.browser?.close();
    this.runners?.close();
    if (this.server) await Promise.all([once(this.server, 'exit'), this.kill()]);
    fs.rmSync(this.sandbox, { recursive: true, force: true, maxRetries: 5 });
  }
}
