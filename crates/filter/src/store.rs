//! The directory in which a clone keeps what it knows and the keys that it holds.

use std::fs::File;
use std::path::{Path, PathBuf};

use seal_base::{Code, Error, Result, files, text};
use seal_git::Repo;
use serde::{Deserialize, de::DeserializeOwned};

/// Of the keys and of the memory.
pub const FORMAT: u32 = 1;
pub const KEYS_FILE: &str = "keys";

pub(crate) struct Store<'r> {
    pub repo: &'r Repo,
    pub directory: PathBuf,
}

/// Held while the files change. Filters take it too, so it is never held while git runs.
pub(crate) struct StoreLock {
    _file: File,
}

impl<'r> Store<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, directory: repo.state_dir() }
    }

    pub fn records_directory(&self) -> PathBuf {
        self.directory.join("records")
    }

    pub fn lock(&self) -> Result<StoreLock> {
        files::create_dir_for_owner(&self.directory)?;
        files::create_dir_for_owner(&self.records_directory())?;
        let lock = StoreLock { _file: files::lock(&self.directory.join("state.lock"), || ())? };
        // A kill can leave an unfinished file, and it may hold keys.
        for name in files::names_in(&self.directory)?.iter().filter(|name| name.starts_with(files::UNFINISHED)) {
            files::remove_if_present(&self.directory.join(name))?;
        }
        Ok(lock)
    }

    pub fn damaged(&self, path: &Path) -> Error {
        Error::damaged(format!("{} is damaged", text::os_path(path)))
            .hint("run `git seal doctor --fix`, which repairs it where it is")
    }

    /// The parser's own message is dropped, since it may quote a key.
    pub fn parse<T: DeserializeOwned>(
        &self,
        path: &Path,
        content: &[u8],
        newest: u32,
        format: impl Fn(&T) -> u32,
    ) -> Result<T> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        match serde_json::from_slice::<T>(content) {
            Ok(parsed) if (1..=newest).contains(&format(&parsed)) => Ok(parsed),
            _ if serde_json::from_slice::<Versioned>(content).is_ok_and(|file| file.format > newest) => {
                Err(Error::new(Code::NewerFormat, format!("{} was written by a newer git-seal", text::os_path(path)))
                    .hint("upgrade git-seal")
                    .hint(
                        "if no newer one has been used in this clone, delete that file and run `git seal doctor --fix`",
                    ))
            }
            _ => Err(self.damaged(path)),
        }
    }
}
