//! The ciphertext of the files that are being opened in place.
//!
//! For each there is a checksum, the length of the rest, then the file's mode, its path, a NUL and
//! its ciphertext.

use std::io::{self, BufWriter, Write};
use std::{fs::File, path::PathBuf};

use bstr::{BStr, ByteSlice};
use seal_base::{OnFile, Result, files};
use seal_git::Repo;

pub struct Saved<'a> {
    pub mode: u32,
    pub path: &'a BStr,
    pub ciphertext: &'a [u8],
}

fn location(repo: &Repo) -> PathBuf {
    repo.git_dir.join("seal-journal")
}

/// Whether an interrupted run left files that may be half written.
pub fn exists(repo: &Repo) -> bool {
    location(repo).exists()
}

/// Returns once the journal is on the disk.
pub fn write<'a>(repo: &Repo, files: impl Iterator<Item = Saved<'a>>) -> Result<()> {
    let location = location(repo);
    let write = || -> io::Result<()> {
        let mut journal = BufWriter::new(File::create(&location)?);
        for Saved { mode, path, ciphertext } in files {
            let label = [&mode.to_be_bytes()[..], path, b"\0"].concat();
            let checksum = blake3::Hasher::new().update(&label).update(ciphertext).finalize();
            let length = (label.len() + ciphertext.len()) as u64;
            journal.write_all(&[checksum.as_bytes(), &length.to_be_bytes()[..], &label].concat())?;
            journal.write_all(ciphertext)?;
        }
        journal.into_inner()?.sync_data()?;
        files::sync_name(&location)
    };
    // No file has been touched yet, and a full disk needs the space back.
    write().inspect_err(|_| drop(std::fs::remove_file(&location))).on_file("write", &location)
}

pub fn read(repo: &Repo) -> Result<Option<Vec<u8>>> {
    files::read_if_present(&location(repo))
}

/// Stops at an entry that was not written whole, whose file was not touched.
pub fn parse(mut journal: &[u8]) -> impl Iterator<Item = Saved<'_>> {
    std::iter::from_fn(move || {
        let (checksum, rest) = journal.split_first_chunk::<32>()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (saved, rest) = rest.split_at_checked(usize::try_from(u64::from_be_bytes(*length)).ok()?)?;
        journal = rest;
        let (mode, saved) = saved.split_first_chunk().filter(|_| blake3::hash(saved) == *checksum)?;
        let (path, ciphertext) = saved.split_once_str("\0")?;
        Some(Saved { mode: u32::from_be_bytes(*mode), path: path.as_bstr(), ciphertext })
    })
}

pub fn remove(repo: &Repo) -> Result<()> {
    files::remove_if_present(&location(repo)).map(drop)
}
