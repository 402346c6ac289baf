//! How many secrets are left to change, for commands that have to be quick and must not ask for a key.
//!
//! A short history is searched each time. Of a long one, the clone remembers what the last search found, by tags that
//! show nothing of the values, and counts those that are still there.

use std::collections::BTreeSet;
use std::path::PathBuf;

use seal_base::{Context, Result, files};
use seal_format::blob::KeyId;
use seal_git::{ObjectId, history};
use serde::{Deserialize, Serialize};

use super::judge::{self, Request};
use super::marks::{self, Claim, Marks};
use super::report::{Exposed, GapKind};
use super::{blobs::Blobs, present, versions};
use crate::ops::{Session, holders::Holders};

const MOST_COMMITS: usize = 1000;
const MOST_BYTES: u64 = 16 << 20;
/// What reading any blob costs, in the time of so many bytes.
const LEAST_BYTES: u64 = 4 << 10;

#[derive(Serialize)]
pub struct Count {
    /// `None` if it takes a search that has not been run.
    pub left: Option<usize>,
    /// False if it goes by an earlier search, or some files could not be judged.
    pub exact: bool,
}

#[derive(Serialize, Deserialize)]
struct LastSearch {
    /// Each removal changes one of them.
    current_keys: Vec<Option<KeyId>>,
    left: usize,
    tags: BTreeSet<String>,
}

fn file(session: &Session) -> PathBuf {
    session.repo.state_dir().join("exposed.json")
}

fn current_keys(session: &Session) -> Vec<Option<KeyId>> {
    session.vault.known.groups().keys().map(|group| session.vault.known.current_key(group)).collect()
}

fn tag(session: &Session, group: &str, digest: &[u8; 32]) -> Option<String> {
    Some(hex::encode(marks::current_key(session, group)?.tag(&[b"exposed\0", &digest[..]].concat())))
}

/// For a search of all groups and people.
pub fn remember(session: &Session, found: &Exposed) {
    let left = found.settings.iter().filter(|setting| setting.ignored.is_none());
    let tags: Option<_> = left.map(|setting| tag(session, &setting.group, &setting.digest)).collect();
    let Some(tags) = tags.filter(|_| found.not_judged.iter().all(|gap| gap.kind != GapKind::Shallow)) else {
        return;
    };
    let json = serde_json::to_vec(&LastSearch { current_keys: current_keys(session), left: found.left, tags });
    // A job may have the clone read-only. Without this file, `status` says that it has no count.
    let _ = json.context("cannot write JSON").and_then(|json| files::replace_for_owner(&file(session), &json));
}

/// Searches all history with the keys at hand.
pub fn afresh(session: &mut Session) -> Result<Count> {
    let versions = versions::all(session)?;
    let found = judge::search(session, &Request::default(), Blobs::default(), &versions)?;
    remember(session, &found);
    Ok(count(&found))
}

fn count(found: &Exposed) -> Count {
    Count { left: Some(found.left), exact: found.not_judged.is_empty() }
}

/// `None` while there is no sign of a leak, and in a locked clone.
pub fn quickly(session: &mut Session) -> Result<Option<Count>> {
    let (repo, ledger) = (session.repo, session.ledger()?);
    let last =
        files::read_if_present(&file(session))?.and_then(|json| serde_json::from_slice::<LastSearch>(&json).ok());
    let has_a_sign = last.as_ref().is_some_and(|last| last.left > 0)
        || session.vault.has_git_crypt_keys()
        || !Holders::new(session)?.former(ledger).is_empty();
    if !has_a_sign || !repo.has_work_tree() || !ledger.live_groups().any(|(name, _)| session.vault.is_unlocked(name)) {
        return Ok(None);
    }
    let staged = present::staged(session)?;
    let has_few_values = is_little(session, staged.iter().map(|file| file.blob));
    let is_whole = !repo.is_partial() && history::shallow_boundary(repo)?.is_empty();
    let limit = format!("--max-count={MOST_COMMITS}");
    if has_few_values && is_whole && history::commits(repo, ["--all", &limit])?.len() < MOST_COMMITS {
        let versions = versions::all(session)?;
        if is_little(session, versions.iter().map(|version| version.blob)) {
            return Ok(Some(count(&judge::search(session, &Request::default(), Blobs::default(), &versions)?)));
        }
    }
    let left = match last.filter(|last| last.current_keys == current_keys(session)) {
        Some(last) if has_few_values && last.left > 0 => Some(still_there(session, staged, &last.tags)?),
        last => last.map(|last| last.left),
    };
    Ok(Some(Count { left, exact: false }))
}

fn is_little(session: &Session, mut blobs: impl Iterator<Item = ObjectId>) -> bool {
    let size = |blob: ObjectId| session.repo.objects.size(blob).unwrap_or_default().max(LEAST_BYTES);
    blobs.try_fold(MOST_BYTES, |room, blob| room.checked_sub(size(blob))).is_some()
}

fn still_there(session: &mut Session, staged: Vec<present::Staged>, tags: &BTreeSet<String>) -> Result<usize> {
    let files = present::read(session, &mut Blobs::default(), staged, None)?;
    let marks = Marks::read(&session.checkout)?;
    let values = files.iter().flat_map(|file| file.listing.secrets.iter().map(|secret| (&file.group, secret.digest)));
    let known = values.filter(|(group, digest)| tag(session, group, digest).is_some_and(|tag| tags.contains(&tag)));
    Ok(known.filter(|(group, digest)| !marks.say(session, group, &Claim::NoSecret(*digest))).count())
}
