import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { hasEncryptedName } from '../settings';
import { SCHEMES } from '../uris';
import type { Repositories } from './repositories';
import { faultOf, noteOn } from './summary';

export class Badges extends Owner implements vscode.FileDecorationProvider {
  private readonly changed = this.own(new vscode.EventEmitter<undefined>());
  readonly onDidChangeFileDecorations = this.changed.event;

  constructor(private readonly repositories: Repositories) {
    super();
    this.own(vscode.window.registerFileDecorationProvider(this));
    this.own(repositories.onDidChange(() => this.changed.fire(undefined)));
  }

  provideFileDecoration(uri: vscode.Uri): vscode.FileDecoration | undefined {
    // Nothing else tells such a tab from that of an ordinary file.
    if (uri.scheme === SCHEMES.decrypted && (hasEncryptedName(uri) || this.repositories.sealedFile(uri)))
      return new vscode.FileDecoration('E', 'Encrypted on disk');
    const repository = uri.scheme === 'file' ? this.repositories.around(uri) : undefined;
    const file = repository?.sealedFile(uri);
    if (!file) return undefined;
    const error = repository?.errorOn(file);
    const fault = faultOf(file) ?? (error && `${file.path} ${error.message}`);
    if (fault !== undefined) {
      return new vscode.FileDecoration('!', `git-seal: ${fault}`, new vscode.ThemeColor('list.errorForeground'));
    }
    const tooltip = [`Sealed for group ${file.group}`, noteOn(file)].filter(Boolean).join(', ');
    if (file.work_tree === 'ciphertext') return new vscode.FileDecoration('L', tooltip);
    return file.filtered ? new vscode.FileDecoration('S', tooltip) : undefined;
  }
}
