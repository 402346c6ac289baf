//! Starting git in one repository.

use std::{ffi::OsStr, path::PathBuf};

use crate::Git;

/// Starts git in one repository, whatever the current directory is.
#[derive(Clone, Default)]
pub(crate) struct Launcher {
    pub directory: Option<PathBuf>,
    /// Variables to set, or with `None` to remove.
    pub variables: Vec<(&'static str, Option<PathBuf>)>,
}

impl Launcher {
    pub(crate) fn git<S: AsRef<OsStr>>(&self, args: impl IntoIterator<Item = S>) -> Git {
        let mut git = Git::here(args);
        let command = git.command();
        if let Some(directory) = &self.directory {
            command.current_dir(directory);
        }
        for (name, value) in &self.variables {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        // A push sends the real objects, so those are the ones to judge.
        command.env("GIT_NO_REPLACE_OBJECTS", "1").env_remove("GIT_LITERAL_PATHSPECS");
        git
    }
}

pub(crate) const LOCATION_VARIABLES: [&str; 3] = ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"];
