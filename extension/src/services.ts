import type { Binary } from './binary/binary';
import type { Keys } from './keys/keys';
import type { Passphrases } from './keys/passphrases';
import type { Operations } from './operations';
import type { Repositories } from './repos/repositories';

/** What commands work with. */
export interface Services {
  binary: Binary;
  operations: Operations;
  passphrases: Passphrases;
  keys: Keys;
  repositories: Repositories;
}

/**
 * Handlers by name, without the `gitSeal.` prefix. `target` is whatever was clicked: undefined if nothing was, and
 * null if VS Code no longer knows what. `more` holds the other arguments, which name the rest of a selection.
 */
export type Commands = Record<string, (target: unknown, more: unknown[]) => unknown>;
