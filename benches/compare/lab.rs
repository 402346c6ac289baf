//! Throwaway repositories, and timing commands in them.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use tempfile::TempDir;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tool {
    Seal,
    GitCrypt,
    Plain,
    PassThrough,
}

impl Tool {
    pub fn name(self) -> &'static str {
        match self {
            Self::Seal => "git-seal",
            Self::GitCrypt => "git-crypt",
            Self::Plain => "plain git",
            Self::PassThrough => "pass-through filter",
        }
    }
}

#[derive(Clone)]
pub struct Repo {
    pub tool: Tool,
    pub dir: PathBuf,
}

/// One timed command. `before` and `after` are shell scripts; `after` must succeed for the time to count.
pub struct Case {
    pub label: String,
    pub repo: Repo,
    pub before: String,
    pub command: String,
    pub after: String,
}

pub struct Lab {
    home: TempDir,
    binaries: PathBuf,
}

impl Lab {
    pub fn new() -> Self {
        // For measuring a packaged binary.
        let program = env::var_os("GIT_SEAL_BENCH_BINARY").unwrap_or_else(|| env!("CARGO_BIN_EXE_git-seal").into());
        let binaries = Path::new(&program).parent().expect("a path to git-seal").to_owned();
        let lab = Self { home: TempDir::new().expect("a temporary directory"), binaries };
        let config = "[user]\nname = Bench\nemail = bench@example.com\n[gc]\nauto = 0\n[maintenance]\nauto = false\n";
        fs::write(lab.home.path().join(".gitconfig"), config).expect("a writable directory");
        lab
    }

    fn command(&self, dir: &Path, words: &[&str]) -> Command {
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([self.binaries.clone()].into_iter().chain(env::split_paths(&inherited)));
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(dir).env_clear().stdin(Stdio::null());
        command.env("PATH", path.expect("a valid PATH")).env("HOME", self.home.path()).env("GIT_CONFIG_NOSYSTEM", "1");
        command
    }

    pub fn sh(&self, dir: &Path, script: &str) -> Vec<u8> {
        let output = self.command(dir, &["sh", "-ec", script]).output().expect("a shell");
        assert!(output.status.success(), "`{script}` failed: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    pub fn versions(&self) -> String {
        String::from_utf8_lossy(&self.sh(self.home.path(), "git version; git-crypt version; sops --disable-version-check --version | head -1; echo dotenvx $(dotenvx --version); git-seal --version")).into()
    }

    /// A repository in which the tool covers `secrets/**`.
    pub fn repo(&self, tool: Tool) -> Repo {
        let dir = TempDir::new_in(self.home.path()).expect("a temporary directory").keep().join("repo");
        fs::create_dir_all(dir.join("secrets")).expect("a writable directory");
        let pass_through = format!(
            "git config filter.none.process '{} {}'; echo 'secrets/** filter=none' >.gitattributes",
            env::current_exe().expect("our own path").display(),
            crate::pass_through::ARGUMENT
        );
        let set_up = match tool {
            Tool::PassThrough => &pass_through,
            Tool::Seal => "git seal init secrets/",
            Tool::GitCrypt => {
                "git-crypt init; git-crypt export-key ../key; echo 'secrets/** filter=git-crypt diff=git-crypt' >.gitattributes"
            }
            Tool::Plain => "touch .gitattributes",
        };
        self.sh(&dir, &format!("git init -q; {set_up}; git add -A; git commit -qm start"));
        Repo { tool, dir }
    }

    /// Panics unless every blob of `secrets/` in the index is stored as the tool should store it.
    pub fn assert_stored(&self, repo: &Repo, files: usize) {
        let stored =
            self.sh(&repo.dir, "git ls-files -s secrets | cut -d' ' -f2 | git cat-file --batch='%(objectsize)'");
        let is_plain = matches!(repo.tool, Tool::Plain | Tool::PassThrough);
        let (mut rest, mut seen) = (&stored[..], 0);
        while let Some(end) = rest.iter().position(|&byte| byte == b'\n') {
            let size: usize = String::from_utf8_lossy(&rest[..end]).parse().expect("a size");
            let blob = &rest[end + 1..][..size];
            let kinds =
                (blob[9..].starts_with(b"\0gitseal"), blob.starts_with(b"\0GITCRYPT"), blob.starts_with(b"SECRET="));
            assert_eq!(kinds, (repo.tool == Tool::Seal, repo.tool == Tool::GitCrypt, is_plain));
            (rest, seen) = (&rest[end + size + 2..], seen + 1);
        }
        assert_eq!(seen, files);
    }

    fn run(&self, case: &Case, prefix: &[&str], config: Option<(&str, &str)>) -> Duration {
        // Writing back what the set-up dirtied must not be charged to the command.
        self.sh(&case.repo.dir, &format!("{}\nsync", case.before));
        let words: Vec<&str> = prefix.iter().copied().chain(case.command.split(' ')).collect();
        let mut command = self.command(&case.repo.dir, &words);
        if let Some((name, value)) = config {
            command.envs([("GIT_CONFIG_COUNT", "1"), ("GIT_CONFIG_KEY_0", name), ("GIT_CONFIG_VALUE_0", value)]);
        }
        command.stdout(fs::File::create(self.home.path().join("output")).expect("a writable directory"));
        let start = Instant::now();
        let output = command.output().expect("a command");
        let elapsed = start.elapsed();
        assert!(output.status.success(), "`{}` failed: {}", case.command, String::from_utf8_lossy(&output.stderr));
        self.sh(&case.repo.dir, &case.after);
        elapsed
    }

    pub fn time(&self, case: &Case) -> Duration {
        self.run(case, &[], None)
    }

    /// In MiB, from one more run: of the largest process, which is often git, and of our filter if it ran.
    pub fn peak_memory(&self, case: &Case) -> (f64, Option<f64>) {
        let time = if cfg!(target_os = "macos") { "gtime" } else { "/usr/bin/time" };
        let [overall, filter] = ["overall", "filter"].map(|name| self.home.path().join(name).display().to_string());
        self.sh(self.home.path(), "rm -f overall filter");
        let measured = format!("{time} -f %M -a -o {filter} git-seal filter-process");
        // `doctor` would report that setting.
        let config = Some(("filter.seal.process", measured.as_str())).filter(|_| !case.command.contains("doctor"));
        self.run(case, &[time, "-f", "%M", "-o", &overall], config);
        let peak = |file: &str| {
            let kibibytes = fs::read_to_string(file).ok()?.lines().filter_map(|line| line.parse::<u32>().ok()).max()?;
            Some(f64::from(kibibytes) / 1024.0)
        };
        (peak(&overall).expect("a report from GNU time"), peak(&filter))
    }
}
