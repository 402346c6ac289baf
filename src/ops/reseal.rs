//! Sealing the index's blobs again under the current key. The work tree is not touched, so unstaged
//! edits stay unstaged and files outside a sparse checkout are covered.

use serde::Serialize;

use super::Session;
use crate::{
    blob::{self, Shape},
    error::{Code, Error, Result},
    git::{BlobWriter, Entry, Staging},
    text::{self, PathName},
};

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
}

pub fn require_no_conflicts(entries: &[Entry]) -> Result<()> {
    match entries.iter().find(|entry| entry.stage != 0) {
        Some(entry) => Err(Error::failed(format!("{} has a merge conflict", text::bytes(&entry.path)))
            .hint("finish or abort the merge first")),
        None => Ok(()),
    }
}

/// The index's entries whose rules put them in a group.
pub fn entries_of(session: &Session, group: &str) -> Result<Vec<Entry>> {
    let found = session.checkout.entries_where(|attributes| attributes.is_sealed() && attributes.group() == group)?;
    Ok(found.into_iter().map(|(entry, _)| entry).filter(|entry| !entry.id.is_empty_blob()).collect())
}

/// Brings every file of the group, or of all unlocked groups, under the current key.
pub fn run(session: &mut Session, only: Option<&str>) -> Result<Resealed> {
    session.load_log_to_write()?;
    let groups: Vec<String> =
        only.map_or_else(|| session.vault.keys().groups.keys().cloned().collect(), |group| vec![group.to_owned()]);
    if groups.is_empty() {
        return Err(session.vault.locked(None));
    }
    let staging = session.staging()?;
    let mut resealed = Resealed::default();
    for name in &groups {
        resealed.absorb(group(session, &staging, name)?);
    }
    staging.set(&session.missing_records()?)?;
    staging.commit()?;
    Ok(resealed)
}

pub fn group(session: &mut Session, staging: &Staging, group: &str) -> Result<Resealed> {
    let entries = entries_of(session, group)?;
    reseal(session, staging, group, entries, false)
}

/// Seals these entries for a group, whichever they were sealed for before.
pub fn entries(session: &mut Session, staging: &Staging, group: &str, entries: Vec<Entry>) -> Result<Resealed> {
    reseal(session, staging, group, entries, true)
}

fn reseal(
    session: &mut Session,
    staging: &Staging,
    group: &str,
    entries: Vec<Entry>,
    may_move: bool,
) -> Result<Resealed> {
    require_no_conflicts(&entries)?;
    let key = session.vault.sealing_key(&session.checkout, group)?.clone();
    let mut progress = session.console.progress("Sealing", entries.len());
    let mut writer = BlobWriter::new(session.repo);
    let (mut outcome, mut changed) = (Resealed::default(), Vec::new());
    for entry in entries {
        progress.step();
        let name = PathName(entry.path.clone());
        let mut content = session.repo.objects.read(entry.id)?;
        let shape = Shape::of(&content);
        if shape.key() == Some(key.id()) {
            continue;
        }
        if let Some(old) = shape.key() {
            // If the key is out of reach, opening says why.
            let _ = session.vault.obtain(&session.checkout, old, None);
        }
        let plaintext = match session.vault.owner(&content).filter(|owner| !may_move && *owner != group) {
            Some(other) => {
                Err(Error::new(Code::Untrusted, format!("it is sealed for group {other}, but its rule says {group}"))
                    .hint(format!(
                        "run `git seal track --group GROUP {}` with the group that should read it",
                        name.argument()
                    )))
            }
            None => session.vault.open_blob(&session.checkout, &mut content, None),
        };
        match plaintext.and_then(|plaintext| Ok((blob::seal(&key, plaintext)?, plaintext.len()))) {
            Ok((sealed, length)) => {
                let id = writer.put_with(blob::sealed_len(length as u64), |out| sealed.write_to(out))?;
                changed.push(Entry { id, ..entry });
                outcome.files.push(name);
            }
            Err(error) => outcome.failed.push(error.during(format_args!("cannot seal {name} again"))),
        }
    }
    writer.finish()?;
    staging.set(&changed)?;
    Ok(outcome)
}
