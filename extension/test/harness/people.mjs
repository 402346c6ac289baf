// People, each with a private home and keys, and the folders and clones that they work in.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { binary } from './places.mjs';

/** PATH without any git-seal that is installed on this machine. */
const SYSTEM_PATH = process.env.PATH.split(path.delimiter).filter((entry) => !fs.existsSync(`${entry}/git-seal`));

const SEALED = Buffer.from([0xc3, 0x4c, 0x06]);

export class Person {
  constructor(sandbox, name) {
    this.name = name;
    this.email = `${name.toLowerCase()}@example.com`;
    this.home = fs.mkdtempSync(path.join(sandbox, `${name.toLowerCase()}-`));
    this.work = path.join(this.home, 'work');
    this.program = path.join(this.home, 'bin/git-seal');
    this.env = {
      PATH: [path.dirname(this.program), ...SYSTEM_PATH].join(path.delimiter),
      HOME: this.home,
      TMPDIR: path.join(this.home, 'tmp'),
      GIT_SEAL_HOME: path.join(this.home, 'keys'),
      GNUPGHOME: path.join(this.home, 'gnupg'),
      DBUS_SESSION_BUS_ADDRESS: `unix:path=${path.join(this.home, 'no-bus')}`,
      GIT_CONFIG_NOSYSTEM: '1',
      LANG: 'C.UTF-8',
      SHELL: '/bin/sh',
    };
    for (const directory of ['bin', 'tmp', 'gnupg']) fs.mkdirSync(path.join(this.home, directory), { mode: 0o700 });
    fs.symlinkSync(binary, this.program);
    const config = `[user]\nname = ${name}\nemail = ${this.email}\n[init]\ndefaultBranch = main\n[pull]\nrebase = false\n`;
    fs.writeFileSync(path.join(this.home, '.gitconfig'), config);
    // VS Code takes its environment from a login shell.
    fs.writeFileSync(path.join(this.home, '.profile'), `export PATH='${this.env.PATH}'\n`);
  }

  run(program, args, { cwd = this.home, input = '', env } = {}) {
    return execFileSync(program, args, { cwd, input, env: { ...this.env, ...env }, stdio: 'pipe', maxBuffer: 1 << 28 });
  }

  seal(args, options = {}) {
    const env = this.passphrase ? { GIT_SEAL_PASSPHRASE: this.passphrase } : {};
    return this.run(binary, args, { env, ...options });
  }

  keys() {
    return JSON.parse(this.seal(['key', 'list', '--json'])).keys;
  }

  forgetKeys() {
    fs.rmSync(this.env.GIT_SEAL_HOME, { recursive: true, force: true });
    this.passphrase = undefined;
  }

  /** Leaves behind the keys and folders of earlier tests. */
  startAfresh() {
    this.forgetKeys();
    fs.rmSync(path.join(this.home, '.ssh'), { recursive: true, force: true });
    this.work = fs.mkdtempSync(path.join(this.home, 'work-'));
  }

  /** Makes ~/.ssh/id_ed25519, and gives its public line. */
  sshKey() {
    const file = path.join(this.home, '.ssh/id_ed25519');
    fs.mkdirSync(path.dirname(file), { mode: 0o700 });
    this.run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-C', this.email, '-f', file]);
    return fs.readFileSync(`${file}.pub`, 'utf8').trim();
  }

  /** Runs GnuPG, which looks nothing up and leaves no agent behind. */
  gpg(input, ...args) {
    try {
      return this.run('gpg', ['--batch', '--no-auto-key-locate', '--no-auto-key-retrieve', ...args], { input });
    } finally {
      this.run('gpgconf', ['--kill', 'all']);
    }
  }

  /** Replaces all keys with a new one. */
  withKey({ passphrase, name = this.name } = {}) {
    this.forgetKeys();
    this.passphrase = passphrase;
    this.fingerprint = JSON.parse(this.seal(['key', 'generate', '--json', `--name=${name}`])).fingerprint;
    return this;
  }

  certificate() {
    return this.seal(['key', 'export', this.fingerprint]);
  }

  learn(other) {
    this.seal(['key', 'import', '-'], { input: other.certificate() });
  }

