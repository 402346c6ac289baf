// Asking for passphrases, and keeping them for as long as the user wants.

import pLimit from 'p-limit';
import * as vscode from 'vscode';
import type { Binary } from '../binary/binary';
import { Owner } from '../disposables';
import { Cancelled, detailOf, hasCode, type SealError } from '../errors';
import { settings } from '../settings';
import { input, notify } from '../ui/dialogs';

const STORAGE_KEY = 'passphrases';

/** Keeps a passphrase for the length of one command, or while one file is open. */
export interface Holder {
  /** The file, for a message that is under a passphrase of its own. */
  readonly name?: string;
  passphrase?: string;
  /** For work that nobody asked for, which fails sooner than put a question. */
  readonly neverAsks?: boolean;
  /** The passphrase goes to GnuPG, whose agent keeps it. */
  reachesAgent?: boolean;
}

type Attempt<T> = (passphrase: string | undefined) => Promise<T>;

/** What a passphrase opens. Only those of personal keys are remembered. */
interface Subject {
  label: string;
  fingerprint?: string;
}

export class Passphrases extends Owner {
  private readonly inWindow = new Map<string, string>();
  /** The questions being asked, so that both sides of a diff share one. */
  private readonly asking = new Map<string, Promise<string>>();
  private readonly oneAtATime = pLimit(1);
  private readonly forgotten = this.own(new vscode.EventEmitter<void>());
  readonly onDidForget = this.forgotten.event;

  constructor(
    private readonly storage: vscode.SecretStorage,
    private readonly binary: Binary,
  ) {
    super();
    // Another window may be the one that forgets.
    this.own(
      storage.onDidChange(async () => {
        if ((await storage.get(STORAGE_KEY)) === undefined) this.inWindow.clear();
      }),
    );
  }

  /** Runs `attempt`, and again with a passphrase if it needs one. */
  async supply<T>(attempt: Attempt<T>, holder: Holder = {}): Promise<T> {
    try {
      return await attempt(holder.passphrase).catch((error: unknown) => this.tryAgain(attempt, holder, error));
    } finally {
      if (holder.reachesAgent && settings.askForPassphrase()) await this.emptyAgent();
    }
  }

  async forget(): Promise<void> {
    this.inWindow.clear();
    this.forgotten.fire();
    await this.storage.delete(STORAGE_KEY);
    await this.emptyAgent();
  }

  override dispose(): void {
    this.inWindow.clear();
    this.forgotten.fire();
    super.dispose();
  }

  private async emptyAgent(): Promise<void> {
    await this.binary.report('key passphrase', ['--forget-gnupg']);
  }

  private async tryAgain<T>(attempt: Attempt<T>, holder: Holder, error: unknown): Promise<T> {
    if (!hasCode(error, 'passphrase_needed', 'wrong_passphrase')) throw error;
    const subject = subjectOf(error, holder);
    holder.reachesAgent ||= detailOf(error)?.code === 'gnupg_passphrase';
    for (const known of [await this.recall(subject), await this.asking.get(subject.label)]) {
      const outcome = known === undefined ? undefined : await tryPassphrase(attempt, known, holder);
      if (outcome) return outcome();
    }
    if (holder.neverAsks) throw new Cancelled(`the passphrase for ${subject.label} is needed`);
    return this.ask(subject, attempt, holder);
  }

  async forgetKey(fingerprint: string): Promise<void> {
    this.inWindow.delete(fingerprint);
    const all = await this.stored();
    if (all.delete(fingerprint)) await this.store(all);
  }

  /** Keeps a passphrase that is known to be right. */
  keep(fingerprint: string, label: string, passphrase: string): void {
    if (settings.askForPassphrase()) return;
    this.inWindow.set(fingerprint, passphrase);
    notify('info', `Remember the passphrase for ${label} after this window closes?`, {
      Remember: async () => {
        const current = this.inWindow.get(fingerprint);
        if (current !== undefined) await this.store((await this.stored()).set(fingerprint, current));
      },
    });
  }

  private async ask<T>(subject: Subject, attempt: Attempt<T>, holder: Holder): Promise<T> {
    const shared = this.asking.get(subject.label);
    if (shared) return attempt((holder.passphrase = await shared));

    const dialogue = this.oneAtATime(async () => {
      for (let complaint = ''; ; complaint = 'Wrong passphrase. ') {
        const passphrase = await input({
          title: 'git-seal: Passphrase',
          prompt: `${complaint}Enter the passphrase for ${subject.label}.`,
          password: true,
        }).catch(() => {
          throw new Cancelled(`no passphrase was given for ${subject.label}`);
        });
        const outcome = await tryPassphrase(attempt, passphrase, holder);
        if (outcome) return { passphrase, outcome };
      }
    });
    const answer = dialogue.then(({ passphrase }) => passphrase);
    this.asking.set(subject.label, answer);
    try {
      const passphrase = await answer;
      if (subject.fingerprint !== undefined) this.keep(subject.fingerprint, subject.label, passphrase);
    } finally {
      this.asking.delete(subject.label);
    }
    return (await dialogue).outcome();
  }

  private async recall({ fingerprint }: Subject): Promise<string | undefined> {
    if (fingerprint === undefined || settings.askForPassphrase()) return undefined;
    return this.inWindow.get(fingerprint) ?? (await this.stored()).get(fingerprint);
  }

  private async stored(): Promise<Map<string, string>> {
    return new Map(JSON.parse((await this.storage.get(STORAGE_KEY)) ?? '[]') as [string, string][]);
  }

  private async store(all: Map<string, string>): Promise<void> {
    await this.storage.store(STORAGE_KEY, JSON.stringify([...all]));
  }
}

/** Undefined if the passphrase is wrong. Otherwise a function that gives the result, or throws the failure. */
async function tryPassphrase<T>(
  attempt: Attempt<T>,
  passphrase: string,
  holder: Holder,
): Promise<(() => T) | undefined> {
  try {
    const result = await attempt(passphrase);
    holder.passphrase = passphrase;
    return () => result;
  } catch (error) {
    if (hasCode(error, 'passphrase_needed', 'wrong_passphrase')) return undefined;
    holder.passphrase = passphrase;
    return () => {
      throw error;
    };
  }
}

function subjectOf({ detail }: SealError, holder: Holder): Subject {
  switch (detail?.code) {
    case 'key_passphrase':
      return { label: `the key of ${detail.name} (${detail.fingerprint.slice(-16)})`, fingerprint: detail.fingerprint };
    case 'key_file_passphrase':
      return { label: detail.file };
    case 'message_passphrase':
      return { label: holder.name ?? 'the message' };
    default:
      return { label: detail?.code === 'gnupg_passphrase' ? 'your key in GnuPG' : 'your key' };
  }
}
