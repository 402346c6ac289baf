// The redacted diff and the access log, as read-only documents that follow their repository.

import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import { Owner } from '../disposables';
import { explain } from '../errors';
import type { Repositories } from '../repos/repositories';
import { parseUri, SCHEMES } from '../uris';

export class ReportDocuments extends Owner implements vscode.TextDocumentContentProvider {
  private readonly changed = this.own(new vscode.EventEmitter<vscode.Uri>());
  readonly onDidChange = this.changed.event;

  constructor(
    private readonly binary: Binary,
    repositories: Repositories,
  ) {
    super();
    this.own(vscode.workspace.registerTextDocumentContentProvider(SCHEMES.report, this));
    this.own(
      repositories.onDidChange(({ root }) => {
        for (const { uri } of vscode.workspace.textDocuments) {
          const resource = parseUri(uri);
          if (resource && 'root' in resource && uri.scheme === SCHEMES.report && resource.root === root) {
            this.changed.fire(uri);
          }
        }
      }),
    );
  }

  /** A failure becomes the text, since VS Code would otherwise go on showing a report that is out of date. */
  async provideTextDocumentContent(uri: vscode.Uri): Promise<string> {
    const resource = parseUri(uri);
    try {
      switch (resource?.kind) {
        case 'log':
          return await this.binary.text('log', [], { cwd: resource.root });
        case 'redacted': {
          const args = ['--redact', '--no-color', ...resource.range, '--'];
          return (await this.binary.text('diff', args, { cwd: resource.root })) || 'No changes.\n';
        }
        default:
          return '';
      }
    } catch (error) {
      return `${explain(error)}\n`;
    }
  }
}
