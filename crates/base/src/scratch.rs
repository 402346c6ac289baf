//! Places for plaintext that another program has to read as a file. They are in memory where the system has such a place.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, ffi::OsStr};

use crate::files::Access;
use crate::{OnFile, Result, platform};

/// A file in a private directory of its own. That goes when this is dropped, with all that an editor has put beside it.
pub struct ScratchFile {
    path: PathBuf,
    directory: Option<PathBuf>,
}

impl ScratchFile {
    /// `name` is a file's name, without a directory.
    pub fn new(name: &OsStr, content: &[u8]) -> Result<Self> {
        let place = platform::directory_in_memory().unwrap_or_else(env::temp_dir);
        let mut builder = tempfile::Builder::new();
        let made =
            builder.prefix("git-seal-").disable_cleanup(true).make_in(&place, platform::files::create_private_dir);
        let directory = made.on_file("write to", &place)?.path().to_owned();
        let scratch = Self { path: directory.join(name), directory: Some(directory) };
        let file = platform::files::create(&scratch.path, Access::Private.mode());
        file.and_then(|mut file| file.write_all(content)).on_file("write", &scratch.path)?;
        Ok(scratch)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// For content that has no other place to go.
    pub fn keep(mut self) -> PathBuf {
        self.directory = None;
        self.path.clone()
    }
}

impl Drop for ScratchFile {
    fn drop(&mut self) {
        // There is nobody to tell, and nothing else to try.
        let _ = self.directory.as_deref().map(fs::remove_dir_all);
    }
}

/// A file for others to read while this process lives.
pub enum SharedFile {
    /// It has no name in any file system, so not even a kill leaves it behind.
    Held(File, PathBuf),
    Named(ScratchFile),
}

impl SharedFile {
    pub fn new(name: &OsStr, content: &[u8]) -> Result<Self> {
        match platform::file_in_memory(content) {
            Ok((file, path)) => Ok(Self::Held(file, path)),
            Err(_) => ScratchFile::new(name, content).map(Self::Named),
        }
    }

    pub fn path(&self) -> &Path {
        match self {
            Self::Held(_, path) => path,
            Self::Named(file) => file.path(),
        }
    }
}
