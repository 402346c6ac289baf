//! Installing our hooks without touching anyone else's.

use std::{fs, path::PathBuf};

use gix::bstr::ByteSlice;

use super::Repo;
use crate::{
    error::{OnFile, Result},
    files::{self, Access},
    text,
};

/// In every version of our scripts. The scripts tell people to delete it if they edit them.
const MARK: &str = "# Managed by git-seal";

pub struct Hook {
    pub name: &'static str,
    script: &'static str,
}

/// The hooks of a clone. `pre-receive` is installed by hand, on the server.
pub const CLIENT_HOOKS: [Hook; 2] = [
    Hook { name: "pre-commit", script: include_str!("../../hooks/pre-commit") },
    Hook { name: "pre-push", script: include_str!("../../hooks/pre-push") },
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Installed,
    /// Absent, or ours and out of date or not executable.
    Missing,
    /// Someone else's, and it calls us.
    Delegating,
    /// Someone else's.
    Foreign,
}

impl Hook {
    pub fn path(&self, repo: &Repo) -> PathBuf {
        repo.hooks_dir.join(self.name)
    }

    pub fn state(&self, repo: &Repo) -> Result<State> {
        let path = self.path(repo);
        let Some(script) = files::read_if_present(&path)? else {
            // A dangling link is somebody's, and `core.hooksPath=/dev/null` turns hooks off on purpose.
            let blocked = path.is_symlink() || (repo.hooks_dir.exists() && !repo.hooks_dir.is_dir());
            return Ok(if blocked { State::Foreign } else { State::Missing });
        };
        Ok(if script.contains_str(MARK) {
            if files::is_executable(&path) && script == self.script.as_bytes() { State::Installed } else { State::Missing }
        } else if script.contains_str(format!("seal hook {}", self.name)) {
            State::Delegating
        } else {
            State::Foreign
        })
    }

    /// Returns the state it leaves the hook in.
    pub fn install(&self, repo: &Repo) -> Result<State> {
        let state = self.state(repo)?;
        if state != State::Missing {
            return Ok(state);
        }
        fs::create_dir_all(&repo.hooks_dir).on_file("create", &repo.hooks_dir)?;
        files::replace(&self.path(repo), self.script.as_bytes(), Access::Executable)?;
        Ok(State::Installed)
    }

    pub fn uninstall(&self, repo: &Repo) -> Result<()> {
        let path = self.path(repo);
        if files::read_if_present(&path)?.is_some_and(|script| script.contains_str(MARK)) {
            files::remove_if_present(&path)?;
        }
        Ok(())
    }

    /// What to tell the owner of a foreign hook.
    pub fn advice(&self, repo: &Repo) -> String {
        let path = text::os_path(&self.path(repo));
        format!("add this line to {path}: git seal hook {} \"$@\" || exit 1", self.name)
    }
}
