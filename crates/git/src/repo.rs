//! Finding the repository.
//!
//! Git is asked, once per process, so that `safe.directory`, reftable, quarantined pushes and every
//! `GIT_*` variable mean here what they mean to the git command that started us. Drivers and hooks
//! skip the question in an ordinary clone.

use std::cell::Cell;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{env, ffi::OsStr, sync::OnceLock};

use bstr::{BString, ByteSlice};
use seal_base::{Code, Console, Context, Error, Explain, OnFile, Result, files, text};

use crate::launcher::{LOCATION_VARIABLES, Launcher};
use crate::{Config, Git, ObjectId, Objects};

pub struct Repo {
    pub git_dir: PathBuf,
    /// What linked work trees share.
    pub common_dir: PathBuf,
    pub index_file: PathBuf,
    /// The current directory within the work tree: empty, or ending in a slash.
    pub prefix: BString,
    pub config: Config,
    pub objects: Objects,
    work_tree: Option<PathBuf>,
    launcher: Launcher,
    pub(crate) system_attributes: OnceLock<Option<PathBuf>>,
    /// Whether a fetch of missing objects has failed.
    pub(crate) is_offline: Cell<bool>,
}

pub(crate) struct Places {
    pub hash: gix_hash::Kind,
    pub git_dir: PathBuf,
    pub common_dir: PathBuf,
    pub index_file: PathBuf,
    pub objects_dir: PathBuf,
    pub work_tree: Option<PathBuf>,
    pub prefix: BString,
}

/// Proof that no other git-seal command is changing this repository.
pub struct CommandLock {
    _file: File,
}

/// From what git has said. Where it refuses another user's repository, it also says how to allow that.
fn not_a_repository(said: &[u8]) -> Error {
    let first = said.lines().next().unwrap_or_default();
    let error = Error::new(Code::NotARepository, text::bytes(first.strip_prefix(b"fatal: ").unwrap_or(first)));
    match said
        .lines()
        .map(<[u8]>::trim_ascii)
        .find(|line| line.starts_with(b"git config") && line.contains_str("safe.directory"))
    {
        Some(command) => error.hint(format!("if you trust its owner, run `{}`", text::bytes(command))),
        None => error.hint("run this inside a git repository; `git init` makes one"),
    }
}

impl Repo {
    pub fn discover() -> Result<Self> {
        Self::open(Launcher::default())
    }

    /// The repository of a directory, whatever the environment says.
    pub fn at(directory: &Path) -> Result<Self> {
        let variables = LOCATION_VARIABLES.map(|name| (name, None)).into();
        Self::open(Launcher { directory: Some(directory.to_owned()), variables })
    }

    fn open(launcher: Launcher) -> Result<Self> {
        let config = launcher.git(Config::LIST).spawn()?;
        let places = launcher
            .git(["rev-parse", "--path-format=absolute", "--show-object-format", "--git-dir", "--git-common-dir"])
            .args(["--git-path", "index", "--git-path", "objects"])
            // Last, because git stops here when there is no work tree.
            .args(["--show-toplevel", "--show-prefix"])
            .attempt()?;
        let config = Config::parse(&config.wait_with_output().context("cannot read git's configuration")?.stdout);

        let lines: Vec<&[u8]> = places.stdout.strip_suffix(b"\n").unwrap_or_default().splitn_str(7, "\n").collect();
        let [format, git_dir, common_dir, index_file, objects_dir, checkout @ ..] = &lines[..] else {
            return Err(not_a_repository(&places.stderr));
        };
        let path = |bytes: &[u8]| bytes.to_path_lossy().into_owned();
        if !path(common_dir).is_absolute() {
            return Err(Error::failed("the path of this repository contains a line break").hint("move the repository"));
        }
        let places = Places {
            hash: if *format == b"sha256" { gix_hash::Kind::Sha256 } else { gix_hash::Kind::Sha1 },
            git_dir: path(git_dir),
            common_dir: path(common_dir),
            index_file: path(index_file),
            objects_dir: path(objects_dir),
            work_tree: checkout.first().map(|top| path(top)),
            prefix: checkout.get(1).copied().unwrap_or_default().into(),
        };
        Ok(Self::new(launcher, places, config))
    }

