// The findings of `status`, `check` and `doctor`, in the Problems panel.

import * as vscode from 'vscode';
import type { Finding } from '../binary/reports';
import { Owner } from '../disposables';
import { explain, SealError } from '../errors';
import type { Repositories } from './repositories';
import type { Repository } from './repository';

/** Where a finding about the clone as a whole is listed. */
const RULES = '.gitattributes';

export class Problems extends Owner {
  private readonly collection = this.own(vscode.languages.createDiagnosticCollection('git-seal'));

  constructor(repositories: Repositories) {
    super();
    this.own(
      repositories.onDidChange(() => {
        this.collection.clear();
        this.collection.set(repositories.sealed.flatMap(entriesOf));
      }),
    );
  }
}

function entriesOf(repository: Repository): [vscode.Uri, vscode.Diagnostic[]][] {
  const findings = repository.status?.findings;
  if (!findings) return [[repository.uriOf(RULES), [diagnostic(explain(repository.failure), 1)]]];
  return findings.map((finding) => [repository.uriOf(finding.path ?? RULES), [fromFinding(finding)]]);
}

function fromFinding({ path, line, message, hints, fixable, severity, kind }: Finding): vscode.Diagnostic {
  const whole = path !== null && line === null ? `${path} ${message}` : message;
  const steps = fixable ? [...hints, 'run git-seal: Repair This Clone'] : hints;
  const result = diagnostic(explain(SealError.failed(whole, ...steps)), line ?? 1);
  result.code = kind;
  if (severity === 'warning') result.severity = vscode.DiagnosticSeverity.Warning;
  if (line !== null) result.range = new vscode.Range(line - 1, 0, line - 1, 1000);
  return result;
}

function diagnostic(message: string, line: number): vscode.Diagnostic {
  const result = new vscode.Diagnostic(new vscode.Range(line - 1, 0, line - 1, 0), message);
  result.source = 'git-seal';
  return result;
}
