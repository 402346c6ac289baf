//! Changing the index in one step.
//!
//! We hold git's own `index.lock`, let git work on a copy, and rename the copy into place. Our lock
//! file carries a mark, so after a kill the next command knows that it may remove it, which nobody
//! can know of a lock that a killed git left behind.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bstr::BString;
use seal_base::{Error, OnFile, Progress, Result, files, interrupt::Cleanup, patience, text};

use crate::{Checkout, CommandLock, Entry, Git, Repo};

const STAGING: &str = "Updating the index";
const MARK: &[u8] = b"held by git-seal\n";

pub struct Staging<'r> {
    repo: &'r Repo,
    copy: PathBuf,
    _unlock: Cleanup,
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn path_list<'a>(paths: impl IntoIterator<Item = &'a BString>) -> Vec<u8> {
    paths.into_iter().flat_map(|path| path.iter().copied().chain([0])).collect()
}

fn update_index(repo: &Repo, index: &Path) -> Git {
    // In a sparse index, `--index-info` adds a second entry for a path that lies inside a stored tree.
    repo.git(["-c", "index.sparse=false", "update-index", "-z"]).env("GIT_INDEX_FILE", index)
}

fn update_each(repo: &Repo, index: &Path, args: &[&str], input: Vec<u8>) -> Result<()> {
    if !input.is_empty() {
        let _progress = Progress::busy(STAGING);
        update_index(repo, index).args(args).input(input).run()?;
    }
    Ok(())
}

impl<'r> Staging<'r> {
    /// Those of a command that was killed.
    pub fn remove_leftovers(repo: &Repo, _exclusive: &CommandLock) -> Result<()> {
        remove_leftovers(&repo.index_file, &with_suffix(&repo.index_file, ".lock"))
    }

    pub fn begin(repo: &'r Repo, _exclusive: &CommandLock) -> Result<Self> {
        let index = &repo.index_file;
        let (lock, copy) = (with_suffix(index, ".lock"), with_suffix(index, &format!(".seal-{}", std::process::id())));
        remove_leftovers(index, &lock)?;
        take_lock(&lock, &copy)?;
        let leftovers = [copy.clone(), lock];
        // What cannot be removed here is removed by the next command.
        let unlock = Cleanup::new(move || leftovers.iter().for_each(|file| drop(fs::remove_file(file))));
        let staging = Self { repo, copy, _unlock: unlock };

        if let Some(metadata) = files::if_present(fs::metadata(index)).on_file("inspect", index)? {
            // Git compares this time with each file's, to catch edits made in the same instant.
            fs::copy(index, &staging.copy)
                .and_then(|_| File::options().write(true).open(&staging.copy)?.set_modified(metadata.modified()?))
                .on_file("write", &staging.copy)?;
        }
        Ok(staging)
    }

    /// The index as it stands with the changes so far.
    pub fn checkout(&self) -> Checkout<'r> {
        Checkout::of_index(self.repo, &self.copy)
    }

    /// For a git command that changes the index in its own way.
    pub fn index_file(&self) -> &Path {
        &self.copy
    }

    /// Puts entries in the index as they are. Git forgets their sizes and times, and so compares content.
    pub fn set(&self, entries: &[Entry]) -> Result<()> {
        Self::set_in(self.repo, &self.copy, entries)
    }

    /// [`Self::set`] for a hook, which works on an index that git has locked already.
    pub fn set_in(repo: &Repo, index: &Path, entries: &[Entry]) -> Result<()> {
        let mut lines = Vec::new();
        for entry in entries {
            lines.extend(format!("{:o} {} {}\t", entry.mode.0, entry.id, entry.stage).bytes());
            lines.extend(path_list([&entry.path]));
        }
        update_each(repo, index, &["--index-info"], lines)?;
        let flagged = |flag: fn(&Entry) -> bool| path_list(entries.iter().filter(|e| flag(e)).map(|e| &e.path));
        update_each(repo, index, &["--skip-worktree", "--stdin"], flagged(|entry| entry.skip_work_tree))?;
        update_each(repo, index, &["--assume-unchanged", "--stdin"], flagged(|entry| entry.assume_unchanged))
    }

    /// Stages files from the work tree, through the filter.
    pub fn add(&self, paths: &[BString]) -> Result<()> {
        update_each(self.repo, &self.copy, &["--add", "--stdin"], path_list(paths))
    }

    pub fn remove(&self, paths: &[BString]) -> Result<()> {
        update_each(self.repo, &self.copy, &["--force-remove", "--stdin"], path_list(paths))
    }

    pub fn commit(self) -> Result<()> {
        // This only saves the next `git status` some work, and fails on any edit that the filter refuses.
        let _progress = Progress::busy(STAGING);
        let refresh = ["-q", "--unmerged", "--ignore-missing", "--ignore-submodules", "--refresh"];
        update_index(self.repo, &self.copy).args(refresh).attempt()?;
        files::if_present(files::rename(&self.copy, &self.repo.index_file)).on_file("write", &self.repo.index_file)?;
        Ok(())
    }
}

fn remove_leftovers(index: &Path, lock: &Path) -> Result<()> {
    if fs::metadata(lock).is_ok_and(|file| file.len() == MARK.len() as u64) && fs::read(lock).is_ok_and(|c| c == MARK) {
        files::remove_if_present(lock)?;
    }
    if let (Some(directory), Some(name)) = (index.parent(), index.file_name()) {
        let prefix = format!("{}.seal-", name.to_string_lossy());
        for name in files::names_in(directory)?.iter().filter(|name| name.starts_with(&prefix)) {
            files::remove_if_present(&directory.join(name))?;
        }
    }
    Ok(())
}

fn take_lock(lock: &Path, scratch: &Path) -> Result<()> {
    fs::write(scratch, MARK).on_file("write", scratch)?;
    let is_held = |cause: &io::Error| cause.kind() == io::ErrorKind::AlreadyExists;
    // A link appears with its content, so no kill leaves an unmarked lock. Not every file system has links.
    let take = || fs::hard_link(scratch, lock).or_else(|_| File::create_new(lock)?.write_all(MARK));
    let taken = patience::retry(patience::FOR_GITS_LOCKS, is_held, take);
    files::remove_if_present(scratch)?;
    match taken {
        Err(cause) if is_held(&cause) => {
            Err(Error::failed(format!("another git command is using the index: {} exists", text::os_path(lock)))
                .hint("wait for it to finish; if none is running, remove that file"))
        }
        taken => taken.on_file("create", lock),
    }
}