    pub(crate) fn new(mut launcher: Launcher, places: Places, config: Config) -> Self {
        let Places { hash, git_dir, common_dir, index_file, objects_dir, work_tree, prefix } = places;
        if launcher.directory.is_none() {
            // These may be relative to a directory that our children do not start in.
            launcher.variables.push(("GIT_INDEX_FILE", Some(index_file.clone())));
        }
        // Git may not find its way back from the top of such a work tree.
        if config.get("core.worktree").is_some()
            || LOCATION_VARIABLES[..2].iter().any(|name| env::var_os(name).is_some())
        {
            launcher.variables.extend([("GIT_DIR", Some(git_dir.clone())), ("GIT_WORK_TREE", work_tree.clone())]);
        }
        launcher.directory = work_tree.clone().or(launcher.directory);
        let objects = Objects::new(objects_dir, hash, launcher.clone());
        Self {
            git_dir,
            common_dir,
            index_file,
            prefix,
            config,
            objects,
            work_tree,
            launcher,
            system_attributes: OnceLock::new(),
            is_offline: Cell::new(false),
        }
    }

    /// Git, run at the top of the work tree.
    pub fn git<S: AsRef<OsStr>>(&self, args: impl IntoIterator<Item = S>) -> Git {
        self.launcher.git(args)
    }

    pub fn has_work_tree(&self) -> bool {
        self.work_tree.is_some()
    }

    pub fn work_tree(&self) -> Result<&Path> {
        self.work_tree.as_deref().ok_or_else(|| {
            Error::failed("this command needs a work tree, and this is a bare repository or a git directory")
                .hint("run it in the work tree of a clone")
        })
    }

    /// The git directory of each of this clone's work trees.
    pub fn git_dirs(&self) -> Vec<PathBuf> {
        let linked = std::fs::read_dir(self.common_dir.join("worktrees")).into_iter().flatten().flatten();
        let mut all: Vec<PathBuf> = linked.map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
        all.push(self.common_dir.clone());
        all.extend((!all.contains(&self.git_dir)).then(|| self.git_dir.clone()));
        all
    }

    /// Where git looks for hooks. `None` if `core.hooksPath` switches them off.
    pub fn hooks_dir(&self) -> Result<Option<PathBuf>> {
        let directory = match self.config.get("core.hooksPath") {
            None => self.common_dir.join("hooks"),
            Some("") => return Ok(None),
            Some(_) => {
                let path = self.git(["rev-parse", "--path-format=absolute", "--git-path", "hooks"]).run()?;
                path.strip_suffix(b"\n").unwrap_or(&path).to_path_lossy().into_owned()
            }
        };
        Ok((directory.is_dir() || !directory.exists()).then_some(directory))
    }

    /// Git works on a copy, since it locks the index to write a tree.
    pub(crate) fn write_index_tree(&self) -> Result<ObjectId> {
        let scratch = tempfile::tempdir().context("cannot make a temporary directory")?;
        let copy = scratch.path().join("index");
        files::if_present(fs::copy(&self.index_file, &copy)).on_file("copy", &self.index_file)?;
        let written = self.git(["-c", "core.splitIndex=false", "write-tree"]).env("GIT_INDEX_FILE", &copy).run();
        let written = written.hint("resolve any merge conflicts first")?;
        ObjectId::from_hex(written.trim()).map_err(|_| Error::failed("`git write-tree` gave no tree"))
    }

    /// Where this clone keeps its keys and what it knows of the log.
    pub fn state_dir(&self) -> PathBuf {
        self.common_dir.join("seal")
    }

    pub fn lock_commands(&self, console: &Console) -> Result<CommandLock> {
        files::create_dir_for_owner(&self.state_dir())?;
        let waiting = || console.note("Waiting for another git-seal command in this clone to finish...");
        Ok(CommandLock { _file: files::lock(&self.state_dir().join("command.lock"), waiting)? })
    }

    /// The object that a revision names, if any.
    pub fn resolve(&self, revision: &str) -> Result<Option<ObjectId>> {
        let found = self.git(["rev-parse", "--quiet", "--verify", "--end-of-options", revision]).run_or_none()?;
        Ok(found.and_then(|id| ObjectId::from_hex(id.trim()).ok()))
    }
}
