//! What the records in a diff mean, in words.

use seal_base::Result;
use seal_filter::Search;
use seal_format::log::{Ledger, Log, Record, RecordId, Verdict};
use seal_keys::in_log;

use super::listing::{Pair, Side};
use crate::ops::Session;

/// The record that one side of a pair has and the other lacks.
fn record_in(side: &Option<Side>, other: &Option<Side>) -> Option<RecordId> {
    let path = &side.as_ref()?.path;
    let id = RecordId::from_file_name(path).filter(|id| id.path() == *path)?;
    other.as_ref().is_none_or(|other| other.path != *path).then_some(id)
}

/// Brings the log up to date if the pairs have a record. A log that cannot be read must not stop a diff.
pub fn prepare(session: &mut Session, pairs: &[Pair]) -> Result<()> {
    if pairs.iter().any(|pair| record_in(&pair.old, &pair.new).or(record_in(&pair.new, &pair.old)).is_some())
        && let Err(error) = session.vault.update().refresh(&session.checkout, Search::Guard(session.repo.head()?))
    {
        session.console.warn(error.during("the records cannot be verified"));
    }
    Ok(())
}

/// `content` is that of the old side and of the new.
pub fn notes(session: &Session, pair: &Pair, [old, new]: [&[u8]; 2]) -> Vec<String> {
    let parse = |id: Option<RecordId>, content: &[u8]| id.and_then(|_| Record::parse(content).ok());
    let (deleted, added) = (parse(record_in(&pair.old, &pair.new), old), parse(record_in(&pair.new, &pair.old), new));
    let Some(any) = added.as_ref().or(deleted.as_ref()) else { return Vec::new() };
    let unknown = Ledger::new(Log::new(any.id));
    let ledger = session.ledger().unwrap_or(&unknown);
    let mut notes =
        Vec::from_iter(deleted.map(|record| format!("deletes the record that says: {}", ledger.describe(&record))));
    if let Some(record) = &added {
        notes.push(match ledger.verdict(record.id) {
            Some(Verdict::Valid) => ledger.describe(record),
            Some(_) => format!("does not count in this clone: {}", ledger.describe(record)),
            None => format!("is not verified: {}", ledger.describe(record)),
        });
        for (person, verb) in ledger.changes_of_access(record) {
            let (name, fingerprint) = (ledger.name_in(record, person), in_log::fingerprint(ledger, person));
            notes.push(format!("{name} ({fingerprint}) {verb} group {}", record.body.group));
        }
    }
    notes
}
