//! The ciphertext of the files that are being opened, and which of them is being opened now.
//!
//! For each there is a checksum, the length of the rest, then the file's mode, its path, a NUL and
//! its ciphertext. Behind the last comes one mark for each file that has been begun.

use std::io::{self, BufWriter, Write};
use std::{fs::File, path::PathBuf};

use bstr::{BStr, ByteSlice};
use seal_base::{OnFile, Result, files};
use seal_git::Repo;

const BEGUN: u8 = b'+';

pub struct Saved<'a> {
    pub mode: u32,
    pub path: &'a BStr,
    pub ciphertext: &'a [u8],
}

pub struct Journal {
    file: File,
    location: PathBuf,
    /// The first mark is written with the files.
    has_begun: bool,
}

/// What an interrupted run has left.
pub struct Interrupted<'a> {
    pub files: Vec<Saved<'a>>,
    /// The position of the one that it was at. `None` in the journal of an earlier release.
    pub current: Option<usize>,
}

fn location(repo: &Repo) -> PathBuf {
    repo.git_dir.join("seal-journal")
}

/// Whether an interrupted run left files that may be half written.
pub fn exists(repo: &Repo) -> bool {
    location(repo).exists()
}

impl Journal {
    /// Returns once the journal is on the disk.
    pub fn write<'a>(repo: &Repo, files: impl Iterator<Item = Saved<'a>>) -> Result<Self> {
        let location = location(repo);
        let write = || -> io::Result<File> {
            let mut journal = BufWriter::new(File::create(&location)?);
            for Saved { mode, path, ciphertext } in files {
                let label = [&mode.to_be_bytes()[..], path, b"\0"].concat();
                let checksum = blake3::Hasher::new().update(&label).update(ciphertext).finalize();
                let length = (label.len() + ciphertext.len()) as u64;
                journal.write_all(&[checksum.as_bytes(), &length.to_be_bytes()[..], &label].concat())?;
                journal.write_all(ciphertext)?;
            }
            journal.write_all(&[BEGUN])?;
            let file = journal.into_inner()?;
            file.sync_data().and_then(|()| files::sync_name(&location)).map(|()| file)
        };
        // No file has been touched yet, and a full disk needs the space back.
        let file = write().inspect_err(|_| drop(std::fs::remove_file(&location))).on_file("write", &location)?;
        Ok(Self { file, location, has_begun: false })
    }

    /// To be called before each file, in their order.
    pub fn begin_next(&mut self, is_durable: bool) -> Result<()> {
        if std::mem::replace(&mut self.has_begun, true) {
            self.file.write_all(&[BEGUN]).on_file("write", &self.location)?;
            if is_durable {
                self.file.sync_data().on_file("write", &self.location)?;
            }
        }
        Ok(())
    }
}

pub fn read(repo: &Repo) -> Result<Option<Vec<u8>>> {
    files::read_if_present(&location(repo))
}

pub fn parse(mut journal: &[u8]) -> Interrupted<'_> {
    let mut files = Vec::new();
    while let Some((file, rest)) = first_file(journal) {
        files.push(file);
        journal = rest;
    }
    // A journal that is cut short was left before any file was touched.
    files.retain(|_| journal.iter().all(|byte| *byte == BEGUN));
    Interrupted { files, current: journal.len().checked_sub(1) }
}

fn first_file(journal: &[u8]) -> Option<(Saved<'_>, &[u8])> {
    let (checksum, rest) = journal.split_first_chunk::<32>()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (saved, rest) = rest.split_at_checked(usize::try_from(u64::from_be_bytes(*length)).ok()?)?;
    let (mode, saved) = saved.split_first_chunk().filter(|_| blake3::hash(saved) == *checksum)?;
    let (path, ciphertext) = saved.split_once_str("\0")?;
    Some((Saved { mode: u32::from_be_bytes(*mode), path: path.as_bstr(), ciphertext }, rest))
}

pub fn remove(repo: &Repo) -> Result<()> {
    files::remove_if_present(&location(repo)).map(drop)
}
