//! Changing a sealed file for an editor that holds the plaintext in its own memory.

use std::path::Path;

use ring::digest::{SHA256, digest};
use seal_base::{Error, PathName, Result};

use super::writer::{self, Changed};
use crate::ops::Session;

/// What stands for the hash of a file that does not exist.
const ABSENT: &str = "none";

/// `seen` is the SHA-256 of the file on disk, as the editor has read it.
pub fn run(session: &mut Session, trust: &[String], file: &Path, seen: &str, plaintext: &[u8]) -> Result<Changed> {
    let present = writer::prepare(session, trust, file)?;
    let now = present.on_disk.as_ref().map_or(ABSENT.to_owned(), |content| hex::encode(digest(&SHA256, content)));
    if !now.eq_ignore_ascii_case(seen) {
        return Err(Error::failed("it has changed since it was read, so it was not overwritten").hint("read it again"));
    }
    writer::store(session, &present, plaintext)
}

/// Makes the merge that git could not, for want of a key.
pub fn merge(session: &mut Session, trust: &[String], file: &Path) -> Result<Changed> {
    let before = writer::prepare_without_merging(session, trust, file)?;
    let was_unmerged = before.unmerged(session)?.is_some();
    let after = writer::merge_if_needed(session, before, file)?;
    match after.unmerged(session)? {
        Some(unmerged) => Err(unmerged.error()),
        None => Ok(Changed { path: PathName(after.path), group: after.group, changed: was_unmerged }),
    }
}
