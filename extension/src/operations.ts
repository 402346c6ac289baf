// Running a command for the user: with progress, a passphrase if it needs one, and its own questions as dialogs.

import * as vscode from 'vscode';
import type { Binary, Run } from './binary/binary';
import type { Failure, Report, Reports } from './binary/reports';
import { hasCode, SealError, sentence } from './errors';
import type { Holder, Passphrases } from './keys/passphrases';
import { choose, notify } from './ui/dialogs';
import { count, withoutLinks } from './ui/text';

export interface Operation extends Pick<Run, 'cwd' | 'input'> {
  title: string;
  /** The button that agrees to a question from the binary. */
  agree?: string;
  holder?: Holder;
  /** For work that nobody asked for: its progress is in the status bar. */
  quiet?: boolean;
  /** Whether a part of the work is known to be impossible, so that its failure is no news. */
  expects?: (failure: Failure) => boolean;
}

export class Operations {
  constructor(
    private readonly binary: Binary,
    private readonly passphrases: Passphrases,
  ) {}

  /** Throws unless the command did all of its work. */
  async run<C extends keyof Reports>(command: C, args: string[], operation: Operation): Promise<Reports[C] & Report> {
    const { holder = {}, agree = 'Continue', title } = operation;
    const attempt = (all: string[]): Promise<Reports[C] & Report> =>
      this.passphrases.supply((passphrase) => this.withProgress(command, all, operation, passphrase), holder);
    const report = await attempt(args).catch(async (error: unknown) => {
      if (!hasCode(error, 'confirmation_needed')) throw error;
      await choose(title, error.message.slice(error.message.indexOf('\n') + 1), agree);
      return attempt(['--yes', ...args]);
    });
    showWarnings(report.warnings);
    const failed = (report.failed ?? []).filter((failure) => !operation.expects?.(failure));
    if (failed.length > 0) {
      const [shown, hints] = [failed.slice(0, 3), new Set(failed.flatMap(({ hints = [] }) => hints))];
      const causes = [...shown.map(({ message }) => message), ...[...hints].slice(0, 3)];
      throw SealError.failed(`${title} was only partly done, with ${count(failed.length, 'failure')}`, ...causes);
    }
    return report;
  }

  private async withProgress<C extends keyof Reports>(
    command: C,
    args: string[],
    { title, cwd, input, quiet }: Operation,
    passphrase: string | undefined,
  ): Promise<Reports[C] & Report> {
    const location = quiet ? vscode.ProgressLocation.Window : vscode.ProgressLocation.Notification;
    const options = { location, title: withoutLinks(title) };
    return vscode.window.withProgress(options, (progress) => {
      let shown = 0;
      const onProgress = (done: number, total: number, label: string): void => {
        const percent = (100 * done) / total;
        progress.report({ message: `${label} ${done} of ${total}`, increment: Math.max(0, percent - shown) });
        shown = percent;
      };
      return this.binary.report(command, args, { cwd, input, passphrase, onProgress });
    });
  }
}

export function showWarnings(warnings: string[]): void {
  for (const warning of warnings) notify('warning', warning.split('\nhint: ').map(sentence).join(' '));
}