  encrypt(plaintext, ...args) {
    return this.seal(['encrypt', ...args], { input: plaintext });
  }

  decrypt(ciphertext) {
    return this.seal(['decrypt'], { input: ciphertext }).toString();
  }

  folder(name, files = {}) {
    return new Folder(this, path.join(this.work, name)).write(files);
  }

  repository(name, files = {}) {
    const folder = this.folder(name, files);
    folder.git('init');
    return folder;
  }

  /** A repository with one commit, in which the patterns are sealed. */
  sealedRepository(name, patterns, files) {
    const folder = this.repository(name, files);
    folder.seal('init', ...patterns);
    return folder.commit('Start');
  }

  clone(origin, name) {
    const folder = this.folder(name);
    folder.git('clone', origin.root, '.');
    return folder;
  }
}

class Folder {
  constructor(person, root) {
    this.person = person;
    this.root = root;
    fs.mkdirSync(root, { recursive: true });
  }

  path(name) {
    return path.join(this.root, name);
  }

  write(files) {
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
      fs.writeFileSync(this.path(name), content);
    }
    return this;
  }

  bytes(name) {
    return fs.readFileSync(this.path(name));
  }

  read(name) {
    return this.bytes(name).toString();
  }

  has(name) {
    return fs.existsSync(this.path(name));
  }

  decrypt(name) {
    return this.person.decrypt(this.bytes(name));
  }

  git(...args) {
    return this.person.run('git', args, { cwd: this.root }).toString();
  }

  seal(...args) {
    return this.person.seal(['--yes', ...args], { cwd: this.root }).toString();
  }

  report(...args) {
    return JSON.parse(this.seal('--json', ...args));
  }

  commit(message, files = {}) {
    this.write(files).git('add', '--all');
    this.git('commit', '--message', message);
    return this;
  }

  /** Pushes to a bare repository, which the first call makes and `origin` names. */
  push() {
    if (this.git('remote') === '') {
      this.origin = { root: `${this.root}.git` };
      this.git('init', '--bare', this.origin.root);
      this.git('remote', 'add', 'origin', this.origin.root);
    }
    this.git('push', '--set-upstream', 'origin', 'HEAD');
    return this;
  }

  /** The same person's clone, in which the files stay ciphertext. */
  lockedClone(name) {
    this.person.seal(['clone', '--locked', this.origin.root, name], { cwd: this.person.work });
    return this.person.folder(name);
  }

  /** Whether the work tree has this file as a sealed blob. */
  isLocked(name) {
    return this.bytes(name).subarray(0, 3).equals(SEALED);
  }

  /** Makes someone a member, pushes that, and gives their unlocked clone. */
  admit(other, ...options) {
    this.person.learn(other);
    this.seal('member', 'add', ...options, other.email);
    this.commit(`Add ${other.name}`).push();
    const clone = other.clone(this.origin, path.basename(this.root));
    clone.seal('unlock');
    return clone;
  }

  /** By group: each member as `NAME ROLE`. */
  members() {
    const describe = ({ name, role }) => `${name.split(/[ @]/)[0]} ${role}`;
    return Object.fromEntries(
      this.report('member', 'list').groups.map(({ name, members }) => [name, members.map(describe)]),
    );
  }

  /** Puts a file's content in the index as it is. */
  stageRaw(name) {
    const blob = this.git('hash-object', '-w', '--no-filters', name).trim();
    this.git('update-index', '--add', '--cacheinfo', `100644,${blob},${name}`);
  }

  /** Whether git stores this version of a file as a sealed blob. */
  isSealed(name) {
    const blob = this.person.run('git', ['cat-file', 'blob', name], { cwd: this.root });
    return blob.subarray(0, 3).equals(SEALED);
  }
}

/** The files below a directory that hold the text, in UTF-8 or UTF-16. */
export function filesHolding(directory, text) {
  const forms = [Buffer.from(text), Buffer.from(text, 'utf16le')];
  return fs
    .readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => path.join(entry.parentPath, entry.name))
    .filter((file) => {
      try {
        const content = fs.readFileSync(file);
        return forms.some((form) => content.includes(form));
      } catch (error) {
        if (error.code === 'ENOENT') return false;
        throw error;
      }
    });
}
