//! Swapping a work-tree file between ciphertext and plaintext, so that a kill loses neither.
//!
//! Ciphertext is written beside the file and renamed over it. Plaintext must not reach a temporary
//! file, so it is written in place, after the ciphertext has been saved in a journal.

use std::{
    fs::{self, File, Metadata},
    io::{self, Seek, Write},
    path::{Path, PathBuf},
};

use gix::bstr::{BStr, ByteSlice};

use crate::{
    access::Vault,
    blob::{self, git_crypt},
    error::{Code, Error, OnFile, Result},
    files,
    git::{Checkout, Entry, Repo, work_tree},
    text::{self, PathName},
};

#[derive(Default)]
pub struct Rewritten {
    pub files: Vec<PathName>,
    /// Entries for which git remembers the size of the other form, and would report a change.
    pub stale: Vec<Entry>,
    pub failed: Vec<Error>,
}

impl Rewritten {
    pub fn note_stale(&mut self, entry: &Entry) {
        if entry.stage == 0 && !entry.intent_to_add {
            self.stale.push(entry.clone());
        }
    }
}

/// Whether git last saw a file with the size that this plaintext has as ciphertext.
fn remembered_as_ciphertext(entry: &Entry, plaintext_len: u64) -> bool {
    // The index keeps only the low 32 bits.
    [blob::sealed_len(plaintext_len), plaintext_len + git_crypt::HEAD_LEN as u64]
        .iter()
        .any(|&size| size != 0 && size as u32 == entry.size_on_disk)
}

/// Turns these files into plaintext where they are ciphertext. Opening loses nothing, so it does not
/// matter whether they match the index. Files of locked groups are passed over.
pub fn open_files(repo: &Repo, vault: &mut Vault, checkout: &Checkout, entries: &[Entry]) -> Result<Rewritten> {
    recover(repo, vault, checkout)?;
    let mut journal = Journal { path: journal_path(repo), file: None };
    let mut outcome = Rewritten::default();
    for (index, entry) in entries.iter().enumerate() {
        let path = entry.path.as_bstr();
        if index > 0 && entries[index - 1].path == path {
            continue;
        }
        let Some((location, metadata)) = work_tree::find(repo, path)? else { continue };
        let mut content = read_if_ciphertext(vault, &location, &metadata)?;
        if content.is_empty() {
            if remembered_as_ciphertext(entry, metadata.len()) {
                outcome.note_stale(entry);
            }
            continue;
        }
        journal.save(path, &metadata, &content)?;
        match vault.open_blob(checkout, &mut content, None) {
            Ok(plaintext) => {
                let written = fs::remove_file(&location)
                    .and_then(|()| create(&location, mode_of(&metadata))?.write_all(plaintext));
                if let Err(cause) = written {
                    // If this fails too, the journal stays for the next run.
                    let _ = recover(repo, vault, checkout);
                    return Err(Error::file("write", &location, &cause));
                }
                outcome.files.push(PathName::of(path));
                outcome.note_stale(entry);
            }
            Err(error) if error.code == Code::Locked => {}
            Err(error) => outcome.failed.push(error.during(format_args!("cannot open {}", text::bytes(path)))),
        }
    }
    drop(journal.file);
    files::remove_if_present(&journal.path)?;
    Ok(outcome)
}

/// Empty if the file is plaintext.
fn read_if_ciphertext(vault: &Vault, location: &Path, metadata: &Metadata) -> Result<Vec<u8>> {
    use io::Read;
    let read = || -> io::Result<Vec<u8>> {
        let mut file = File::open(location)?;
        let mut content = Vec::with_capacity(metadata.len().min(16 << 10) as usize);
        (&mut file).take(16 << 10).read_to_end(&mut content)?;
        if !vault.shape_on_disk(&content, metadata.len()).is_ciphertext() {
            return Ok(Vec::new());
        }
        file.read_to_end(&mut content)?;
        Ok(content)
    };
    read().on_file("read", location)
}

fn mode_of(metadata: &Metadata) -> u32 {
    #[cfg(unix)]
    return std::os::unix::fs::MetadataExt::mode(metadata) & 0o777;
    #[cfg(not(unix))]
    return if metadata.permissions().readonly() { 0o444 } else { 0o666 };
}

