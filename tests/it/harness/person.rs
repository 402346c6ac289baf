use std::{
    env, fs,
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::{Duration, UNIX_EPOCH},
};

use bstr::ByteSlice;

use super::{MARKER, Run, Team, contains, link, set_mode, system};

/// Someone at a shell prompt in some directory. Commands are written as they would be typed.
#[derive(Clone)]
pub struct Person {
    pub name: String,
    pub home: PathBuf,
    pub dir: PathBuf,
    pub(super) team: Team,
    variables: Vec<(String, String)>,
}

impl Person {
    pub(super) fn new(team: &Team, name: &str) -> Self {
        let (home, dir) = (team.path(name).join("home"), team.path(name).join("desk"));
        if !home.exists() {
            fs::create_dir_all(home.join("tmp")).unwrap();
            fs::create_dir(&dir).unwrap();
            let config = format!(
                "[user]\nname = {name}\nemail = {name}@example.com\n[init]\ndefaultBranch = main\n[pull]\nrebase = false\n\
                 [protocol \"file\"]\nallow = always\n[gc]\nauto = 0\n[maintenance]\nauto = false\n[advice]\ndetachedHead = false\n"
            );
            fs::write(home.join(".gitconfig"), config).unwrap();
        }
        Self { name: name.to_owned(), home, dir, team: team.clone(), variables: Vec::new() }
    }

    pub fn email(&self) -> String {
        format!("{}@example.com", self.name)
    }

    /// The same person in another directory.
    pub fn at(&self, dir: impl AsRef<Path>) -> Self {
        Self { dir: self.dir.join(dir), ..self.clone() }
    }

