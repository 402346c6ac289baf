//! Swapping a work-tree file between ciphertext and plaintext, so that a kill loses neither.
//!
//! Plaintext must not reach a temporary file, so it cannot be renamed into place. The ciphertext therefore reaches the
//! disk in a journal before its file is opened.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bstr::{BStr, ByteSlice};
use seal_base::swap::{Content, Outcome, Seen, Swap};
use seal_base::{Code, Error, OnFile, PathName, Result, files, text};
use seal_filter::{Opened, OpenedAt, Purpose, RuleSet, Source, Vault};
use seal_format::blob::{self, Shape};
use seal_git::{Checkout, Entry, Repo, private, work_tree};

use super::journal::Journal;
use super::{journal, on_disk};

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

    /// For a command that cannot go on without all the files.
    pub fn require_complete(mut self) -> Result<()> {
        self.failed.pop().map_or(Ok(()), Err)
    }

    fn note_failure(&mut self, entry: &Entry, error: Error) {
        if error.code != Code::Locked {
            self.failed.push(error.during(format_args!("cannot open {}", text::bytes(&entry.path))));
        }
    }
}

/// Whether git last saw a file with the size that this plaintext has as ciphertext.
fn remembered_as_ciphertext(entry: &Entry, plaintext_len: u64) -> bool {
    blob::may_hold(entry.size_on_disk.into(), plaintext_len)
}

/// Each journal costs a wait for the disk, so it takes files until they fill this much memory.
const BATCH_BYTES: usize = 16 << 20;

/// A work-tree file that is about to be opened.
struct Pending<'e> {
    entry: &'e Entry,
    location: PathBuf,
    mode: u32,
    ciphertext: Vec<u8>,
    group: Option<String>,
}

/// Turns these files into plaintext where they are ciphertext. Opening loses nothing, so it does not
/// matter whether they match the index. Files of locked groups are passed over.
pub fn open_files(vault: &mut Vault, checkout: &Checkout, entries: &[Entry]) -> Result<Rewritten> {
    recover(vault, checkout)?;
    // First, since a file is opened with the mode that it has.
    private::protect(checkout, entries.iter().map(|entry| entry.path.as_bstr()))?;
    let rule_set = RuleSet::at(Source::Index(vault, checkout))?;
    let (mut outcome, mut batch, mut bytes) = (Rewritten::default(), Vec::new(), 0);
    let mut progress = vault.console.progress("Opening", entries.len());
    for (index, entry) in entries.iter().enumerate() {
        progress.step();
        let path = entry.path.as_bstr();
        if index > 0 && entries[index - 1].path == path {
            continue;
        }
        let Some((location, metadata)) = work_tree::find(checkout.repo, path)? else { continue };
        let ciphertext = read_if_ciphertext(vault, &location, &metadata)?;
        if ciphertext.is_empty() {
            if let Some(error) = on_disk::damage(checkout, entry)? {
                outcome.note_failure(entry, error);
            } else if remembered_as_ciphertext(entry, metadata.len()) {
                outcome.note_stale(entry);
            }
            continue;
        }
        let obtained = vault.obtain_for(checkout, Shape::of(&ciphertext), None);
        let allowed = obtained.and_then(|()| vault.opener().allow(&ciphertext, Purpose::Write(path, &rule_set)));
        match allowed {
            Ok(group) => {
                bytes += ciphertext.len();
                let mode = files::mode_of(&location, &metadata);
                batch.push(Pending { entry, location, mode, ciphertext, group });
            }
            Err(error) => outcome.note_failure(entry, error),
        }
        if bytes >= BATCH_BYTES {
            open_batch(vault, checkout, &rule_set, std::mem::take(&mut batch), &mut outcome)?;
            bytes = 0;
        }
    }
    open_batch(vault, checkout, &rule_set, batch, &mut outcome)?;
    Ok(outcome)
}

