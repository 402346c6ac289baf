// One VS Code window, driven through its UI and its API.

import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import readline from 'node:readline';
import { setTimeout as pause } from 'node:timers/promises';
import { eventually, PATIENCE } from './wait.mjs';

export class Window {
  #calls = new Map();
  #nextId = 0;
  /** What the settings that a test has changed were before. The extension changes these two itself. */
  formerSettings = new Map(['gitSeal.defaultRecipient', 'gitSeal.hideValues'].map((name) => [name, undefined]));

  constructor(page, socket) {
    this.page = page;
    this.socket = socket;
    socket.on('error', () => {});
    readline.createInterface({ input: socket }).on('line', (line) => {
      const { id, value, error } = JSON.parse(line);
      this.#calls.get(id)(value, error);
    });
  }

  /** Runs `action(vscode, ...args)` in the extension host. It cannot use the test's variables. */
  api(action, ...args) {
    return new Promise((resolve, reject) => {
      const id = this.#nextId++;
      const timer = setTimeout(() => reject(new Error(`no answer from ${action} with ${args}`)), PATIENCE);
      this.#calls.set(id, (value, error) => {
        clearTimeout(timer);
        if (error === undefined) resolve(value);
        else reject(new Error(error));
      });
      this.socket.write(`${JSON.stringify({ id, source: String(action), args })}\n`);
    });
  }

  /** Runs a command to its end. A `file` is passed as the Explorer would pass it. */
  run(command, file) {
    return this.api(
      async (vscode, command, file) => {
        await vscode.commands.executeCommand(command, ...(file ? [vscode.Uri.file(file)] : []));
      },
      command,
      file,
    );
  }

  /** Starts a command that is going to ask something. */
  start(command, file) {
    return this.api(
      (vscode, command, file) => {
        vscode.commands.executeCommand(command, ...(file ? [vscode.Uri.file(file)] : []));
      },
      command,
      file,
    );
  }

  async palette(title) {
    await this.run('workbench.action.showCommands');
    await this.page.locator('.quick-input-box input').fill(`>${title}`);
    await this.option(title).click();
  }

  /** The titles of the extension's commands that the palette offers now. */
  async offered() {
    await this.run('workbench.action.showCommands');
    await this.page.locator('.quick-input-box input').fill('>git-seal: ');
    const titles = new Set();
    await this.option('git-seal: ').waitFor();
    // The list draws only the rows in sight.
    for (let turn = 0; turn < 4; turn++) {
      const rows = await this.page.locator('.quick-input-widget .monaco-list-row .label-name').allTextContents();
      for (const row of rows.filter((text) => text.startsWith('git-seal: '))) titles.add(row.slice(10));
      await this.page.keyboard.press('PageDown');
    }
    await this.run('workbench.action.closeQuickOpen');
    return [...titles].sort();
  }

  /** Makes these the folders after the first, and waits until both extensions know their repositories. */
  async showFolders(folders) {
    const change = (vscode, folders) => {
      const present = vscode.workspace.workspaceFolders.length - 1;
      if (present + folders.length === 0) return undefined;
      return new Promise((resolve) => {
        const listener = vscode.workspace.onDidChangeWorkspaceFolders(() => resolve(void listener.dispose()));
        vscode.workspace.updateWorkspaceFolders(1, present, ...folders.map((each) => ({ uri: vscode.Uri.file(each) })));
      });
    };
    await this.api(change, folders);
    const known = async (vscode, wanted) => {
      const git = (await vscode.extensions.getExtension('vscode.git').activate()).getAPI(1);
      // It keeps a repository that was opened by a command, or that an editor was showing.
      const folders = vscode.workspace.workspaceFolders.map(({ uri }) => uri.fsPath);
      for (const { rootUri } of git.repositories) {
        if (!folders.some((folder) => rootUri.fsPath.startsWith(folder)))
          await vscode.commands.executeCommand('git.close', rootUri);
      }
      return wanted.every((root) => git.repositories.some(({ rootUri }) => rootUri.fsPath === root));
    };
    const repositories = folders.filter((folder) => fs.existsSync(path.join(folder, '.git')));
    await eventually(async () => assert.ok(await this.api(known, repositories)));
    await this.run('gitSeal.refresh');
    return this;
  }

  #setting(name) {
    return this.api((vscode, name) => vscode.workspace.getConfiguration().inspect(name).globalValue, name);
  }

  /** Sets a user setting, or removes it. */
  async set(name, value) {
    if (!this.formerSettings.has(name)) this.formerSettings.set(name, await this.#setting(name));
    // VS Code reads the settings file again after each write, and a late reading can undo the next one for a moment.
    const settle = async (vscode, { name, value }) => {
      await vscode.workspace.getConfiguration().update(name, value, true);
      let isQuiet = true;
      const listener = vscode.workspace.onDidChangeConfiguration(() => (isQuiet = false));
      await new Promise((resolve) => setTimeout(resolve, 500));
      listener.dispose();
      return (
        isQuiet &&
        JSON.stringify(vscode.workspace.getConfiguration().inspect(name).globalValue) === JSON.stringify(value)
      );
    };
    await eventually(async () => assert.ok(await this.api(settle, { name, value })));
  }

  quickInput(text) {
    return this.page.locator('.quick-input-widget:visible', { hasText: text });
  }

  /** VS Code uses its rows again, and only hides the details that they had in an earlier list. */
  option(label = /./) {
    const has = this.page.getByText(label).filter({ visible: true });
    return this.page.locator('.quick-input-widget:visible .monaco-list-row', { has }).first();
  }

  async pick(title, label) {
    await this.quickInput(title).waitFor();
    // A pointer that rests on one row brings up a tooltip, which covers the next for as long as it stays.
    await this.page.mouse.move(0, 0);
    await this.option(label).click();
  }

  async answer(prompt, text) {
    const box = this.quickInput(prompt).locator('.quick-input-box input');
    await box.fill(text);
    await box.press('Enter');
  }

  /** Answers the file dialog, which lists its folder and checks each path in the background. */
  async chooseFile(title, file) {
    const dialog = this.quickInput(title);
    await dialog.locator('.monaco-list-row').first().waitFor();
    // In one step, and not by a key: the dialog closes at any moment, and Enter would answer whatever comes next.
    const advance = ([widget], { title, file }) => {
      // The question about replacing a file takes the same widget, with the same path, and may have come meanwhile.
      const box = widget?.textContent.includes(title) ? widget.querySelector('.quick-input-box input') : undefined;
      if (box?.value === file) {
        [...widget.querySelectorAll('.monaco-button')].find((button) => button.textContent === 'OK').click();
      } else if (box) {
        box.value = file;
        box.dispatchEvent(new box.ownerDocument.defaultView.Event('input'));
      }
      return box === undefined;
    };
    await eventually(async () =>
      assert.ok(await dialog.evaluateAll(advance, { title, file }), `${file} was not accepted`),
    );
  }

  /** Clicks a button of a modal dialog, and gives the dialog's text. */
  async dialog(text, button) {
    const dialog = this.page.locator('.monaco-dialog-box', { hasText: text });
    const content = await dialog.innerText();
    await dialog.getByRole('button', { name: button, exact: true }).click();
    return content;
  }

  /** Waits for a notification, clicks its button if one is named, and gives its text and links. */
  async notification(text, button) {
    // Toasts vanish by themselves, so this uses the notification centre, and in one step since that redraws.
    const centre = this.page.locator('.notifications-center.visible');
    const rows = centre.locator('.notification-list-item', { hasText: text });
    const survey = ([centre]) => {
      const drawn = centre?.querySelectorAll('.monaco-list-row') ?? [];
      return { isOpen: centre !== undefined, drawn: drawn.length, total: Number(drawn[0]?.ariaSetSize ?? 0) };
    };
    const use = ([row], button) => {
      const target = [...(row?.querySelectorAll('.monaco-button') ?? [])].find((each) => each.textContent === button);
      if (!row || (button && !target)) return undefined;
      const message = row.querySelector('.notification-list-item-message');
      const found = { text: message.textContent, links: message.querySelectorAll('a').length };
      target?.click();
      return found;
    };
    let turn = 0;
    const seen = await eventually(async () => {
      const { isOpen, drawn, total } = await centre.evaluateAll(survey);
      if (!isOpen || drawn < total) await this.#openNotifications();
      // Only the rows in sight are drawn, so each attempt brings another there.
      if (drawn < total) {
        await this.run('list.focusFirst');
        for (let step = turn++ % total; step > 0; step--) await this.run('list.focusDown');
      }
      const found = await rows.evaluateAll(use, button);
      if (!found) assert.fail(`no notification with ${text} among: ${await centre.allInnerTexts()}`);
      return found;
    });
    await this.run('notifications.hideList');
    return seen;
  }

  /** The messages that have not been dismissed. */
  async notifications() {
    await this.#openNotifications();
    const messages = await this.page.locator('.notifications-center .notification-list-item-message').allTextContents();
    await this.run('notifications.hideList');
    return messages;
  }

  /** A centre that was opened empty keeps the rows that it got since, even dismissed ones, until it is closed twice. */
  #openNotifications() {
    const commands = ['showList', 'hideList', 'showList'].map((name) => `notifications.${name}`);
    return this.api((vscode, commands) => vscode.commands.executeCommand('runCommands', { commands }), commands);
  }

  statusBar(state) {
    return this.page.locator('.statusbar-item', { hasText: `git-seal: ${state}` });
  }

  /** A file's row in the Explorer. */
  async explorer(file) {
    const row = this.page.locator(`.explorer-folders-view .monaco-list-row`, {
      has: this.page.getByText(path.basename(file), { exact: true }),
    });
    await this.run('workbench.files.action.focusFilesExplorer');
    await eventually(async () => {
      await this.run('workbench.files.action.refreshFilesExplorer');
      await this.run('revealInExplorer', file);
      assert.equal(await row.count(), 1);
    });
    return row;
  }

  /** Waits until the Explorer shows this letter of ours beside a file. */
  async hasBadge(file, letter) {
    const label = (await this.explorer(file)).locator('.monaco-icon-label');
    const badge = (element) => element.ownerDocument.defaultView.getComputedStyle(element, '::after').content;
    await eventually(async () => assert.equal(/[SL!]/.exec(await label.evaluate(badge))?.[0], letter));
  }

  /** Selects files in the Explorer, and chooses from their git-seal menu. */
  async contextMenu(files, title) {
    const rows = [];
    for (const file of files) rows.push(await this.explorer(file));
    await this.menu(rows, title);
  }

  /** Adds rows to the selection, and chooses from its git-seal menu. `meanwhile` runs while the menu is open. */
  async menu(rows, title, meanwhile) {
    const isSelected = async (row) => (await row.getAttribute('aria-selected')) === 'true';
    await eventually(async () => {
      for (const row of rows) if (!(await isSelected(row))) await row.click({ modifiers: ['Control'] });
      for (const row of rows) assert.ok(await isSelected(row));
    });
    // The Explorer reads the clipboard between the click and its menu. If it refreshes meanwhile, it passes the clicked
    // file alone, which no extension can tell from a single selection. So the clipboard is read beforehand.
    await this.page.evaluate(async () => {
      const { clipboard } = globalThis.navigator;
      const items = await clipboard.read();
      clipboard.read = async () => items;
    });
    await rows[0].click({ button: 'right' });
    await this.page.getByRole('menuitem', { name: 'git-seal' }).hover();
    await this.page.evaluate(() => delete globalThis.navigator.clipboard.read);
    await this.page.getByRole('menuitem', { name: title }).hover();
    await meanwhile?.();
    await this.page.keyboard.press('Enter');
  }

  /** Accepts a list with check boxes as it stands. */
  accept(title) {
    return this.quickInput(title).getByRole('button', { name: 'OK' }).click();
  }

  /** Waits for a problem of this kind, and starts the Quick Fix with this title. */
  async quickFix(code, title) {
    const start = async (vscode, { file, scheme, line }, title) => {
      const { uri } = await vscode.workspace.openTextDocument(vscode.Uri.file(file).with({ scheme }));
      const range = new vscode.Range(line - 1, 0, line - 1, 0);
      const actions = await vscode.commands.executeCommand('vscode.executeCodeActionProvider', uri, range);
      const { command, arguments: args } = actions.find((action) => action.title === `git-seal: ${title}`).command;
      globalThis.quickFix = vscode.commands.executeCommand(command, ...args);
    };
    await this.run('gitSeal.refresh');
    await eventually(async () => {
      const problems = await this.problems();
      assert.ok(
        problems.some((each) => each.code === code),
        JSON.stringify(problems),
      );
      await this.api(
        start,
        problems.find((each) => each.code === code),
        title,
      );
    });
  }

  quickFixEnds() {
    return this.api(() => globalThis.quickFix.then(() => {}));
  }

  /** Waits until no problem of this kind is left. */
  async lacksProblem(code) {
    await eventually(async () =>
      assert.deepEqual(
        (await this.problems()).filter((each) => each.code === code),
        [],
      ),
    );
  }

  /** The extension's view. */
  view() {
    return this.page.locator('.pane', { has: this.page.locator('.pane-header', { hasText: 'git-seal' }) });
  }

  /** A row of the extension's view. */
  row(text) {
    return this.view().locator('.monaco-list-row', { hasText: text });
  }

  /** A row to click. While VS Code redraws a view it shows the old rows, and tells no command which was clicked. */
  async settledRow(text) {
    await this.run('gitSeal.view.focus');
    await this.run('gitSeal.refresh');
    await this.api(async (vscode) => {
      // The extension host holds a change back for 200 ms, and timers there run in order.
      await new Promise((resolve) => setTimeout(resolve, 250));
      // Each of these waits for one redraw: the one in progress, and the one that is queued behind it.
      for (let redraw = 0; redraw < 2; redraw++)
        await vscode.commands.executeCommand('workbench.actions.treeView.gitSeal.view.refresh');
    });
    return this.row(text).first();
  }

  async inlineAction(text, action) {
    const row = await this.settledRow(text);
    await row.hover();
    await row.getByRole('button', { name: action }).click();
  }

  tabs() {
    return this.api((vscode) =>
      vscode.window.tabGroups.all.flatMap((group) =>
        group.tabs.map(({ label, isDirty, isPreview, input }) => ({
          label,
          isDirty,
          isPreview,
          scheme: (input?.uri ?? input?.modified)?.scheme,
          type: input?.notebookType ?? input?.viewType,
        })),
      ),
    );
  }

  editor() {
    return this.api((vscode) => {
      const document = vscode.window.activeTextEditor?.document;
      const { uri, languageId, isDirty } = document ?? {};
      return { text: document?.getText(), scheme: uri?.scheme, languageId, isDirty };
    });
  }

  /** Waits until the active editor holds exactly this. */
  async shows(text) {
    await eventually(async () => assert.equal((await this.editor()).text, text));
  }

  /** Waits until the active diff has these two sides. */
  async showsDiff(left, right) {
    const sides = (vscode) => {
      const { original, modified } = vscode.window.tabGroups.activeTabGroup.activeTab.input;
      const find = (uri) => vscode.workspace.textDocuments.find((each) => String(each.uri) === String(uri));
      return [original, modified].map((uri) => find(uri)?.getText());
    };
    await eventually(async () => assert.deepEqual(await this.api(sides), [left, right]));
  }

  /** Waits until this text is drawn in the editor area. */
  async draws(text, within = '.part.editor') {
    await eventually(async () => {
      const drawn = (await this.page.locator(within).allInnerTexts()).join('\n').replaceAll('\u00a0', ' ');
      assert.ok(drawn.includes(text), `${text} is not in: ${drawn}`);
    });
  }

  /** Of the pictures that match, in web views too. One that has not loaded has none. */
  async imageWidths(selector) {
    const widths = (frame) =>
      frame.locator(selector).evaluateAll((images) => images.map((image) => image.naturalWidth));
    return (await Promise.all(this.page.frames().map(widths))).flat();
  }

  /** Opens a file as a click would, and waits for its text. */
  async open(file, text) {
    await this.start('vscode.open', file);
    const shown = (vscode) => vscode.window.activeTextEditor?.document.uri.fsPath;
    await eventually(async () => assert.equal(await this.api(shown), file));
    await this.settlesOn(text);
  }

  /** Waits for the text, and for the placeholder that redirected to it to close. */
  async settlesOn(text) {
    await this.shows(text);
    await this.settled();
  }

  async settled() {
    await eventually(async () => assert.ok((await this.tabs()).every(({ type }) => type !== 'gitSeal.decrypt')));
  }

  /** A tab is there before its editor, which takes no keys until then, and takes the focus when it comes. */
  async #editorIsReady() {
    const isReady = ({ window: { activeTextEditor, tabGroups }, TabInputText }) => {
      const input = tabGroups.activeTabGroup.activeTab?.input;
      return !(input instanceof TabInputText) || String(input.uri) === String(activeTextEditor?.document.uri);
    };
    await eventually(async () => assert.ok(await this.api(isReady)));
  }

  /** Types at the end of the active editor. */
  async type(text) {
    await this.#editorIsReady();
    await this.run('workbench.action.focusActiveEditorGroup');
    await this.run('cursorBottom');
    await this.page.keyboard.type(text);
  }

  /** Types as a person does, with these pauses in milliseconds after one key each. */
  async typeUnevenly(text, pauses) {
    await this.type('');
    for (const [at, key] of [...text].entries()) {
      await this.page.keyboard.type(key);
      await pause(pauses[at % pauses.length]);
    }
  }

  async saveAs(file) {
    await this.start('workbench.action.files.saveAs');
    await this.chooseFile('Save As', file);
  }

  /** Waits until the tabs are these, each as `LABEL SCHEME`. */
  async hasTabs(...expected) {
    const describe = ({ label, scheme }) => `${label} ${scheme?.replace('git-seal-', '')}`;
    await eventually(async () => assert.deepEqual((await this.tabs()).map(describe), expected));
    if (expected.some((tab) => tab.endsWith(' decrypted'))) await this.#editorIsReady();
  }

  /** Opens a file by its name in Go to File. */
  async goToFile(name) {
    await eventually(async () => {
      await this.run('workbench.action.closeQuickOpen');
      await this.run('workbench.action.quickOpen');
      await this.page.locator('.quick-input-box input').fill(name);
      await this.option(name).click({ timeout: PATIENCE / 10 });
    });
  }

  /** Types, and waits for the editor to say that it is read-only. */
  async refusesTyping() {
    await this.type('x');
    await this.page.locator('.monaco-editor-overlaymessage', { hasText: 'read-only' }).waitFor();
    assert.ok(!(await this.editor()).isDirty);
  }

  /** Renames a file as the Explorer does. */
  rename(from, to) {
    const rename = (vscode, from, to) => {
      const edit = new vscode.WorkspaceEdit();
      edit.renameFile(vscode.Uri.file(from), vscode.Uri.file(to));
      return vscode.workspace.applyEdit(edit);
    };
    return this.api(rename, from, to);
  }

  /** Types at the end of a notebook's first line, once the placeholder that redirected to it has closed. */
  async typeInCell(text) {
    await this.settled();
    await this.page.locator('.notebook-editor .view-line:visible').first().click();
    await this.page.keyboard.press('End');
    await this.page.keyboard.type(text);
  }

  async saved() {
    await eventually(async () => assert.ok((await this.tabs()).every(({ isDirty }) => !isDirty)));
  }

  problems() {
    return this.api((vscode) =>
      vscode.languages.getDiagnostics().flatMap(([uri, all]) =>
        all
          .filter(({ source }) => source === 'git-seal')
          .map(({ code, message, range }) => ({
            file: uri.fsPath,
            scheme: uri.scheme,
            line: range.start.line + 1,
            code,
            message,
          })),
      ),
    );
  }

  /** Waits until VS Code's Git extension lists a file as changed in the work tree, or in conflict. */
  async gitSees(file) {
    const changes = async (vscode, file) => {
      const repository = vscode.extensions
        .getExtension('vscode.git')
        .exports.getAPI(1)
        .getRepository(vscode.Uri.file(file));
      await repository.status();
      return [...repository.state.workingTreeChanges, ...repository.state.mergeChanges].map(({ uri }) => uri.fsPath);
    };
    await eventually(async () => assert.ok((await this.api(changes, file)).includes(file)));
  }

  /** Leaves VS Code as a new test expects it. */
  async reset() {
    await this.tidy();
    for (const [name, value] of this.formerSettings) {
      if ((await this.#setting(name)) !== value) await this.set(name, value);
    }
    await this.run('workbench.action.clearEditorHistoryWithoutConfirm');
    await this.run('gitSeal.forgetPassphrases');
    await this.run('notifications.clearAll');
  }

  /** Waits until no extension runs a program, nor starts one on VS Code's next answer. */
  async idle() {
    const isIdle = async (vscode) => {
      const runsNothing = () => !process.getActiveResourcesInfo().includes('ProcessWrap');
      return runsNothing() && vscode.commands.executeCommand('noop').then(runsNothing);
    };
    await eventually(async () => assert.ok(await this.api(isIdle), 'an extension still runs a program'));
  }

  /** Closes every question, editor and notification. */
  async tidy() {
    if (await this.page.locator('.monaco-dialog-box').isVisible()) await this.page.keyboard.press('Escape');
    await this.run('workbench.action.closeQuickOpen');
    await eventually(async () => {
      if ((await this.tabs()).length > 0) await this.run('workbench.action.revertAndCloseActiveEditor');
      // A document that was edited without a tab gets one a moment later, and closing its group would ask about it.
      assert.ok(await this.api((vscode) => vscode.workspace.textDocuments.every(({ isDirty }) => !isDirty)));
      assert.deepEqual(await this.tabs(), []);
    });
    await this.run('workbench.action.closeAllGroups');
    await this.run('notifications.clearAll');
  }

  async close() {
    // Leaving the page, unlike closing it, lets VS Code end the window's extension host.
    await this.page.goto('about:blank');
    await this.page.close();
    this.socket.destroy();
  }
}
