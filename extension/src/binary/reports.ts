// The parts of the binary's JSON that the extension reads. docs/scripting.md defines them.

export type Detail =
  | { code: 'key_passphrase'; name: string; fingerprint: string }
  | { code: 'key_file_passphrase'; file: string }
  | { code: 'unstaged_edits'; files: string[] }
  | { code: 'message_passphrase' | 'gnupg_passphrase' | 'hidden_recipient' | 'bad_signature' };

export interface Failure {
  code: string;
  message: string;
  hints?: string[];
  detail?: Detail;
  /** The message without what was being done. */
  cause?: string;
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

export type KeyKind = 'openpgp' | 'ssh' | 'age';
export type Role = 'admin' | 'user';

export interface Member extends Person {
  kind: KeyKind | null;
  role: Role;
  has_current_key: boolean;
  you: boolean;
  expires: string | null;
  expires_soon: boolean;
  problem: string | null;
}

export interface Group {
  name: string;
  unlocked: boolean;
  current_key: string | null;
  key_waiting: boolean;
  removed: boolean;
  members: Member[];
}

export interface SealedFile {
  path: string;
  group: string;
  work_tree: 'plaintext' | 'ciphertext' | 'absent';
  stored: string;
  filtered: boolean;
}

export interface Finding {
  kind: string;
  severity: 'error' | 'warning';
  message: string;
  hints: string[];
  path: string | null;
  line: number | null;
  fixable: boolean;
  rule?: { argument: string; group: string };
}

export interface Key extends Person {
  kind: KeyKind;
  source: 'home' | 'gnupg' | 'environment' | 'file';
  file: string | null;
  secret: boolean;
  protected: boolean | null;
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
  work_tree_locked: boolean;
  root: string;
  format: number;
  has_filter: boolean;
  groups: Group[];
  requests: Person[];
  files: SealedFile[];
  findings: Finding[];
  exposed: { left: number | null; exact: boolean } | null;
}

export interface ExposedSetting {
  path: string;
  name: string | null;
  whole_file: boolean;
  changed_on_disk: boolean;
  known_to: ({ kind: 'everyone' | 'git_crypt' } | ({ kind: 'person'; old_key: boolean } & Person))[];
}

interface Files {
  files: string[];
}

export interface Preview extends Files {
  ignored: string[];
  unmatched: string[];
  likely_secrets: { path: string; ignored: boolean }[];
}

export interface Unlocked extends Files {
  root: string | null;
  trusted_on_first_use: boolean;
  locked_groups: string[];
  merged: string[];
  conflicted: string[];
}

export interface LogRecord {
  action: string;
  group: string;
  author: Person;
  people: Person[];
  verdict: string;
}

export type Signature =
  | ({ status: 'good' } & Person)
  | ({ status: 'unreliable'; problem: string } & Person)
  | { status: 'unchecked'; key_id: string | null };

export interface Inspection {
  kind: string;
  armored: boolean;
  amid_text: boolean;
  passphrase: boolean;
  recipients: { key_id: string; name: string | null; fingerprint: string | null; hidden: boolean }[];
}

type Granted = Record<'added' | 'changed' | 'already_members', (Person & { role: Role })[]>;

export type Removal = Person & {
  groups: string[];
  could_read: string[];
  awaiting_rotation: string[];
  added_by_them: Person[];
};

/** Each command's report. */
export interface Reports {
  init: Files & { root: string };
  'init --dry-run': Preview;
  track: Files & { patterns: string[] };
  'track --dry-run': Preview;
  untrack: Files;
  upgrade: { changed: boolean; signed: { pattern: string }[] };
  unlock: Unlocked;
  lock: Files;
  status: Status;
  join: Person & { request: string | null };
  'member add': Granted;
  'member role': Granted;
  'member decline': Person;
  'member update': Person;
  'member remove': Removal;
  'member replace': { removal: Removal | null };
  exposed: { settings: ExposedSetting[]; not_judged: { message: string; hint: string }[] };
  'not-secret': { changed: boolean };
  edit: { changed: boolean };
  rotate: Files & { members: Person[] };
  reseal: Files;
  'group create': Group;
  log: { records: LogRecord[] };
  doctor: { findings: Finding[] };
  copies: { copies: { file: string; group: string }[] };
  install: { program: string };
  diff: { changes: Change[] };
  inspect: Inspection;
  encrypt: { signed_by: Person | null };
  decrypt: { signatures: Signature[] };
  'key list': { keys: Key[]; other_keys: Key[] };
  'key import': { keys: Key[] };
  'key generate': Key;
  'key remove': Key;
  'key show': { keys: (Person & { kind: KeyKind; has_name: boolean })[]; secret: boolean };
  'key passphrase': object;
  'key export': { armored: string };
}
