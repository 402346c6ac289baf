//! Sealing the index's blobs again under the current key. No plaintext in the work tree is touched, so unstaged
//! edits stay unstaged and files outside a sparse checkout are covered.

use bstr::ByteSlice;
use seal_base::{Error, PathName, Result, text};
use seal_filter::{Purpose, RuleSet, stored_shape, transcrypt};
use seal_format::blob::{self, Format, Shape};
use seal_format::policy::SealingKey;
use seal_git::{BlobWriter, Checkout, Entry, ObjectId, Staging};
use serde::Serialize;

use super::{Session, rewrite};

#[derive(Default, Serialize)]
pub struct Resealed {
    pub files: Vec<PathName>,
    /// Why each of the other files was left as it was.
    pub failed: Vec<Error>,
}

impl Resealed {
    pub fn absorb(&mut self, other: Self) {
        self.files.extend(other.files);
        self.failed.extend(other.failed);
    }

    /// The files, for a command that cannot go on without all of them.
    pub fn require_complete(self) -> Result<Vec<PathName>> {
        self.failed.into_iter().next().map_or(Ok(self.files), Err)
    }
}

pub fn require_no_conflicts(entries: &[Entry]) -> Result<()> {
    match entries.iter().find(|entry| entry.stage != 0) {
        Some(entry) => Err(Error::failed(format!("{} has a merge conflict", text::bytes(&entry.path)))
            .hint("finish or abort the merge first")),
        None => Ok(()),
    }
}

/// The index's entries that belong to a group. Plaintext on a branch from before their rule is left out.
pub fn entries_of(session: &Session, group: &str) -> Result<Vec<Entry>> {
    let mut found = Vec::new();
    for (entry, protection) in session.sealed_entries()? {
        if protection.group() == Some(group)
            && !entry.id.is_empty_blob()
            && (session.checkout.attributes(entry.path.as_bstr())?.is_sealed()
                || protection.written.is_none() && stored_shape(&session.repo.objects, entry.id)?.key().is_some())
        {
            found.push(entry);
        }
    }
    Ok(found)
}

/// Brings every file of the group, or of all unlocked groups, under the current key.
pub fn run(session: &mut Session, only: Option<&str>) -> Result<Resealed> {
    session.load_log_to_write()?;
    if session.vault.allow_borrowing_in_locked_work_tree() {
        let names: Vec<String> =
            session.ledger()?.select_groups(only)?.into_iter().map(|(name, _)| name.clone()).collect();
        names.iter().try_for_each(|name| session.vault.borrow(name))?;
    }
    let unlocked = session.held_keys().groups.keys().filter(|group| session.vault.is_unlocked(group));
    let mut groups: Vec<String> = only.map_or_else(|| unlocked.cloned().collect(), |group| vec![group.to_owned()]);
    // The keys of a group that was taken back are kept, for reading.
    groups.retain(|group| only.is_some() || session.vault.known.groups().contains_key(group));
    if groups.is_empty() {
        return Err(session.vault.locked(None));
    }
    let staging = session.staging()?;
    let (mut resealed, mut in_use, mut before) = (Resealed::default(), Vec::new(), Vec::new());
    for name in groups {
        let entries = entries_of(session, &name)?;
        resealed.absorb(group(session, &staging, &name)?);
        in_use.extend((!entries.is_empty()).then_some(name));
        before.extend(entries);
    }
    session.stage_records(&staging, &in_use)?;
    staging.commit()?;
    rewrite::follow_index(session.repo, &before)?;
    Ok(resealed)
}

pub fn group(session: &mut Session, staging: &Staging, group: &str) -> Result<Resealed> {
    let found = entries_of(session, group)?;
    require_no_conflicts(&found)?;
    session.vault.current_key(group)?;
    entries(session, staging, found, Target::default())
}

/// What may change besides the key.
#[derive(Clone, Copy, Default)]
pub struct Target<'t> {
    /// A group that may get the files, whichever they were sealed for before.
    pub consent: Option<&'t str>,
    /// Without it each blob keeps its own.
    pub format: Option<Format>,
}

/// Seals these entries for the groups of their paths.
pub fn entries(session: &mut Session, staging: &Staging, entries: Vec<Entry>, target: Target) -> Result<Resealed> {
    let checkout = staging.checkout();
    let rule_set = session.rule_set_in(&checkout)?;
    let mut progress = session.console.progress("Sealing", entries.len());
    let mut writer = BlobWriter::new(session.repo);
    let (mut outcome, mut changed) = (Resealed::default(), Vec::new());
    for entry in entries {
        progress.step();
        let name = PathName(entry.path.clone());
        let mut content = session.repo.objects.read(entry.id)?;
        match open_to_seal(session, &rule_set, &checkout, &entry, &mut content, target) {
            Ok(None) => {}
            Ok(Some((key, plaintext))) => {
                changed.push(Entry { id: write(&mut writer, &key, plaintext)?, ..entry });
                outcome.files.push(name);
            }
            Err(error) => outcome.failed.push(error.during(format_args!("cannot seal {name} again"))),
        }
    }
    writer.finish()?;
    staging.set(&changed)?;
    Ok(outcome)
}

/// A blob's plaintext and the key for it. `None` if the blob is as it should be.
fn open_to_seal<'c>(
    session: &mut Session,
    rule_set: &RuleSet,
    checkout: &Checkout,
    entry: &Entry,
    content: &'c mut [u8],
    target: Target,
) -> Result<Option<(SealingKey, &'c [u8])>> {
    let (path, shape) = (entry.path.as_bstr(), Shape::of(content));
    if blob::is_mangled(content) {
        return Err(blob::mangled_error(&PathName::of(path).argument()));
    }
    transcrypt::require_migrated(session.repo, content)?;
    let obtained = session.vault.obtain_for(checkout, shape, None);
    let mut subject =
        rule_set.subject(path, session.vault.opener().allow(content, Purpose::Read)?.into_iter().collect())?;
    subject.consent = target.consent.map(str::to_owned);
    let format = target.format.or(shape.format()).unwrap_or_default();
    let key = session.vault.sealing_key(path, &subject)?.in_format(format);
    obtained?;
    if (shape.key(), shape.format()) == (Some(key.id()), Some(format)) {
        return Ok(None);
    }
    Ok(Some((key, session.vault.open(checkout, content, Purpose::Read, None)?.plaintext)))
}

/// Seals plaintext into the object store.
pub fn write(writer: &mut BlobWriter, key: &SealingKey, plaintext: &[u8]) -> Result<ObjectId> {
    let sealed = key.seal(plaintext)?;
    writer.put_with(sealed.size(), sealed.head().format == Format::Delta, |out| {
        sealed.write_to(|chunk| out.write_all(chunk))
    })
}
