import * as vscode from 'vscode';

export function allTabs(): vscode.Tab[] {
  return vscode.window.tabGroups.all.flatMap((group) => group.tabs);
}

/** What a tab shows, the modified side of a diff first. */
export function urisOf(tab: vscode.Tab | undefined): vscode.Uri[] {
  // The multi-file diff's and the merge editor's inputs have no class in the stable API, so all inputs are read by shape.
  interface Input {
    uri?: vscode.Uri;
    modified?: vscode.Uri;
    original?: vscode.Uri;
    /** Of a merge editor. */
    result?: vscode.Uri;
    textDiffs?: Input[];
  }
  const within = (input: Input | undefined): (vscode.Uri | undefined)[] =>
    input ? [input.uri, input.result, input.modified, input.original, ...(input.textDiffs ?? []).flatMap(within)] : [];
  return within(tab?.input as Input | undefined).filter((uri) => uri !== undefined);
}

export function activeUri(): vscode.Uri | undefined {
  return urisOf(vscode.window.tabGroups.activeTabGroup.activeTab ?? undefined)[0];
}

export function sameUri(a: vscode.Uri | undefined, b: vscode.Uri): boolean {
  return a?.toString() === b.toString();
}

export function shows(uri: vscode.Uri): (tab: vscode.Tab) => boolean {
  return (tab) => urisOf(tab).some((shown) => sameUri(shown, uri));
}

export function hasTab(uri: vscode.Uri): boolean {
  return allTabs().some(shows(uri));
}

/** `background` is not in VS Code's types, and its commands for opening take it. */
export type Place = vscode.TextDocumentShowOptions & { background?: boolean };

/** For a tab that is to stand where this one does. */
export function placeOf({ group, isPreview, isActive }: vscode.Tab): Place {
  // The API loses track of the front tab when VS Code turns that into a binary diff.
  const isInFront = isActive || group.activeTab === undefined;
  const preserveFocus = !(isInFront && group.isActive);
  return { viewColumn: group.viewColumn, preview: isPreview, background: !isInFront, preserveFocus };
}

/** Closes the tabs that match and have no unsaved edits. */
export async function closeTabs(matches: (tab: vscode.Tab) => boolean): Promise<void> {
  const tabs = allTabs().filter((tab) => !tab.isDirty && matches(tab));
  if (tabs.length > 0) await vscode.window.tabGroups.close(tabs, true);
}

/** Waits for the news of all that has happened in the window so far. */
export async function heardFromWindow(): Promise<void> {
  await vscode.commands.executeCommand('noop');
}

export type Document = vscode.TextDocument | vscode.NotebookDocument;

export function openDocuments(): Document[] {
  return [...vscode.workspace.textDocuments, ...vscode.workspace.notebookDocuments];
}

export function textDocumentOf(uri: vscode.Uri): vscode.TextDocument | undefined {
  return vscode.workspace.textDocuments.find((document) => sameUri(document.uri, uri));
}

export function isLoaded(uri: vscode.Uri): boolean {
  return openDocuments().some((document) => sameUri(document.uri, uri));
}

/** After a save VS Code clears a document's `isDirty`, even if it was edited meanwhile. Its tab stays right. */
export function isUnsaved({ uri, isDirty, isClosed }: Document): boolean {
  return !isClosed && (isDirty || allTabs().some((tab) => tab.isDirty && sameUri(urisOf(tab)[0], uri)));
}
