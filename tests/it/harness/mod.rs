//! People and their clones. Nothing here can reach the real home directory or GnuPG home, nor on Linux the keyring.

#[cfg(target_os = "linux")]
mod desktop;
pub mod forge;
mod keys;
pub mod oracle;
mod person;
mod run;
mod snapshot;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

use std::{
    cell::Cell,
    env, fs,
    path::{Path, PathBuf},
    rc::Rc,
};

#[cfg(target_os = "linux")]
pub use desktop::{on_terminal, with_keyring};
pub use keys::{Kind, has_key_tools};
pub use person::Person;
pub use run::Run;
use snapshot::Snapshot;
pub use system::{link, set_mode};
use tempfile::TempDir;

/// Put this in every secret, and `assert_no_leak` will look for it.
pub const MARKER: &str = "hunter2";
pub const CURVE: [&str; 2] = ["ed25519", "cv25519"];
pub const MAGIC: &[u8] = b"\xc3\x4c\x06\x1a\x09\x03\x0b\x03\x08\0gitseal\0";

/// One test's machine: a bare `origin`, and a home for each person.
#[derive(Clone)]
pub struct Team {
    root: Rc<Root>,
    /// Of the log that [`Self::founder`] starts.
    pub format: u32,
    /// Of the keys of Alice, Bob and Carol. Everyone else's is an OpenPGP key.
    kinds: [Kind; 3],
    /// The start of everyone's PATH.
    programs: Vec<PathBuf>,
    /// How many ready-made keys its people have been given.
    keys_taken: Rc<Cell<usize>>,
    /// How many teams its test made before it. Only teams of the same number are copies of each other, so
    /// no two in one test share a key or a log.
    number: usize,
    /// Whether the test has yet to put anything in it, so that a copy of a common team can take its place.
    is_untouched: Rc<Cell<bool>>,
}

struct Root(TempDir);

impl Drop for Root {
    fn drop(&mut self) {
        for person in fs::read_dir(self.0.path()).unwrap().flatten() {
            let home = person.path().join("home/.gnupg");
            if home.exists() {
                let _ = std::process::Command::new("gpgconf").args(["--kill", "all"]).env("GNUPGHOME", home).output();
            }
        }
    }
}

pub fn real_git() -> PathBuf {
    let name = format!("git{}", env::consts::EXE_SUFFIX);
    let on_path = || env::split_paths(&env::var_os("PATH")?).map(|dir| dir.join(&name)).find(|git| git.is_file());
    env::var_os("GIT_SEAL_TEST_GIT").map(PathBuf::from).or_else(on_path).expect("git is installed")
}

/// The git-seal under test.
pub fn program() -> PathBuf {
    env::var_os("GIT_SEAL_TEST_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_git-seal").into()).into()
}

/// A test that asks this has to be in `on-each-git.txt`, or one of the two answers would never be tried.
pub fn git_is_at_least(minor: u32) -> bool {
    // With `--test-threads 1`, tests may run on the main thread.
    if let Some(test) = std::thread::current().name().filter(|name| *name != "main") {
        let is_listed = include_str!("../on-each-git.txt").lines().any(|part| test.contains(part));
        assert!(is_listed, "add {test} to tests/it/on-each-git.txt");
    }
    let version = std::process::Command::new(real_git()).arg("version").output().unwrap().stdout;
    let mut numbers =
        std::str::from_utf8(&version).unwrap().split([' ', '.']).filter_map(|word| word.parse::<u32>().ok());
    (numbers.next().unwrap(), numbers.next().unwrap()) >= (2, minor)
}

impl Team {
    pub fn new() -> Self {
        Self::with_init_options("")
    }

    /// A team for each log format.
    pub fn in_each_format() -> impl Iterator<Item = Self> {
        [1, 2].into_iter().map(Self::in_format)
    }

    pub fn in_format(format: u32) -> Self {
        Self { format, ..Self::new() }
    }

    /// The keys of Alice, Bob and Carol are of these kinds.
    pub fn of_kinds(kinds: [Kind; 3]) -> Self {
        Self { kinds, ..Self::new() }
    }

    /// Teams in which Bob and Carol each have a key of every kind once.
    pub fn of_each_mix() -> impl Iterator<Item = Self> {
        use Kind::*;
        [[OpenPgp; 3], [Ed25519, Age, Rsa], [OpenPgp, Ed25519, Age]].into_iter().map(Self::of_kinds)
    }

    fn kind_of(&self, name: &str) -> Kind {
        ["alice", "bob", "carol"].iter().position(|known| *known == name).map_or(Kind::OpenPgp, |at| self.kinds[at])
    }

    /// `options` go to the `git init` of the origin.
    pub fn with_init_options(options: &str) -> Self {
        // Each test has a thread of its own.
        thread_local!(static TEAMS: Cell<usize> = Cell::default());
        Self::numbered(TEAMS.replace(TEAMS.get() + 1), options)
    }

    fn numbered(number: usize, options: &str) -> Self {
        let mut team = Self {
            root: Rc::new(Root(TempDir::new().unwrap())),
            format: 2,
            kinds: [Kind::OpenPgp; 3],
            programs: Vec::new(),
            keys_taken: Rc::default(),
            number,
            is_untouched: Rc::default(),
        };
        fs::create_dir(team.path("bin")).unwrap();
        team.programs = system::install_programs(&team);
        team.person("server").sh(&format!("git init --bare {options} {}", team.origin().display()));
        team.is_untouched.set(options.is_empty());
        team
    }

