//! What a clone still has of transcrypt after the move.

use std::path::PathBuf;

use seal_base::{Error, Result};
use seal_format::blob::other_tools::TRANSCRYPT_START;
use seal_git::{ObjectId, Repo};

/// Where its passwords are kept, sealed.
pub fn directory(repo: &Repo) -> PathBuf {
    repo.state_dir().join("transcrypt")
}

pub fn starts_as_ciphertext(repo: &Repo, blob: ObjectId) -> Result<bool> {
    Ok(repo.objects.start(blob, TRANSCRYPT_START.len())?.0.starts_with(TRANSCRYPT_START))
}

/// In a clone that has come from transcrypt, a merge may still bring its ciphertext, which is not the file's content.
pub fn require_migrated(repo: &Repo, content: &[u8]) -> Result<()> {
    if content.starts_with(TRANSCRYPT_START) && directory(repo).exists() {
        return Err(Error::failed("it is still encrypted by transcrypt")
            .hint("run `git seal migrate transcrypt`, which decrypts it and seals it"));
    }
    Ok(())
}
