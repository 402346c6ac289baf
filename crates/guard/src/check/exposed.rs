//! Blobs that are about to go out under a key which someone outside their group holds.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};
use seal_base::Result;
use seal_filter::Exposure;
use seal_format::{blob::KeyId, log::Ledger};
use seal_git::{ObjectId, history};

use crate::Guard;
use crate::finding::{Finding, Kind};

/// A sealed blob that a commit has at a path, and its parents do not.
pub struct NewBlob {
    pub id: ObjectId,
    pub key: KeyId,
    pub path: BString,
    /// `None` for the index.
    pub commit: Option<ObjectId>,
}

/// Warnings, by `ledger` or else by the clone's own. The history of `published` holds no news for anyone.
pub fn find(
    guard: &Guard,
    ledger: Option<&Ledger>,
    blobs: &[NewBlob],
    published: impl FnOnce() -> Result<Vec<ObjectId>>,
) -> Result<Vec<Finding>> {
    let known = &guard.vault.known;
    // That spares reading the log for most commits.
    let is_current = |key: KeyId| ledger.is_none() && known.groups().values().any(|group| group.current == Some(key));
    let (exposure, mut exposed) = (Exposure::new(guard.repo), Vec::new());
    for blob in blobs.iter().filter(|blob| known.state().is_some() && !is_current(blob.key)) {
        let ledger = ledger.map_or_else(|| known.ledger(), Ok)?;
        let outsiders = exposure.outsiders(&guard.vault, ledger, blob.key, blob.id)?;
        exposed.extend((!outsiders.is_empty()).then(|| (blob, Vec::from_iter(outsiders).join(", "))));
    }
    let old = if exposed.is_empty() { HashSet::new() } else { history::objects_of(guard.repo, &published()?)? };
    let finding = |(blob, people): (&NewBlob, String)| {
        let cure = if blob.commit.is_some() { "git seal reseal --unpushed" } else { "git seal reseal" };
        Finding::warning(Kind::ExposedKey, format!("is sealed under an old key that a removed member holds: {people}"))
            .hint(format!(
                "to keep this version from them, run `{cure}`; if it has been pushed anywhere, change the secret"
            ))
            .at(blob.path.as_bstr())
            .in_commit(blob.commit)
    };
    Ok(exposed.into_iter().filter(|(blob, _)| !old.contains(&blob.id)).map(finding).collect())
}
