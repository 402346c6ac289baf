// The findings of `status`, `check` and `doctor`, in the Problems panel and with their Quick Fixes.

import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import * as vscode from 'vscode';
import type { Finding } from '../binary/reports';
import { Owner } from '../disposables';
import { explain, SealError } from '../errors';
import { leftOpen } from '../locked/left-open';
import type { Services } from '../services';
import { type Actions, command, pick, showFailure } from '../ui/dialogs';
import { sameUri } from '../ui/tabs';
import { SCHEMES } from '../uris';
import { remediesOf } from './remedies';
import type { Repository } from './repository';

/** Where a finding about the clone as a whole, or a file that is gone, is listed. */
const RULES = '.gitattributes';
const APPLY = 'gitSeal.applyRemedy';

export interface Problem {
  file: vscode.Uri;
  diagnostic: vscode.Diagnostic;
  remedies: Actions;
}

export class Problems extends Owner implements vscode.CodeActionProvider {
  private readonly collection = this.own(vscode.languages.createDiagnosticCollection('git-seal'));
  private problems: Problem[] = [];

  constructor(
    private readonly services: Services,
    private readonly marks: { problems: Problem[]; onDidChange: vscode.Event<void> },
  ) {
    super();
    for (const event of [services.repositories.onDidChange, marks.onDidChange]) this.own(event(() => this.update()));
    const kinds = { providedCodeActionKinds: [vscode.CodeActionKind.QuickFix] };
    this.own(
      vscode.languages.registerCodeActionsProvider([{ scheme: 'file' }, { scheme: SCHEMES.decrypted }], this, kinds),
    );
    this.own(
      vscode.commands.registerCommand(APPLY, (remedy: () => unknown) =>
        Promise.resolve().then(remedy).catch(showFailure),
      ),
    );
  }

  provideCodeActions({ uri }: vscode.TextDocument, range: vscode.Range): vscode.CodeAction[] {
    const actions = new Map<string, vscode.CodeAction>();
    for (const { file, diagnostic, remedies } of this.problems) {
      const { line } = diagnostic.range.start;
      if (!sameUri(file, uri) || line < range.start.line || line > range.end.line) continue;
      for (const [title, remedy] of Object.entries(remedies)) {
        const action = new vscode.CodeAction(`git-seal: ${title}`, vscode.CodeActionKind.QuickFix);
        action.command = { command: APPLY, title, arguments: [remedy] };
        action.diagnostics = [...(actions.get(title)?.diagnostics ?? []), diagnostic];
        actions.set(title, action);
      }
    }
    return [...actions.values()];
  }

  /** VS Code has Quick Fixes only for a file that it can show as text. */
  async pickRemedy(): Promise<void> {
    await command('refresh')();
    const choices = this.problems.flatMap(({ diagnostic, remedies }) =>
      Object.entries(remedies).map(([label, value]) => ({ label, detail: diagnostic.message, value })),
    );
    if (choices.length === 0) throw SealError.failed('no problem has a remedy that git-seal can apply', 'see Problems');
    await (
      await pick('git-seal: Fix a Problem', choices)
    )();
  }

  private update(): void {
    const before = shown(this.problems);
    const found = this.services.repositories.sealed.flatMap((repository) => this.problemsOf(repository));
    this.problems = [...found, ...this.marks.problems];
    // Each time they are set, VS Code drops a Quick Fix menu that is about to open.
    if (isDeepStrictEqual(shown(this.problems), before)) return;
    this.collection.clear();
    this.collection.set(this.problems.map(({ file, diagnostic }) => [file, [diagnostic]]));
  }

  private problemsOf(repository: Repository): Problem[] {
    const findings = repository.status?.findings;
    if (!findings) {
      const remedies = { 'Look Again': command('refresh') };
      return [{ file: repository.uriOf(RULES), diagnostic: onLine(explain(repository.failure), 1), remedies }];
    }
    const open = leftOpen(repository).map(({ path }): Problem => {
      const [file, diagnostic] = [
        repository.uriOf(path),
        onLine(`${path} is on disk in plaintext, although its path is locked.`, 1),
      ];
      Object.assign(diagnostic, { code: 'left_open', severity: vscode.DiagnosticSeverity.Warning });
      return { file, diagnostic, remedies: { 'Seal It': command('sealInPlace', file) } };
    });
    const reported = findings.map((finding) => ({
      file: repository.uriOf(
        finding.path !== null && existsSync(repository.uriOf(finding.path).fsPath) ? finding.path : RULES,
      ),
      diagnostic: fromFinding(finding),
      remedies: remediesOf(this.services, repository, finding),
    }));
    return [...reported, ...open];
  }
}

function shown(problems: Problem[]): [string, vscode.Diagnostic][] {
  return problems.map(({ file, diagnostic }) => [file.toString(), diagnostic]);
}

function fromFinding({ path, line, message, hints, fixable, severity, kind }: Finding): vscode.Diagnostic {
  const whole = path !== null && line === null ? `${path} ${message}` : message;
  const steps = fixable ? [...hints, 'run git-seal: Repair This Clone'] : hints;
  const result = onLine(explain(SealError.failed(whole, ...steps)), line ?? 1);
  result.code = kind;
  if (severity === 'warning') result.severity = vscode.DiagnosticSeverity.Warning;
  return result;
}

export function onLine(message: string, line: number): vscode.Diagnostic {
  const result = new vscode.Diagnostic(new vscode.Range(line - 1, 0, line - 1, 1000), message);
  result.source = 'git-seal';
  return result;
}
