import * as vscode from 'vscode';
import { answered, SealError } from '../errors';
import { type Commit, recentCommits, refNames, resolveCommit } from '../git/history';
import { asText, type Choice } from '../ui/dialogs';

export interface Revision {
  id: string;
  /** For a tab's title. */
  label: string;
}

export function shortId(id: string): string {
  return id.slice(0, 7);
}

export function commitChoice<T>(commit: Commit, value: T): Choice<T> {
  return { label: commit.subject, description: `${shortId(commit.id)} · ${commit.author} · ${commit.date}`, value };
}

/** Offers branches, tags and recent commits, and accepts anything else that git understands. */
export async function pickRevision(root: string, title: string): Promise<Revision> {
  const [refs, commits] = await Promise.all([refNames(root), recentCommits(root)]);
  if (commits.length === 0 && refs.length === 0) throw SealError.failed('this repository has no commits yet');
  const listed = [
    ...['HEAD', ...refs].map((name) => ({ label: name, value: name })),
    ...commits.map((commit) => commitChoice(commit, commit.id)),
  ].map(asText);

  const picker = vscode.window.createQuickPick<Choice<string>>();
  Object.assign(picker, { title, items: listed, matchOnDescription: true, ignoreFocusOut: true });
  picker.placeholder = 'Choose, or type a revision such as HEAD~3';
  const name = await new Promise<string | undefined>((resolve) => {
    picker.onDidAccept(() => resolve(picker.selectedItems[0]?.value ?? (picker.value.trim() || undefined)));
    picker.onDidHide(() => resolve(undefined));
    picker.show();
  })
    .then(answered)
    .finally(() => picker.dispose());

  const id = await resolveCommit(root, name);
  if (id === undefined)
    throw SealError.failed(`${name} is not a commit in this repository`, 'check it, or fetch first');
  return { id, label: name === id ? shortId(id) : name };
}
