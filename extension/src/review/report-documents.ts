// The redacted diff, the access log and a file's readers, as read-only documents that follow their repository.

import * as fs from 'node:fs/promises';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { type Messages, readersOf } from '../encrypted/messages';
import { explain } from '../errors';
import type { SealedContent } from '../locked/sealed-content';
import type { Services } from '../services';
import { hasEncryptedName } from '../settings';
import { allTabs, isLoaded, urisOf } from '../ui/tabs';
import { baseName, parseUri, type Resource, SCHEMES, toUri } from '../uris';

export class ReportDocuments extends Owner implements vscode.TextDocumentContentProvider {
  private readonly changed = this.own(new vscode.EventEmitter<vscode.Uri>());
  readonly onDidChange = this.changed.event;
  /** Only a report that was just asked for may ask for a passphrase. */
  private readonly wanted = new Set<string>();

  constructor(
    private readonly services: Services,
    private readonly messages: Messages,
    private readonly sealed: SealedContent,
  ) {
    super();
    this.own(vscode.workspace.registerTextDocumentContentProvider(SCHEMES.report, this));
    this.own(
      services.repositories.onDidChange((repository) => {
        for (const uri of allTabs().flatMap(urisOf)) {
          if (uri.scheme === SCHEMES.report && repository.contains(uri)) this.changed.fire(uri);
        }
      }),
    );
  }

  async show(resource: Resource): Promise<void> {
    const uri = toUri(resource);
    this.wanted.add(uri.toString());
    if (isLoaded(uri)) this.changed.fire(uri);
    await vscode.window.showTextDocument(uri, { preview: false });
  }

  /** A failure becomes the text, since VS Code would otherwise go on showing a report that is out of date. */
  async provideTextDocumentContent(uri: vscode.Uri): Promise<string> {
    const [resource, { binary, repositories }] = [parseUri(uri), this.services];
    const neverAsks = !this.wanted.delete(uri.toString());
    try {
      switch (resource?.kind) {
        case 'log':
          return await binary.text('log', [], { cwd: resource.root });
        case 'redacted': {
          const args = ['--redact', '--no-color', ...resource.range, '--'];
          const repository = repositories.discover(vscode.Uri.file(resource.root));
          const passphrase = await this.sealed.passphraseFor(repository, neverAsks);
          return (await binary.text('diff', args, { cwd: resource.root, passphrase })) || 'No changes.\n';
        }
        case 'readers':
          return await this.readers(vscode.Uri.file(resource.path));
        default:
          return '';
      }
    } catch (error) {
      return `${explain(error)}\n`;
    }
  }

  private async readers(file: vscode.Uri): Promise<string> {
    const message = hasEncryptedName(file) ? await this.messages.inspect(await fs.readFile(file.fsPath)) : undefined;
    if (message?.kind === 'message')
      return [`${baseName(file)} can be read by:`, ...readersOf(message, baseName(file))].join('\n  ');
    const repository = this.services.repositories.discover(file);
    return this.services.binary.text('who', ['--', repository.pathOf(file)], { cwd: repository.root });
  }
}
