// The one place that builds and parses the extension's URIs.

import * as path from 'node:path';
import { Uri } from 'vscode';

export const SCHEMES = {
  decrypted: 'git-seal-decrypted',
  revision: 'git-seal-revision',
  snapshot: 'git-seal-snapshot',
  report: 'git-seal-report',
  selection: 'git-seal-selection',
} as const;

/** The `revision` that stands for the index. */
export const INDEX = '';

export type Resource =
  /** The editable plaintext of an encrypted or sealed file on disk. */
  | { kind: 'decrypted'; file: Uri }
  /** A file as git has it. With `orEmpty`, a path that the revision lacks is an empty file. */
  | { kind: 'revision'; root: string; path: string; revision: string; orEmpty: boolean }
  /** The read-only plaintext of an encrypted file that another provider serves. */
  | { kind: 'snapshot'; source: Uri }
  /** `range` holds arguments of `git seal diff`. */
  | { kind: 'redacted'; root: string; range: string[] }
  | { kind: 'log'; root: string }
  /** Who can read a file, which is given by its whole path. */
  | { kind: 'readers'; path: string }
  /** The plaintext of a selection, which only this window's memory has. */
  | { kind: 'selection'; id: string }
  /** An empty document, opened to learn which language VS Code gives to a name. */
  | { kind: 'probe'; name: string };

export function toUri(resource: Resource): Uri {
  const withQuery = (file: string, scheme: string): Uri =>
    Uri.file(file).with({ scheme, query: JSON.stringify(resource) });
  switch (resource.kind) {
    case 'decrypted':
      return resource.file.with({ scheme: SCHEMES.decrypted });
    case 'revision':
      return withQuery(path.join(resource.root, resource.path), SCHEMES.revision);
    case 'snapshot':
      return resource.source.with({
        scheme: SCHEMES.snapshot,
        query: JSON.stringify({ kind: 'snapshot', scheme: resource.source.scheme, query: resource.source.query }),
      });
    case 'redacted':
      return withQuery(path.join(resource.root, 'Redacted Diff'), SCHEMES.report);
    case 'log':
      return withQuery(path.join(resource.root, 'Access Log'), SCHEMES.report);
    case 'readers':
      return withQuery(`${resource.path} (Readers)`, SCHEMES.report);
    case 'selection':
      return withQuery('/Decrypted Selection', SCHEMES.selection);
    case 'probe':
      return withQuery(resource.name, SCHEMES.report);
  }
}

/** Undefined for a URI that `toUri` could not have made. Links in documents can name any URI. */
export function parseUri(uri: Uri): Resource | undefined {
  if (uri.scheme === SCHEMES.decrypted) {
    return uri.query === '' ? { kind: 'decrypted', file: uri.with({ scheme: 'file', fragment: '' }) } : undefined;
  }
  const resource = fromQuery(uri);
  // VS Code makes URIs for parents and siblings by changing the path alone.
  const made = resource && toUri(resource);
  return made?.scheme === uri.scheme && made.fsPath === uri.fsPath ? resource : undefined;
}

function fromQuery(uri: Uri): Resource | undefined {
  let fields: Record<string, unknown>;
  try {
    fields = { ...(JSON.parse(uri.query) as object) };
  } catch {
    return undefined;
  }
  const { kind, root, path: file, revision, orEmpty, scheme, query, range, name, id } = fields;
  if (kind === 'snapshot' && (scheme === 'git' || scheme === SCHEMES.revision) && typeof query === 'string') {
    return { kind, source: uri.with({ scheme, query }) };
  }
  if (kind === 'probe' && typeof name === 'string') return { kind, name };
  if (kind === 'selection' && typeof id === 'string') return { kind, id };
  if (kind === 'readers' && typeof file === 'string') return { kind, path: file };
  if (typeof root !== 'string') return undefined;
  if (kind === 'log') return { kind, root };
  if (kind === 'redacted' && Array.isArray(range) && range.every(isRangeArgument)) return { kind, root, range };
  if (kind === 'revision' && typeof file === 'string' && isRevision(revision)) {
    return { kind, root, path: file, revision, orEmpty: orEmpty === true };
  }
  return undefined;
}

function isRevision(value: unknown): value is string {
  return typeof value === 'string' && (value === INDEX || /^(HEAD|:[123])$/.test(value) || isCommitId(value));
}

function isRangeArgument(value: unknown): value is string {
  return value === '--staged' || value === 'HEAD' || (typeof value === 'string' && isCommitId(value));
}

export function isCommitId(revision: string): boolean {
  return /^[0-9a-f]{40,64}$/.test(revision);
}

/** The file on disk that a document shows some version of. */
export function fileOf(uri: Uri): Uri | undefined {
  const hasFile = ['file', 'git', SCHEMES.decrypted, SCHEMES.revision, SCHEMES.snapshot].includes(uri.scheme);
  return hasFile ? uri.with({ scheme: 'file', query: '', fragment: '' }) : undefined;
}

/** The URI that shows an encrypted file, or a version of it, as plaintext. */
export function plaintextOf(uri: Uri): Uri {
  return toUri(uri.scheme === 'file' ? { kind: 'decrypted', file: uri } : { kind: 'snapshot', source: uri });
}

/** Whether a path is this folder, or below it. */
export function isWithin(folder: string, location: string): boolean {
  const relative = path.relative(folder, location);
  return relative.split(path.sep)[0] !== '..' && !path.isAbsolute(relative);
}

export function baseName(uri: Uri): string {
  return path.posix.basename(uri.path);
}
