//! Where `cat`, `encrypt` and `decrypt` put their data: standard output, or the file of `-o`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use seal_base::{Error, Result, files::Access, text};
use zeroize::Zeroizing;

use super::{Stdout, output, patch};
use crate::ops::standalone::OutputFile;

/// A command that fails before it has this much output prints none of it.
const HELD_BACK: usize = 16 << 20;

#[derive(clap::Args)]
pub struct Destination {
    /// Write to this file, whole or not at all [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
}

impl Destination {
    pub fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    pub fn stdout(&self) -> Stdout {
        if self.file().is_some() { Stdout::Report } else { Stdout::Data }
    }

    /// Makes OUT stand for the file that it links to.
    pub fn follow_link(&mut self) {
        if let Some(target) = self.file().filter(|file| file.is_symlink()).and_then(|file| file.canonicalize().ok()) {
            self.output = Some(target);
        }
    }

    pub fn open(&self, access: Access) -> Result<Sink> {
        Ok(match self.file() {
            Some(file) => Sink::File(OutputFile::create(file, self.force, access)?),
            None => Sink::Stdout { held: Zeroizing::default(), released: false },
        })
    }
}

pub enum Sink {
    File(OutputFile),
    Stdout { held: Zeroizing<Vec<u8>>, released: bool },
}

impl Sink {
    pub fn finish(self) -> Result<()> {
        match self {
            Self::File(file) => file.finish(),
            Self::Stdout { held, .. } => print(&held),
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => return file.write(bytes),
            Self::Stdout { held, released } => {
                held.extend_from_slice(bytes);
                if held.len() > if *released { 64 << 10 } else { HELD_BACK } {
                    print(held).map_err(io::Error::other)?;
                    held.clear();
                    *released = true;
                }
            }
        }
        Ok(bytes.len())
    }

    /// Only [`Sink::finish`] may release what is held back.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Exact bytes, except that a terminal is shown control characters and does not obey them.
pub fn print(data: &[u8]) -> Result<()> {
    if io::stdout().is_terminal() { output::write(patch::escaped(data).as_bytes()) } else { output::write(data) }
}

pub fn require_one_reader_of_stdin<'a>(files: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    if files.into_iter().filter(|file| text::is_stdin(file)).count() > 1 {
        return Err(Error::usage("standard input is named twice, and can be read only once")
            .hint("give FILE, or the other argument, as a path"));
    }
    Ok(())
}