    /// The same person with one more environment variable.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut person = self.clone();
        person.variables.push((name.to_owned(), value.to_owned()));
        person
    }

    /// The same person with husky, lefthook, lint-staged, the pre-commit framework and an age plugin on PATH.
    pub fn with_tools(&self) -> Self {
        let tools = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tools");
        for tool in [
            "node_modules/.bin/husky",
            "node_modules/.bin/lefthook",
            "node_modules/.bin/lint-staged",
            "venv/bin/pre-commit",
            "cargo/bin/age-plugin-xwing",
        ] {
            let (target, name) = (tools.join(tool), self.team.path("bin").join(Path::new(tool).file_name().unwrap()));
            assert!(target.exists(), "scripts/test installs {tool}");
            if !name.exists() {
                link(target, name);
            }
        }
        self.clone()
    }

    pub fn origin_url(&self) -> String {
        format!("file://{}", self.team.origin().display())
    }

    /// The same person in a new clone of the origin.
    pub fn clone_into(&self, name: &str, options: &str) -> Self {
        let dir = self.team.path(&self.name).join(name);
        self.git(&format!("clone {options} {} {}", self.origin_url(), dir.display()));
        self.at(dir)
    }

    pub fn command(&self, script: &str) -> Command {
        let mut command = system::shell(&self.team, script);
        command.current_dir(&self.dir);
        // An installed git-seal must not stand in for the one under test.
        let mut path = self.team.programs.clone();
        path.extend(env::split_paths(&env::var_os("PATH").unwrap()).filter(|dir| !dir.join("git-seal").exists()));
        command.env("PATH", env::join_paths(path).unwrap());
        command.env("HOME", &self.home).env("GNUPGHOME", self.home.join(".gnupg"));
        command.envs(["TMPDIR", "TMP"].map(|name| (name, self.home.join("tmp"))));
        command.env("GIT_SEAL_HOME", self.home.join("git-seal")).env("GIT_CEILING_DIRECTORIES", self.team.path(""));
        command.env("DBUS_SESSION_BUS_ADDRESS", format!("unix:path={}", self.home.join("no-bus").display()));
        command.envs([
            ("GIT_CONFIG_NOSYSTEM", "1"),
            ("GIT_ATTR_NOSYSTEM", "1"),
            ("GIT_EDITOR", "true"),
            ("LC_ALL", "C"),
        ]);
        command.envs([("GIT_AUTHOR_DATE", "2026-01-02T03:04:05Z"), ("GIT_COMMITTER_DATE", "2026-01-02T03:04:05Z")]);
        command.envs(self.variables.clone()).stdin(Stdio::null());
        command
    }

    pub fn try_sh(&self, script: &str) -> Run {
        Run::new(script, self.command(script).output().unwrap())
    }

    /// Runs a command with this standard input.
    pub fn pipe(&self, input: impl AsRef<[u8]>, script: &str) -> Run {
        let mut child =
            self.command(script).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            Run::new(script, child.wait_with_output().unwrap())
        })
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> Run {
        self.try_sh(script).exits(0)
    }

    pub fn try_git(&self, args: &str) -> Run {
        self.try_sh(&format!("git {args}"))
    }

    #[track_caller]
    pub fn git(&self, args: &str) -> Run {
        self.try_git(args).exits(0)
    }

    pub fn try_seal(&self, args: &str) -> Run {
        self.try_git(&format!("seal {args}"))
    }

    #[track_caller]
    pub fn seal(&self, args: &str) -> Run {
        self.try_seal(args).exits(0)
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.dir.join(path)
    }

    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn append(&self, path: &str, content: impl AsRef<[u8]>) {
        self.write(path, [&self.read(path), content.as_ref()].concat());
    }

    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(path)).unwrap()
    }

    #[track_caller]
    pub fn text(&self, path: impl AsRef<Path>) -> String {
        String::from_utf8_lossy(&self.read(path)).into_owned()
    }

    /// The raw bytes of `REV:PATH`.
    #[track_caller]
    pub fn blob(&self, name: &str) -> Vec<u8> {
        self.git(&format!("cat-file blob '{name}'")).bytes
    }

    /// Puts bytes in the index as a client that skips filters would.
    pub fn stage_raw(&self, path: &str, content: impl AsRef<[u8]>) {
        let id = self.pipe(content, "git hash-object -w --no-filters --stdin").exits(0).line();
        self.git(&format!("update-index --add --cacheinfo '100644,{id},{path}'"));
    }

    #[track_caller]
    pub fn commit(&self, path: &str, content: impl AsRef<[u8]>) {
        self.write(path, content);
        self.git(&format!("add '{path}'"));
        self.git(&format!("commit -m 'change {path}'"));
    }

    #[track_caller]
    pub fn commit_and_push(&self, path: &str, content: impl AsRef<[u8]>) {
        self.commit(path, content);
        self.git("push");
    }

    /// Commits what is staged, and pushes.
    #[track_caller]
    pub fn publish(&self) {
        self.git("commit -m staged");
        self.git("push");
    }

    pub fn root(&self) -> String {
        self.try_seal("status --json").json()["root"].as_str().unwrap().to_owned()
    }

    /// The id of the default group's current key.
    pub fn current_key(&self) -> String {
        self.seal("group list --json").json()["groups"][0]["current_key"].as_str().expect("a current key").to_owned()
    }

    /// Runs gpg in this person's own GnuPG home.
    #[track_caller]
    pub fn gpg(&self, args: &str) -> Run {
        let home = self.home.join(".gnupg");
        if !home.exists() {
            fs::create_dir(&home).unwrap();
            set_mode(&home, 0o700);
            // Nothing may open a dialog, remember a passphrase or spend seconds deriving a key.
            fs::write(
                home.join("gpg-agent.conf"),
                "pinentry-program /bin/false\ndefault-cache-ttl 0\ns2k-count 65536\ndisable-scdaemon\n",
            )
            .unwrap();
        }
        self.sh(&format!("gpg --batch --yes --pinentry-mode loopback {args}"))
    }

    /// Makes a GnuPG key with a primary that signs and one encryption subkey. Returns its fingerprint.
    pub fn gpg_key(&self, algorithms: [&str; 2], passphrase: &str) -> String {
        let user_id = format!("{} <{}>", self.name, self.email());
        self.gpg(&format!(
            "--passphrase '{passphrase}' --quick-generate-key '{user_id}' {} sign,cert never",
            algorithms[0]
        ));
        let fingerprint = self.gpg_fingerprints().remove(0);
        self.gpg(&format!("--passphrase '{passphrase}' --quick-add-key {fingerprint} {} encr never", algorithms[1]));
        fingerprint
    }

    /// Of the primary key, then of each subkey.
    pub fn gpg_fingerprints(&self) -> Vec<String> {
        let listing = self.gpg(&format!("--with-colons --list-keys {}", self.email())).stdout;
        listing
            .lines()
            .filter(|line| line.starts_with("fpr:"))
            .map(|line| line.split(':').nth(9).unwrap().to_owned())
            .collect()
    }

    pub fn gpg_import_from(&self, other: &Person) {
        self.write(self.home.join("imported"), other.gpg(&format!("--export {}", other.email())).bytes);
        self.gpg("--import ~/imported");
    }

    pub fn write_script(&self, path: impl AsRef<Path>, script: &str) {
        self.write(&path, script);
        set_mode(&self.path(path), 0o755);
    }

    pub fn status(&self) -> String {
        self.git("status --porcelain").stdout
    }

    /// Clean by git's cached file times, and also when git has to run the filter on every file.
    #[track_caller]
    pub fn assert_clean(&self) {
        assert_eq!(self.status(), "");
        static MINUTE: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
        let minute = MINUTE.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let time = UNIX_EPOCH + Duration::from_secs(1_577_836_800 + 60 * minute as u64);
        for name in self.git("ls-files -z").bytes.split_str("\0") {
            let path = self.path(name.to_path().unwrap());
            if path.symlink_metadata().is_ok_and(|file| file.is_file()) {
                system::open_to_touch(&path).set_modified(time).unwrap();
            }
        }
        assert_eq!(self.status(), "");
    }

    /// No object holds the marker, whether or not anything refers to it.
    #[track_caller]
    pub fn assert_no_leak(&self) {
        assert!(
            !contains(&self.git("cat-file --batch-all-objects --batch").bytes, MARKER),
            "an object holds plaintext"
        );
    }
}