    /// Brings the team to where `make` would, and returns these people in their clones. `state` names what `make` does.
    fn set_up<const N: usize>(&self, state: &str, names: [&str; N], make: impl FnOnce(&Self)) -> [Person; N] {
        // On Windows a copy would lack the access lists of private files.
        let is_copied = self.is_untouched.get() && cfg!(unix) && has_key_tools();
        if is_copied {
            let key = format!("{state} {names:?} {} {:?} {}", self.format, self.kinds, self.number);
            let snapshot = Snapshot::shared(key, || {
                let original = Self { format: self.format, kinds: self.kinds, ..Self::numbered(self.number, "") };
                make(&original);
                Snapshot::of(original.root.0.path())
            });
            snapshot.copy_to(self.root.0.path());
        } else {
            make(self);
        }
        names.map(|name| {
            let person = self.person(name).at(self.path(name).join("work"));
            if is_copied {
                // This also renews the index, whose inode numbers make git take the copied files for edited.
                assert_eq!(person.status(), "");
            }
            person
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.is_untouched.set(false);
        self.root.0.path().join(name)
    }

    pub fn origin(&self) -> PathBuf {
        self.path("origin.git")
    }

    /// Someone in an empty directory that is no repository.
    pub fn person(&self, name: &str) -> Person {
        Person::new(self, name)
    }

    /// Someone in the bare origin.
    pub fn server(&self) -> Person {
        self.person("server").at(self.origin())
    }

    /// Installs the pre-receive hook.
    pub fn guard_server(&self) {
        self.server().sh(&format!("cp {}/hooks/pre-receive hooks/", env!("CARGO_MANIFEST_DIR")));
    }

    /// Someone in a fresh clone of the origin.
    pub fn clone_as(&self, name: &str) -> Person {
        self.person(name).clone_into("work", "")
    }

    /// Alice, who has sealed `.env` and `secrets/**` and pushed a first `.env`.
    pub fn founder(&self) -> Person {
        let [alice] = self.set_up("founded", ["alice"], |team| {
            let alice = team.clone_as("alice");
            if team.format == 1 {
                alice.start_format_1_log();
            }
            alice.write("README", "public\n");
            alice.write(".env", secret("first"));
            alice.seal(&format!(
                "{} .env 'secrets/**'",
                if team.format == 1 { "track".into() } else { alice.init_command() }
            ));
            alice.git("add -A");
            alice.git("commit -m start");
            alice.git("push -u origin main");
        });
        alice
    }

    /// Alice and the others, all members with unlocked clones that are up to date.
    pub fn with_members<const N: usize>(&self, names: [&str; N]) -> [Person; N] {
        assert_eq!(names[0], "alice");
        self.set_up("joined", names, |team| {
            let alice = team.founder();
            let certs: Vec<String> = names[1..].iter().map(|name| team.person(name).new_cert()).collect();
            if !certs.is_empty() {
                alice.seal(&format!("member add --yes {}", certs.join(" ")));
                alice.publish();
            }
            for name in &names[1..] {
                team.clone_as(name).seal("unlock");
            }
        })
    }

    /// Alice and Bob. She has pushed `prod.env`, in a group that he is not in.
    pub fn with_prod(&self) -> [Person; 2] {
        self.set_up("prod", ["alice", "bob"], |team| {
            let [alice, _] = team.with_members(["alice", "bob"]);
            alice.write("prod.env", secret("prod"));
            alice.seal("group create prod && git seal track --group prod prod.env");
            alice.publish();
        })
    }
}

/// One line of a secret file.
pub fn secret(value: &str) -> String {
    format!("TOKEN={MARKER}-{value}\n")
}

/// In format 1, which is the default.
#[track_caller]
pub fn assert_sealed(content: impl AsRef<[u8]>) {
    assert_eq!(format_of(content), 1);
}

#[track_caller]
pub fn format_of(blob: impl AsRef<[u8]>) -> u8 {
    let blob = blob.as_ref();
    assert!(blob.starts_with(&MAGIC[..17]), "not sealed: {:?}", String::from_utf8_lossy(&blob[..blob.len().min(200)]));
    blob[17].max(1)
}

/// The id of the key that a blob is sealed under.
#[track_caller]
pub fn key_of(blob: impl AsRef<[u8]>) -> String {
    format_of(&blob);
    hex::encode(&blob.as_ref()[18..30])
}

pub fn contains(haystack: &[u8], needle: impl AsRef<[u8]>) -> bool {
    bstr::ByteSlice::contains_str(haystack, needle)
}

/// Every regular file and symbolic link below a directory, leaving out `.git`.
pub fn files_below(directory: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory).unwrap().map(Result::unwrap).filter(|entry| entry.file_name() != ".git") {
        let kind = entry.file_type().unwrap();
        if kind.is_dir() {
            files.extend(files_below(&entry.path()));
        } else if kind.is_file() || kind.is_symlink() {
            files.push(entry.path());
        }
    }
    files.sort();
    files
}

pub fn utf16(text: &str) -> Vec<u8> {
    [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}
