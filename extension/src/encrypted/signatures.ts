// Who signed the message in the active editor.

import * as vscode from 'vscode';
import type { Signature } from '../binary/reports';
import { Owner } from '../disposables';
import { activeUri } from '../ui/tabs';
import { withoutIcons } from '../ui/text';
import type { Messages } from './messages';

export class SignatureItem extends Owner {
  private readonly item = this.own(vscode.window.createStatusBarItem('signature', vscode.StatusBarAlignment.Right));

  constructor(private readonly messages: Messages) {
    super();
    this.item.name = 'git-seal: Signature';
    const { tabGroups } = vscode.window;
    for (const event of [messages.onDidVerify, tabGroups.onDidChangeTabs, tabGroups.onDidChangeTabGroups]) {
      this.own(event(() => this.update()));
    }
  }

  private update(): void {
    const uri = activeUri();
    const signatures = uri ? this.messages.signaturesOf(uri) : [];
    if (signatures.length === 0) {
      this.item.hide();
      return;
    }
    const names = signatures.flatMap((signature) => (signature.status === 'good' ? [signature.name] : []));
    const isGood = names.length > 0;
    this.item.text = isGood
      ? `$(verified) Signed by ${withoutIcons(names.join(', '))}`
      : '$(unverified) Signature not verified';
    this.item.tooltip = withoutIcons(signatures.map(describeSignature).join('\n'));
    this.item.backgroundColor = isGood ? undefined : new vscode.ThemeColor('statusBarItem.warningBackground');
    this.item.command = signatures.some(({ status }) => status === 'unchecked') ? 'gitSeal.importKey' : undefined;
    this.item.show();
  }
}

export function describeSignature(signature: Signature): string {
  switch (signature.status) {
    case 'good':
      return `Signed by ${signature.name} (${signature.fingerprint}).`;
    case 'unreliable':
      return `Signed in the name of ${signature.name}, which proves nothing: ${signature.problem}.`;
    case 'unchecked':
      return `Signed by ${signature.key_id === null ? 'a key' : `key ${signature.key_id}`}. Import its public key and open this again to check that.`;
  }
}