fn open_batch(
    vault: &mut Vault,
    checkout: &Checkout,
    rule_set: &RuleSet,
    batch: Vec<Pending>,
    outcome: &mut Rewritten,
) -> Result<()> {
    if batch.is_empty() {
        return Ok(());
    }
    let repo = checkout.repo;
    let opened = batch.iter().filter_map(|file| {
        Some(OpenedAt { path: file.entry.path.clone(), shape: Shape::of(&file.ciphertext), group: file.group.clone()? })
    });
    vault.update().remember_opened(checkout, &opened.collect::<Vec<_>>(), true)?;
    let saved = batch.iter().map(|file| journal::Saved {
        mode: file.mode,
        path: file.entry.path.as_bstr(),
        ciphertext: &file.ciphertext,
    });
    let mut journal = Journal::write(repo, saved)?;
    for Pending { entry, location, mode, mut ciphertext, .. } in batch {
        // Git can give back what the index has. The edits that `lock --force` sealed are nowhere else.
        let is_durable = repo.objects.id_of(&ciphertext)? != entry.id;
        let swap = Swap { location: &location, seen: Seen::of(&ciphertext), mode, is_durable };
        journal.begin_next(is_durable)?;
        match vault.open(checkout, &mut ciphertext, Purpose::Write(entry.path.as_bstr(), rule_set), None) {
            Ok(Opened { plaintext, .. }) => match swap.to(Content::Secret(plaintext)) {
                Ok(Outcome::Done) => {
                    outcome.files.push(PathName(entry.path.clone()));
                    outcome.note_stale(entry);
                }
                Ok(Outcome::Kept) => {
                    outcome.failed.extend(Outcome::Kept.require_done(&location).err());
                    outcome.note_stale(entry);
                }
                Err(error) => {
                    drop(journal);
                    // If this fails too, the journal stays for the next run.
                    let _ = recover(vault, checkout);
                    return Err(error);
                }
            },
            Err(error) => outcome.note_failure(entry, error),
        }
    }
    drop(journal);
    journal::remove(repo)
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

/// Replaces a file with ciphertext in one step, unless it no longer has the `old` content. `is_durable` is for content
/// that git does not have.
pub fn put_ciphertext(
    repo: &Repo,
    path: &BStr,
    old: &[u8],
    is_durable: bool,
    write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let Some(location) = work_tree::locate(repo, path)? else { return Ok(()) };
    Swap { is_durable, ..Swap::new(&location, Seen::of(old)) }.to(Content::Public(write))?.require_done(&location)
}

/// After a reseal: gives each file that is still the ciphertext of one of these entries the blob that the index has now.
pub fn follow_index(repo: &Repo, before: &[Entry]) -> Result<()> {
    let index = Checkout::new(repo);
    for old in before {
        let path = old.path.as_bstr();
        let is_newer = |new: &Entry| new.stage == old.stage && new.id != old.id;
        let Some(new) = index.entries_at(path)?.into_iter().find(is_newer) else { continue };
        let start = work_tree::start(repo, path, blob::HEAD_LEN)?;
        if start.is_some_and(|(start, size)| Shape::of_start(&start, size).is_ciphertext())
            && let Some(content) = work_tree::read(repo, path)?
            && repo.objects.id_of(&content)? == old.id
        {
            let blob = repo.objects.read(new.id)?;
            put_ciphertext(repo, path, &content, false, &|out| out.write_all(&blob))?;
        }
    }
    Ok(())
}

/// Puts back the ciphertext of the file that an interrupted run left missing or half written. What has become of the
/// others since is their owner's doing.
pub fn recover(vault: &mut Vault, checkout: &Checkout) -> Result<()> {
    let repo = checkout.repo;
    let Some(content) = journal::read(repo)? else { return Ok(()) };
    let journal::Interrupted { files, current } = journal::parse(&content);
    for (at, journal::Saved { mode, path, ciphertext }) in files.into_iter().enumerate() {
        let location = work_tree::locate(repo, path)?.filter(|location| location.parent().is_some_and(Path::is_dir));
        let Some(location) = location else { continue };
        let (present, was_begun) = (work_tree::read(repo, path)?, current.is_none_or(|current| current == at));
        let is_unfinished = match (&present, vault.open(checkout, &mut ciphertext.to_vec(), Purpose::Read, None)) {
            (None, _) => {
                let is_wanted =
                    !checkout.entries_at(path)?.is_empty() || !repo.objects.has(repo.objects.id_of(ciphertext)?);
                was_begun && is_wanted && !location.exists()
            }
            (Some(present), Ok(Opened { plaintext, .. })) => {
                // What had yet to be written, or to reach the disk, reads as zeros. Earlier releases left it out.
                let written = &present[..present.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)];
                let is_cut_short =
                    present.len() < plaintext.len() && (current.is_none() || was_begun && present.is_empty());
                present != plaintext
                    && plaintext.starts_with(written)
                    && (present.len() == plaintext.len() || is_cut_short)
            }
            (Some(_), Err(_)) => false,
        };
        // The half-written file goes first: on a full disk its space is needed.
        let seen = present.map_or(Seen::NO_FILE, |present| Seen::of(&present));
        if is_unfinished && Swap::new(&location, seen).to(Content::Nothing)? == Outcome::Done {
            let swap = Swap { location: &location, seen: Seen::NO_FILE, mode, is_durable: true };
            if swap.to(Content::Public(&|out| out.write_all(ciphertext)))? == Outcome::Done {
                vault
                    .console
                    .note(format_args!("Restored {}, which an interrupted command was writing.", text::bytes(path)));
            }
        }
    }
    journal::remove(repo)
}
