//! The log as an audit trail.

use std::time::SystemTime;

use seal_base::{Result, text};
use seal_format::blob::KeyId;
use seal_format::log::{Action, RecordId, Verdict, record::Body};
use serde::Serialize;

use super::{Session, holders::Holders, team::Person};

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

pub struct Filter {
    pub group: Option<String>,
    /// The author, or someone whom the record concerns.
    pub who: Option<String>,
    pub since: Option<SystemTime>,
    pub until: Option<SystemTime>,
}

/// Newest first.
pub fn events(session: &mut Session, filter: &Filter) -> Result<Vec<Event>> {
    session.load_log_and_warn()?;
    let ledger = session.ledger()?;
    filter.group.as_ref().map(|name| ledger.group(name)).transpose()?;
    let people = filter.who.as_ref().map(|argument| Holders::new(session)?.find(session, argument)).transpose()?;
    let is_wanted = |body: &Body| {
        let is_in_it = |person: &Person| body.people().chain([&body.author]).any(|id| *id == person.id);
        let is_in_time = |time: SystemTime| {
            filter.since.is_none_or(|since| since <= time) && filter.until.is_none_or(|until| time <= until)
        };
        filter.group.as_ref().is_none_or(|only| *only == body.group)
            && people.as_ref().is_none_or(|people| people.iter().any(is_in_it))
            && text::parse_timestamp(&body.time).is_none_or(is_in_time)
    };
    let mut records: Vec<_> = ledger.judged().enumerate().filter(|(_, (record, _))| is_wanted(&record.body)).collect();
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
