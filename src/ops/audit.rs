//! The log as an audit trail.

use seal_base::Result;
use seal_format::blob::KeyId;
use seal_format::log::{Action, RecordId, Verdict};
use serde::Serialize;

use super::{Session, team::Person};

#[derive(Serialize)]
pub struct Event {
    pub id: RecordId,
    /// By the author's clock.
    pub time: String,
    pub action: Action,
    pub group: String,
    pub author: Person,
    /// Those added, updated or removed.
    pub people: Vec<Person>,
    pub key: Option<KeyId>,
    pub follows: Vec<RecordId>,
    pub verdict: Verdict,
    pub summary: String,
}

/// Newest first.
pub fn events(session: &mut Session, only: Option<&str>) -> Result<Vec<Event>> {
    session.load_log_and_warn()?;
    let ledger = session.ledger()?;
    only.map(|name| ledger.group(name)).transpose()?;
    let mut records: Vec<_> = ledger
        .judged()
        .enumerate()
        .filter(|(_, (record, _))| only.is_none_or(|only| only == record.body.group))
        .collect();
    // By the clock, but never before a record that it follows.
    let mut times: Vec<&String> = Vec::new();
    for record in &ledger.log.records {
        let earlier = record.body.follows.iter().filter_map(|parent| ledger.log.position(*parent)).map(|at| times[at]);
        times.push(earlier.fold(&record.body.time, Ord::max));
    }
    records.sort_by_cached_key(|(at, _)| std::cmp::Reverse((times[*at], ledger.log.age(*at))));
    let events = records.into_iter().map(|(_, (record, verdict))| {
        let body = &record.body;
        let people = body.people();
        Event {
            id: record.id,
            time: body.time.clone(),
            action: body.action,
            group: body.group.clone(),
            author: Person::in_log(ledger, &body.author),
            people: people.map(|person| Person::in_log(ledger, person)).collect(),
            key: body.key.as_ref().map(|key| key.id),
            follows: body.follows.clone(),
            verdict,
            summary: ledger.describe(record),
        }
    });
    Ok(events.collect())
}
