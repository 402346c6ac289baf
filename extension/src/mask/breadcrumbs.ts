// Breadcrumbs name the heading or the key at the cursor, and take no mask. So they lose those parts meanwhile.

import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { settings } from '../settings';
import { inBackground } from '../ui/dialogs';

const SETTING = 'breadcrumbs.symbolPath';

export class Breadcrumbs extends Owner {
  private readonly inTurn = pLimit(1);

  /** `memory` has the user's own value while ours is in its place. */
  constructor(private readonly memory: vscode.Memento) {
    super();
    const follow = (): void => inBackground(() => this.inTurn(() => this.follow()));
    this.own(
      vscode.workspace.onDidChangeConfiguration((event) => {
        if (event.affectsConfiguration('gitSeal.hideValues')) follow();
      }),
    );
    follow();
  }

  private async follow(): Promise<void> {
    const configuration = vscode.workspace.getConfiguration();
    const [value, former] = [configuration.inspect(SETTING)?.globalValue, this.memory.get<{ value: unknown }>(SETTING)];
    if (settings.hideValues() && value !== 'off') {
      await this.memory.update(SETTING, { value });
      await configuration.update(SETTING, 'off', vscode.ConfigurationTarget.Global);
    } else if (!settings.hideValues() && former) {
      if (value === 'off') await configuration.update(SETTING, former.value, vscode.ConfigurationTarget.Global);
      await this.memory.update(SETTING, undefined);
    }
  }
}
