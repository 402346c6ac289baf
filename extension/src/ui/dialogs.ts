// Every message and question goes through here, so that text stays text. Dismissing one throws `Cancelled`.

import * as vscode from 'vscode';
import { answered, explain, hasCode, isCancellation } from '../errors';
import { withoutIcons, withoutLinks } from './text';

/** Buttons, by their labels. */
export type Actions = Record<string, () => unknown>;

export function command(name: string, ...args: unknown[]): () => Thenable<unknown> {
  return () => vscode.commands.executeCommand(`gitSeal.${name}`, ...args);
}

const SHOW = { info: 'showInformationMessage', warning: 'showWarningMessage', error: 'showErrorMessage' } as const;

/** VS Code shows about this much of a notification that has no button, and cuts any off at 1,000 characters. */
const ONE_LINE = 60;
const LONGEST = 900;

/** Returns at once: a notification may never be answered. The next step comes last, so the end always shows. */
export function notify(severity: keyof typeof SHOW, message: string, actions: Actions = {}): void {
  const isTooLong = message.length > LONGEST;
  const shown = isTooLong ? `${message.slice(0, LONGEST / 3)} … ${message.slice((-2 * LONGEST) / 3)}` : message;
  const buttons = { ...actions };
  if (isTooLong || (message.length > ONE_LINE && Object.keys(actions).length === 0)) {
    buttons.Details = () => vscode.window[SHOW[severity]]('git-seal', { modal: true, detail: message });
  }
  inBackground(async () => {
    const showing = vscode.window[SHOW[severity]](withoutLinks(shown), ...Object.keys(buttons));
    // A message that cannot be shown must not lead to one about that.
    const choice = await showing.then(undefined, () => undefined);
    if (choice !== undefined) await buttons[choice]?.();
  });
}

export function showFailure(error: unknown, actions: Actions = { 'Show Output': command('showOutput') }): void {
  if (isCancellation(error)) return;
  const openSettings = (): unknown => vscode.commands.executeCommand('workbench.action.openSettings', 'gitSeal.path');
  const buttons = hasCode(error, 'no_program') ? { 'Open Settings': openSettings } : actions;
  notify('error', explain(error), buttons);
}

export function inBackground(task: () => unknown): void {
  Promise.resolve().then(task).catch(showFailure);
}

export async function choose<T extends string>(question: string, detail: string, ...buttons: T[]): Promise<T> {
  return answered(await vscode.window.showWarningMessage(question, { modal: true, detail }, ...buttons));
}

export interface Choice<T> extends vscode.QuickPickItem {
  value: T;
}

export function asText<T>(choice: Choice<T>): Choice<T> {
  const { label, description, detail } = choice;
  return {
    ...choice,
    label: withoutIcons(label),
    description: description && withoutIcons(description),
    detail: detail && withoutIcons(detail),
  };
}

const SEARCHABLE = { matchOnDescription: true, matchOnDetail: true, ignoreFocusOut: true };

export async function pick<T>(title: string, choices: Choice<T>[]): Promise<T> {
  return answered(await vscode.window.showQuickPick(choices.map(asText), { title, ...SEARCHABLE })).value;
}

/** Asks only if there is a choice. */
export async function pickUnlessSole<T>(title: string, choices: Choice<T>[]): Promise<T> {
  return choices.length === 1 && choices[0] ? choices[0].value : pick(title, choices);
}

export async function pickMany<T>(title: string, choices: Choice<T>[], placeHolder?: string): Promise<T[]> {
  const options = { title, placeHolder, canPickMany: true, ...SEARCHABLE } as const;
  return answered(await vscode.window.showQuickPick(choices.map(asText), options)).map((choice) => choice.value);
}

export async function input(options: vscode.InputBoxOptions & { title: string; prompt: string }): Promise<string> {
  const prompt = withoutLinks(options.prompt);
  return answered(await vscode.window.showInputBox({ ignoreFocusOut: true, ...options, prompt }));
}

/** Asks for a line that is not blank, and trims it. */
export async function inputText(title: string, prompt: string, value?: string): Promise<string> {
  const validateInput = (text: string): string | undefined => (text.trim() === '' ? prompt : undefined);
  return (await input({ title, prompt, value, validateInput })).trim();
}

export async function pickFile(title: string): Promise<vscode.Uri> {
  return answered((await vscode.window.showOpenDialog({ title }))?.[0]);
}
