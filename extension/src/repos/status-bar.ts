import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { command, pick, showFailure } from '../ui/dialogs';
import { activeUri } from '../ui/tabs';
import { removalIn } from './findings';
import type { Repositories } from './repositories';
import type { Repository } from './repository';
import { canRead, canUnlock, isMember } from './standing';
import { summarise } from './summary';
import { clickedFile } from './targets';

export class StatusBar extends Owner {
  private readonly item = this.own(vscode.window.createStatusBarItem('state', vscode.StatusBarAlignment.Left));

  constructor(private readonly repositories: Repositories) {
    super();
    this.item.name = 'git-seal';
    this.item.command = 'gitSeal.showActions';
    this.own(repositories.onDidChange(() => this.update()));
    this.own(vscode.window.tabGroups.onDidChangeTabs(() => this.update()));
    this.own(vscode.window.tabGroups.onDidChangeTabGroups(() => this.update()));
  }

  /** What a click offers. */
  async showActions(): Promise<void> {
    const repository = this.shown();
    if (!repository) return;
    const { status, failure } = repository;
    const run = (name: string): (() => unknown) => command(name, repository.uriOf(''));
    if (!status) {
      showFailure(failure, { Retry: run('refresh') });
      return;
    }
    const problems = (): unknown => vscode.commands.executeCommand('workbench.actions.view.problems');
    const actions = [
      ['Unlock', run('unlock'), canUnlock(status)],
      ['Request Access', run('join'), !status.groups.every(isMember)],
      ['Keep My Edits', run('keepEdits'), removalIn(status) !== undefined],
      ['Show Problems', problems, status.findings.length > 0],
      ['Fix a Problem', run('fixProblem'), status.findings.length > 0],
      ['Repair This Clone', run('repair'), status.findings.some((finding) => finding.fixable)],
      ['Review Changes', run('reviewChanges'), canRead(status)],
      ['Show Access Log', run('showAccessLog'), true],
      ['Lock', run('lock'), status.state !== 'locked'],
    ] as const;
    const choices = actions.filter(([, , applies]) => applies).map(([label, value]) => ({ label, value }));
    await (
      await pick(`git-seal: ${repository.name}`, choices)
    )();
  }

  /** The active editor's repository, or else the one that most needs looking at. */
  private shown(): Repository | undefined {
    const file = clickedFile(activeUri());
    const active = file && this.repositories.around(file);
    if (active?.usesSeal) return active;
    const { sealed } = this.repositories;
    return sealed.find((repository) => summarise(repository).state === 'needs attention') ?? sealed[0];
  }

  private update(): void {
    const repository = this.shown();
    if (!repository) {
      this.item.hide();
      return;
    }
    const { state, icon, detail } = summarise(repository);
    this.item.text = `$(${icon}) git-seal: ${state}`;
    this.item.tooltip = `${repository.name}: ${detail}`;
    this.item.backgroundColor =
      state === 'needs attention' ? new vscode.ThemeColor('statusBarItem.warningBackground') : undefined;
    this.item.show();
  }
}
