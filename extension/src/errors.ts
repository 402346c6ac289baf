import type { Detail } from './binary/reports';

/** The binary's codes that the extension acts on, and the extension's own. Any other counts as `failed`. */
export const CODES = [
  'failed',
  'not_initialised',
  'not_found',
  'confirmation_needed',
  'no_key',
  'unknown_recipient',
  'locked',
  'passphrase_needed',
  'wrong_passphrase',
  'usage',
  'no_program',
] as const;

export type Code = (typeof CODES)[number];

/** A failure that says what happened and what to do next. It never holds a secret. */
export class SealError extends Error {
  constructor(
    readonly code: Code,
    message: string,
    readonly hints: readonly string[] = [],
    readonly detail?: Detail,
    /** The message without what was being done. */
    readonly reason: string = message,
  ) {
    super(message);
  }

  static failed(message: string, ...hints: string[]): SealError {
    return new SealError('failed', message, hints);
  }

  /** Says what was being attempted. */
  static during(attempt: string, error: unknown): Error {
    if (error instanceof Cancelled) return error;
    return error instanceof SealError
      ? new SealError(error.code, `${attempt}: ${error.message}`, error.hints, error.detail, error.message)
      : SealError.failed(`${attempt}: ${messageOf(error)}`);
  }
}

/** The user dismissed a question. It ends the command without a message. */
export class Cancelled extends Error {
  constructor(message = 'cancelled') {
    super(message);
  }
}

/** VS Code ends every call in this way once its window is gone. */
export function isCancellation(error: unknown): boolean {
  return error instanceof Cancelled || (error instanceof Error && error.name === 'Canceled');
}

export function answered<T>(answer: T | undefined): T {
  if (answer === undefined) throw new Cancelled();
  return answer;
}

export function hasCode(error: unknown, ...codes: Code[]): error is SealError {
  return error instanceof SealError && codes.includes(error.code);
}

export function detailOf(error: unknown): Detail | undefined {
  return error instanceof SealError ? error.detail : undefined;
}

/** The `code` of an error from Node.js or from VS Code's file system. */
export function systemCode(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function sentence(text: string): string {
  const capitalised = /^(git|\S*[./\\@])/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);
  return /[.?!]$/.test(capitalised) ? capitalised : `${capitalised}.`;
}

/** The cause and the next steps, as sentences. */
export function explain(error: unknown): string {
  return [messageOf(error), ...(error instanceof SealError ? error.hints : [])].map(sentence).join(' ');
}
