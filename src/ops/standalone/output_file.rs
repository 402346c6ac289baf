//! An output file that appears whole or not at all.
//!
//! Until all of it has been written it has no name, so a failure leaves no plaintext behind.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use seal_base::files::{self, Access};
use seal_base::swap::{Outcome, Seen, Swap};
use seal_base::{Error, OnFile, Progress, Result, platform, text};
use tempfile::TempPath;

/// Until this much has come, someone may be typing it, or answering a question for it.
const MORE_THAN_TYPED: usize = 1 << 20;

pub struct OutputFile {
    path: PathBuf,
    replace: bool,
    mode: u32,
    /// The file whose owner and mode it takes over. A private one takes none.
    inherited: Option<Box<Metadata>>,
    unnamed: BufWriter<File>,
    written: usize,
    progress: Option<Progress>,
}

fn exists(path: &Path) -> Error {
    Error::failed(format!("{} exists already", text::os_path(path))).hint("add --force to replace it")
}

impl OutputFile {
    pub fn create(path: &Path, replace: bool, access: Access) -> Result<Self> {
        let present = files::if_present(fs::symlink_metadata(path)).on_file("inspect", path)?;
        match &present {
            // Following a link would let whoever made it choose where plaintext goes.
            Some(file) if !file.is_file() => {
                return Err(Error::failed(format!("{} is a link, a directory or a device", text::os_path(path)))
                    .hint("name a regular file, or leave out -o to write to standard output"));
            }
            Some(_) if !replace => return Err(exists(path)),
            _ => {}
        }
        let inherited = present.filter(|_| !matches!(access, Access::Private)).map(Box::new);
        let mode = inherited.as_ref().map_or(access.mode(), |old| files::mode_of(path, old));
        let directory = files::directory_of(path);
        let unnamed = platform::create_unnamed(directory, mode).or_else(|_| tempfile::tempfile_in(directory));
        let unnamed = BufWriter::with_capacity(64 << 10, unnamed.on_file("write", path)?);
        Ok(Self { path: path.to_owned(), replace, mode, inherited, unnamed, written: 0, progress: None })
    }

    /// [`Self::finish`] in place of a file that its owner may have saved since it was `seen`.
    pub fn finish_over(mut self, seen: Seen) -> Result<()> {
        let path = self.path.clone();
        let mut finish = || {
            let Some(named) = self.give_name()? else { return Ok(Outcome::Done) };
            Swap::new(&path, seen).by(|| files::finish(named, &path))
        };
        finish().on_file("write", &path)?.require_done(&path)
    }

    pub fn finish(mut self) -> Result<()> {
        let finished = self.give_name().and_then(|named| match named {
            Some(named) if self.replace => files::finish(named, &self.path),
            Some(named) => platform::files::rename_to_new(named, &self.path),
            None => Ok(()),
        });
        match finished {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Err(exists(&self.path)),
            named => named.on_file("write", &self.path),
        }
    }

    /// Gives it its own name, or else another one to be renamed from.
    fn give_name(&mut self) -> io::Result<Option<TempPath>> {
        self.unnamed.flush()?;
        let mut file = self.unnamed.get_ref();
        let settle = |file: &File| {
            self.inherited.as_ref().map_or(Ok(()), |old| platform::files::take_over(file, old))?;
            file.sync_data()
        };
        settle(file)?;
        if platform::give_name(file, &self.path).is_ok() {
            return Ok(None);
        }

        // Only a rename replaces a file in one step, and it needs a name to start from.
        let named = match files::unfinished(&self.path, |name| platform::give_name(file, name)) {
            Ok(((), named)) => named,
            Err(_) => {
                let (mut copy, named) = files::unfinished(&self.path, |name| platform::files::create(name, self.mode))?;
                file.rewind()?;
                io::copy(&mut file, &mut copy)?;
                settle(&copy)?;
                named
            }
        };
        Ok(Some(named))
    }

    fn failure(&self, cause: &io::Error) -> io::Error {
        io::Error::other(seal_base::file_error("write", &self.path, cause))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.written = self.written.saturating_add(bytes.len());
        if self.written > MORE_THAN_TYPED {
            self.progress.get_or_insert_with(|| Progress::busy("Writing"));
        }
        self.unnamed.write_all(bytes).map(|()| bytes.len()).map_err(|cause| self.failure(&cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.unnamed.flush().map_err(|cause| self.failure(&cause))
    }
}
