// Puts each secret that is to be changed on its line.

import * as fs from 'node:fs/promises';
import pLimit from 'p-limit';
import * as vscode from 'vscode';
import type { ExposedSetting } from '../binary/reports';
import { Owner } from '../disposables';
import type { Node } from '../repos/nodes';
import { onLine, type Problem } from '../repos/problems';
import type { Repositories } from '../repos/repositories';
import type { Repository } from '../repos/repository';
import { type Actions, command, inBackground } from '../ui/dialogs';
import { textDocumentOf } from '../ui/tabs';
import { plaintextOf } from '../uris';
import { type Exposures, knowersOf, labelOf } from './exposures';
import { lineOf } from './lines';

export class Marks extends Owner {
  problems: Problem[] = [];
  private readonly changed = this.own(new vscode.EventEmitter<void>());
  readonly onDidChange = this.changed.event;
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly repositories: Repositories,
    private readonly exposures: Exposures,
  ) {
    super();
    const update = (): void => inBackground(() => this.inTurn(() => this.update()));
    for (const event of [exposures.onDidChange, repositories.onDidChange]) this.own(event(update));
    for (const event of [vscode.workspace.onDidOpenTextDocument, vscode.workspace.onDidChangeTextDocument]) {
      this.own(
        event((change: vscode.TextDocument | vscode.TextDocumentChangeEvent) => {
          const { uri } = 'document' in change ? change.document : change;
          if (this.problems.some(({ file }) => file.path === uri.path)) update();
        }),
      );
    }
  }

  private async update(): Promise<void> {
    const problems: Problem[] = [];
    for (const repository of this.repositories.sealed) {
      const settings = this.exposures.of(repository);
      for (const path of new Set(settings.map((setting) => setting.path))) {
        const [file, lines] = await shownAs(repository, path);
        const here = settings.filter((setting) => setting.path === path);
        problems.push(...here.map((setting) => problemOf(repository, setting, file, lines)));
      }
    }
    if (problems.length + this.problems.length === 0) return;
    this.problems = problems;
    this.changed.fire();
  }
}

/** The document that shows a sealed file, and its lines. A locked one has none until it is opened. */
async function shownAs(repository: Repository, path: string): Promise<[vscode.Uri, string[]]> {
  const file = repository.uriOf(path);
  const isLocked = repository.sealedFile(file)?.work_tree === 'ciphertext';
  const uri = isLocked ? plaintextOf(file) : file;
  const text =
    textDocumentOf(uri)?.getText() ?? (isLocked ? '' : await fs.readFile(file.fsPath, 'utf8').catch(() => ''));
  return [uri, text.split(/\r?\n/)];
}

function problemOf(repository: Repository, setting: ExposedSetting, file: vscode.Uri, lines: string[]): Problem {
  const { name, whole_file, changed_on_disk } = setting;
  const message = changed_on_disk
    ? `${labelOf(setting)} has a new value. Stage and commit it.`
    : `${labelOf(setting)} is known to ${knowersOf(setting)}. Replace it where it was issued, and put the new value here.`;
  const diagnostic = onLine(message, 1 + (name === null ? 0 : lineOf(lines, name)));
  diagnostic.code = 'exposed';
  diagnostic.severity = changed_on_disk ? vscode.DiagnosticSeverity.Information : vscode.DiagnosticSeverity.Warning;
  const mark = command('notSecret', { kind: 'secret', repository, setting } satisfies Node);
  const canBeMarked = !changed_on_disk && (name !== null || whole_file);
  const remedies: Actions = canBeMarked ? { [`${name ?? 'This File'} Is Not a Secret`]: mark } : {};
  return { file, diagnostic, remedies };
}
