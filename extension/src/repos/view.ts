// The view under Source Control: groups, members, join requests, secrets to change and sealed files.

import * as vscode from 'vscode';
import type { Member } from '../binary/reports';
import { Owner } from '../disposables';
import { type Exposures, knowersOf, labelOf } from '../exposed/exposures';
import { count, day } from '../ui/text';
import type { Node } from './nodes';
import type { Repositories } from './repositories';
import { canManage, welcomeOf } from './standing';
import { noteOn, summarise } from './summary';

const { Collapsed, Expanded } = vscode.TreeItemCollapsibleState;
const MOST_FILES_EXPANDED = 50;

export class View extends Owner implements vscode.TreeDataProvider<Node> {
  private readonly changed = this.own(new vscode.EventEmitter<undefined>());
  readonly onDidChangeTreeData = this.changed.event;
  private shown = '';

  constructor(
    private readonly repositories: Repositories,
    private readonly exposures: Exposures,
  ) {
    super();
    this.own(vscode.window.createTreeView('gitSeal.view', { treeDataProvider: this, canSelectMany: true }));
    for (const event of [repositories.onDidChange, exposures.onDidChange]) this.own(event(() => this.update()));
  }

  /** Most refreshes change nothing, and redrawing would cancel a click in progress. */
  private update(): void {
    const { sealed } = this.repositories;
    const content = JSON.stringify(
      sealed.map((each) => [each.root, each.status, String(each.failure), this.exposures.of(each)]),
    );
    if (content === this.shown) return;
    this.shown = content;
    this.changed.fire(undefined);
  }

  getChildren(node?: Node): Node[] {
    if (!node) {
      // VS Code shows a welcome only in a view without rows.
      const { sealed } = this.repositories;
      const hasSecrets = sealed.some((repository) => this.exposures.of(repository).length > 0);
      const shown = hasSecrets || welcomeOf(this.repositories) === undefined ? sealed : [];
      return shown.map((repository) => ({ kind: 'repository', repository }));
    }
    const { repository } = node;
    const { status } = repository;
    if (!status) return [];
    switch (node.kind) {
      case 'repository':
        return [
          ...(this.exposures.of(repository).length > 0 ? [{ kind: 'secrets', repository } as const] : []),
          ...status.groups.map((group): Node => ({ kind: 'group', repository, group })),
          ...(status.requests.length > 0 ? [{ kind: 'requests', repository } as const] : []),
          { kind: 'files', repository },
        ];
      case 'group':
        return node.group.members.map((member) => ({ kind: 'member', repository, group: node.group, member }));
      case 'requests':
        return status.requests.map((person) => ({ kind: 'request', repository, person }));
      case 'secrets':
        return this.exposures.of(repository).map((setting) => ({ kind: 'secret', repository, setting }));
      case 'files':
        return status.files.map((file) => ({ kind: 'file', repository, file }));
      default:
        return [];
    }
  }

  /** Labels and tooltips are plain strings, in which VS Code reads no markup. */
  getTreeItem(node: Node): vscode.TreeItem {
    const { repository } = node;
    const item = (key: string[], fields: Partial<vscode.TreeItem>, icon?: string): vscode.TreeItem => {
      const iconPath = icon === undefined ? vscode.ThemeIcon.File : new vscode.ThemeIcon(icon);
      const id = JSON.stringify([repository.root, node.kind, ...key]);
      return Object.assign(new vscode.TreeItem(''), { id, iconPath, contextValue: node.kind }, fields);
    };
    switch (node.kind) {
      case 'repository': {
        const { state, icon, detail } = summarise(repository);
        const contextValue = `repository.${repository.status?.state ?? 'failed'}`;
        const tooltip = `${repository.root}\n${detail}`;
        const fields = { label: repository.name, description: state, tooltip, contextValue };
        return item([], { ...fields, collapsibleState: Expanded }, icon);
      }
      case 'group': {
        const { name, members, unlocked, current_key } = node.group;
        const notes = [count(members.length, 'member'), !unlocked && 'locked', !current_key && 'needs a new key'];
        const fields = { label: name, description: joined(notes), collapsibleState: Expanded };
        return item(
          [name],
          { ...fields, contextValue: canManage(node.group) ? 'group.managed' : 'group' },
          'organization',
        );
      }
      case 'member': {
        const { name, fingerprint, you, role, kind, problem, expires_soon } = node.member;
        const description = joined([
          you && 'you',
          role,
          kind === 'ssh' && 'SSH',
          kind === 'age' && 'age',
          expiry(node.member),
        ]);
        const contextValue = canManage(node.group) ? 'member.managed' : 'member';
        const fields = { label: name, description, contextValue, tooltip: `${name}\n${fingerprint}\n${description}` };
        return item([node.group.name, fingerprint], fields, problem !== null || expires_soon ? 'warning' : 'person');
      }
      case 'requests':
        return item([], { label: 'Join requests', collapsibleState: Expanded }, 'inbox');
      case 'request': {
        const { name, fingerprint } = node.person;
        return item([fingerprint], { label: name, description: fingerprint }, 'person');
      }
      case 'secrets': {
        const { length } = this.exposures.of(repository);
        return item(
          [],
          { label: 'Secrets to change', description: String(length), collapsibleState: Expanded },
          'warning',
        );
      }
      case 'secret': {
        const { setting } = node;
        const description = joined([
          setting.path,
          setting.changed_on_disk ? 'changed, not staged' : knowersOf(setting),
        ]);
        const command = { command: 'gitSeal.openExposed', title: 'Open', arguments: [node] };
        const contextValue = setting.name !== null || setting.whole_file ? 'secret' : 'secret.nameless';
        const key = [setting.path, String(this.exposures.of(repository).indexOf(setting))];
        return item(key, { label: labelOf(setting), description, command, contextValue }, 'key');
      }
      case 'files': {
        const total = repository.status?.files.length ?? 0;
        const collapsibleState = total > MOST_FILES_EXPANDED ? Collapsed : Expanded;
        return item([], { label: 'Sealed files', description: String(total), collapsibleState }, 'files');
      }
      case 'file': {
        const { path, group } = node.file;
        const resourceUri = repository.uriOf(path);
        const description = joined([group !== 'default' && group, noteOn(node.file)]);
        const command = { command: 'vscode.open', title: 'Open', arguments: [resourceUri] };
        return item([path], { label: path, description, resourceUri, command });
      }
    }
  }
}

function expiry({ problem, expires }: Member): string | undefined {
  return problem ?? (expires === null ? undefined : `expires ${day(expires)}`);
}

function joined(notes: (string | false | undefined)[]): string {
  return notes.filter(Boolean).join(' · ');
}