/// Creates a file with exactly this mode, and never with a wider one.
fn create(location: &Path, mode: u32) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let file = options.write(true).create_new(true).open(location)?;
    // The umask may have narrowed it. Some file systems have no modes to set.
    #[cfg(unix)]
    let _ = file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
    #[cfg(not(unix))]
    if mode & 0o200 == 0 {
        let mut permissions = file.metadata()?.permissions();
        permissions.set_readonly(true);
        file.set_permissions(permissions)?;
    }
    Ok(file)
}

/// Where ciphertext for a file in this directory is written first.
pub fn staging_name(location: &Path) -> PathBuf {
    location.with_file_name(format!("{}lock", files::UNFINISHED))
}

/// Replaces a file with ciphertext in one step. `durable` is for content that git does not have.
pub fn put_ciphertext(
    location: &Path,
    like: &Metadata,
    durable: bool,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    put(location, mode_of(like), durable, write)
}

fn put(location: &Path, mode: u32, durable: bool, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let beside = staging_name(location);
    let replace = || -> io::Result<()> {
        let mut file =
            create(&beside, mode).or_else(|_| fs::remove_file(&beside).and_then(|()| create(&beside, mode)))?;
        write(&mut file)?;
        if durable {
            file.sync_data()?;
        }
        drop(file);
        fs::rename(&beside, location)
    };
    replace().inspect_err(|_| drop(fs::remove_file(&beside))).on_file("write", location)
}

fn journal_path(repo: &Repo) -> PathBuf {
    repo.git_dir.join("seal-journal")
}

/// Holds the one file that is being opened: a checksum, the length of the rest, then the file's
/// mode, its path, a NUL and its ciphertext.
struct Journal {
    path: PathBuf,
    file: Option<File>,
}

impl Journal {
    fn save(&mut self, path: &BStr, metadata: &Metadata, ciphertext: &[u8]) -> Result<()> {
        let label = [&mode_of(metadata).to_be_bytes()[..], path, b"\0"].concat();
        let checksum = blake3::Hasher::new().update(&label).update(ciphertext).finalize();
        let length = (label.len() + ciphertext.len()) as u64;
        let mut write = || -> io::Result<()> {
            let file = match &mut self.file {
                Some(file) => file,
                None => self.file.insert(File::create(&self.path)?),
            };
            file.rewind()?;
            file.write_all(&[checksum.as_bytes(), &length.to_be_bytes()[..], &label].concat())?;
            file.write_all(ciphertext)
        };
        write().on_file("write", &self.path)
    }

    /// `None` if it was not written whole, in which case its file was not touched.
    fn parse(journal: &[u8]) -> Option<(u32, &BStr, &[u8])> {
        let (checksum, rest) = journal.split_first_chunk::<32>()?;
        let (length, rest) = rest.split_first_chunk()?;
        let saved = rest
            .get(..usize::try_from(u64::from_be_bytes(*length)).ok()?)
            .filter(|saved| blake3::hash(saved) == *checksum)?;
        let (mode, rest) = saved.split_first_chunk()?;
        let (path, ciphertext) = rest.split_once_str("\0")?;
        Some((u32::from_be_bytes(*mode), path.as_bstr(), ciphertext))
    }
}

/// Whether an interrupted run left a file that may be half written.
pub fn was_interrupted(repo: &Repo) -> bool {
    journal_path(repo).exists()
}

/// Puts back the ciphertext of a file that an interrupted run left missing or half written.
pub fn recover(repo: &Repo, vault: &mut Vault, checkout: &Checkout) -> Result<()> {
    let Some(journal) = files::read_if_present(&journal_path(repo))? else { return Ok(()) };
    if let Some((mode, path, ciphertext)) = Journal::parse(&journal)
        && let Some(location) =
            work_tree::locate(repo, path)?.filter(|location| location.parent().is_some_and(Path::is_dir))
    {
        let mut copy = ciphertext.to_vec();
        let unfinished = match (work_tree::read(repo, path)?, vault.open_blob(checkout, &mut copy, None)) {
            (None, _) => !location.exists(),
            (Some(present), Ok(plaintext)) => present.len() < plaintext.len() && plaintext.starts_with(&present),
            (Some(_), Err(_)) => false,
        };
        if unfinished {
            // The half-written file goes first: on a full disk its space is needed.
            files::remove_if_present(&location)?;
            put(&location, mode, true, |out| out.write_all(ciphertext))?;
        }
    }
    files::remove_if_present(&journal_path(repo)).map(drop)
}
