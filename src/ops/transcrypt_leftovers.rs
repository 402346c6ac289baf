//! What a clone still has of transcrypt after the move.

use std::path::PathBuf;

use seal_base::{Error, Result, text};
use seal_git::{Entry, ObjectId, Repo};
use seal_guard::lineage::TRANSCRYPT_START;

/// Where its passwords are kept, sealed.
pub fn directory(repo: &Repo) -> PathBuf {
    repo.state_dir().join("transcrypt")
}

pub fn starts_as_ciphertext(repo: &Repo, blob: ObjectId) -> Result<bool> {
    Ok(repo.objects.start(blob, TRANSCRYPT_START.len())?.0.starts_with(TRANSCRYPT_START))
}

/// In a clone that has come from transcrypt, a merge may still bring its ciphertext, which is not the file's content.
pub fn require_migrated(repo: &Repo, entries: &[Entry]) -> Result<()> {
    for entry in if directory(repo).exists() { entries } else { &[] } {
        if starts_as_ciphertext(repo, entry.id)? {
            return Err(Error::failed(format!("{} is still encrypted by transcrypt", text::bytes(&entry.path)))
                .hint("run `git seal migrate transcrypt`, which decrypts it and seals it"));
        }
    }
    Ok(())
}
