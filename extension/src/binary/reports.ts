// The parts of the binary's JSON that the extension reads. docs/scripting.md defines them.

export interface Failure {
  code: string;
  message: string;
  hints?: string[];
}

export interface Report {
  warnings: string[];
  /** Present when a command did only part of its work. */
  failed?: Failure[];
}

export interface Person {
  name: string;
  fingerprint: string;
}

export interface Member extends Person {
  you: boolean;
  expires: string | null;
  expires_soon: boolean;
  problem: string | null;
}

export interface Group {
  name: string;
  unlocked: boolean;
  current_key: string | null;
  members: Member[];
}

export interface SealedFile {
  path: string;
  group: string;
  work_tree: 'plaintext' | 'ciphertext' | 'absent';
  stored: string;
}

export interface Finding {
  kind: string;
  severity: 'error' | 'warning';
  message: string;
  hints: string[];
  path: string | null;
  line: number | null;
  fixable: boolean;
}

export interface Key extends Person {
  source: 'home' | 'gnupg' | 'environment';
  secret: boolean;
  default: boolean;
  expires: string | null;
  problem: string | null;
}

export interface Change {
  status: 'added' | 'deleted' | 'modified' | 'renamed' | 'resealed';
  path: string;
  old_path: string | null;
  locked: boolean;
}

export interface Status {
  state: 'locked' | 'unlocked' | 'partly_unlocked';
  root: string;
  groups: Group[];
  requests: Person[];
  files: SealedFile[];
  findings: Finding[];
}

interface Files {
  files: string[];
}

/** Each command's report. */
export interface Reports {
  init: Files & { root: string };
  track: Files & { patterns: string[] };
  untrack: Files;
  unlock: Files & { root: string; trusted_on_first_use: boolean; locked_groups: string[] };
  lock: Files;
  status: Status;
  join: Person & { request: string | null };
  'member add': { added: Person[]; already_members: Person[] };
  'member remove': Person & {
    groups: string[];
    could_read: string[];
    awaiting_rotation: string[];
    added_by_them: Person[];
  };
  rotate: Files & { members: Person[] };
  doctor: { findings: Finding[] };
  install: { program: string };
  diff: { changes: Change[] };
  inspect: { kind: string; recipients: { key_id: string; fingerprint: string | null }[] };
  encrypt: object;
  decrypt: object;
  'key list': { keys: Key[] };
  'key import': { keys: Key[] };
  'key generate': Key;
  'key remove': Key;
  'key export': { armored: string };
}
