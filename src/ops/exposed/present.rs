//! The settings of the sealed files in the index.

use std::collections::BTreeSet;

use bstr::{BStr, BString, ByteSlice};
use seal_base::Result;
use seal_git::{ObjectId, work_tree};
use seal_settings::{Listing, Search};
use zeroize::Zeroizing;

use super::blobs::Blobs;
use crate::ops::Session;

pub struct Staged {
    pub path: BString,
    pub group: String,
    pub blob: ObjectId,
}

pub struct File {
    pub path: BString,
    pub group: String,
    pub listing: Listing,
    /// For each of its secrets, the numbers that the search has given to the texts that give it away.
    pub numbers: Vec<BTreeSet<usize>>,
}

/// In a conflict, both sides.
pub fn staged(session: &Session) -> Result<Vec<Staged>> {
    let entries = session.sealed_entries()?.into_iter().filter(|(entry, _)| entry.stage != 1);
    let staged = entries.filter_map(|(entry, protection)| {
        Some(Staged { group: protection.group()?.to_owned(), path: entry.path, blob: entry.id })
    });
    Ok(staged.collect())
}

/// Those that can be opened. Their values are added to any `search`.
pub fn read(
    session: &mut Session,
    blobs: &mut Blobs,
    staged: Vec<Staged>,
    mut search: Option<&mut Search>,
) -> Result<Vec<File>> {
    let mut files = Vec::new();
    for Staged { path, group, blob } in staged {
        let mut content = Zeroizing::new(session.repo.objects.read(blob)?);
        if let Some(plaintext) = blobs.open(session, path.as_bstr(), &mut content)? {
            let listing = Listing::of(&path, plaintext);
            let numbers = search.as_mut().map(|search| search.add(&listing, &path, plaintext)).unwrap_or_default();
            files.push(File { path, group, listing, numbers });
        }
    }
    Ok(files)
}

/// The work tree's version, if there is one that can be opened.
pub fn on_disk(session: &mut Session, path: &BStr) -> Result<Option<Listing>> {
    let Some(mut content) = work_tree::read(session.repo, path)?.map(Zeroizing::new) else { return Ok(None) };
    Ok(Blobs::default().open(session, path, &mut content)?.map(|plaintext| Listing::of(path, plaintext)))
}
