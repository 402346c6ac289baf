//! A log together with one clone's judgement of it.

use alloc::collections::{BTreeMap, BTreeSet};

use seal_core::{Error, Result, text};

use super::record::{Envelope, Signed};
use super::verdict::{self, Arrivals};
use super::{Action, Group, Log, Record, RecordId, Verdict, Verifier, groups};
use crate::{MemberId, prelude::*};

#[derive(Clone)]
pub struct Ledger {
    pub log: Log,
    /// One for each record of the log.
    pub verdicts: Vec<Verdict>,
    pub groups: BTreeMap<String, Group>,
    pub arrivals: Arrivals,
    withheld: Vec<usize>,
}

impl Ledger {
    /// As a clone judges it that gets all of it at once.
    pub fn new(log: Log) -> Self {
        Self::resume(log, Arrivals::default())
    }

    /// As a clone judges it that has judged it before.
    pub fn resume(log: Log, arrivals: Arrivals) -> Self {
        let mut ledger = Self { log, verdicts: Vec::new(), groups: BTreeMap::new(), arrivals, withheld: Vec::new() };
        ledger.judge();
        ledger
    }

    /// For a clone that has lost its [`Arrivals`], and knows only in which order it stored the records. That does not
    /// tell how its user settled a dispute, so each is open again.
    pub fn replay(log: Log, stored: &[Record]) -> Self {
        let mut ledger = Self::new(Log::new(log.root));
        let stored: Vec<Record> = stored.iter().filter(|record| log.get(record.id).is_some()).cloned().collect();
        let revocations = (0..stored.len()).filter(|&at| stored[at].body.action.can_be_disputed());
        for end in revocations.flat_map(|at| [at, at + 1]).chain([stored.len()]) {
            ledger.log.extend_verified(&stored[..end]);
            ledger.judge();
        }
        let (at_once, mut arrivals) = (Self::new(log), ledger.arrivals);
        arrivals.counted.retain(|id| at_once.verdict(*id) != Some(Verdict::Disputed));
        Self::resume(at_once.log, Arrivals { contested: at_once.arrivals.contested, ..arrivals })
    }

    /// To be called after the log has changed. What it has gained counts as having arrived at once.
    pub fn judge(&mut self) {
        // What counts because a resignation is withheld can change which ones have to be.
        for _ in 0..=self.log.records.len() {
            let before = self.arrivals.clone();
            self.count(|_| true);
            if self.withheld.is_empty() || self.arrivals == before {
                break;
            }
        }
        self.groups = groups::groups(&self.log, &self.verdicts);
    }

    /// [`Self::judge`] for a log that has gained these records, with all that they follow, before the others.
    pub fn judge_first(&mut self, records: &[RecordId]) {
        let known = self.arrivals.counted.iter().chain(self.arrivals.contested.iter().flatten());
        let first = self.log.with_ancestors(known.chain(records).filter_map(|id| self.log.position(*id)));
        self.count(|at| first.contains(at));
        self.judge();
    }

    fn count(&mut self, among: impl Fn(usize) -> bool) {
        (self.verdicts, self.withheld) = verdict::judge(&self.log, &self.arrivals, among);
        let lasting = |wanted: Verdict| {
            self.judged().filter(move |(record, verdict)| *verdict == wanted && record.body.action.lasts())
        };
        let mut new: BTreeSet<RecordId> = lasting(Verdict::Valid).map(|(record, _)| record.id).collect();
        // One that is withheld keeps its place, or the dispute that it has settled would come back.
        let is_withheld = |id: &RecordId| self.log.get(*id).is_some_and(|record| self.is_withheld(record));
        let mut seen = BTreeSet::new();
        let mut counted = self.arrivals.counted.clone();
        counted.retain(|id| seen.insert(*id) && (new.remove(id) || is_withheld(id)));
        counted.extend(new);
        let contested = lasting(Verdict::Disputed).filter(|(record, _)| record.body.action == Action::CreateGroup);
        self.arrivals = Arrivals { counted, contested: Some(contested.map(|(record, _)| record.id).collect()) };
    }

    /// Settles each dispute in favour of the record that comes first in `order`.
    pub fn break_ties(&mut self, order: &[RecordId]) {
        for &id in order {
            if self.groups.values().any(|group| group.disputes.contains(&id)) {
                self.arrivals.counted.push(id);
                self.judge();
            }
        }
    }

    /// Takes the view of a record's author: judges as if that record and all that it follows had arrived first.
    pub fn prefer(&mut self, record: RecordId) {
        let Some(at) = self.log.position(record) else { return };
        let mut past = self.log.clone();
        past.retain([at]);
        let mut order: Vec<&Record> = past.records.iter().rev().collect();
        order.sort_by_key(|other| other.body.author != self.log.records[at].body.author);
        let order: Vec<RecordId> = order.iter().map(|record| record.id).collect();
        let mut first = Self::new(past);
        first.break_ties(&order);
        let own = self.log.records[at].body.is_resignation().then_some(record);
        self.arrivals.counted.splice(..0, first.arrivals.counted.into_iter().chain(own));
        self.judge();
    }

    pub fn judged(&self) -> impl DoubleEndedIterator<Item = (&Record, Verdict)> {
        self.log.records.iter().zip(self.verdicts.iter().copied())
    }

    pub fn verdict(&self, id: RecordId) -> Option<Verdict> {
        self.log.position(id).map(|at| self.verdicts[at])
    }

    /// Whether a record is void only so that its group keeps an admin. It is no junk: without it, a
    /// resignation that was made at the same time would count.
    pub fn is_withheld(&self, record: &Record) -> bool {
        self.withheld.iter().any(|&at| self.log.records[at].id == record.id)
    }

    /// The roots of the logs that this one took the place of.
    pub fn replaced_roots(&self) -> &[RecordId] {
        self.log.get(self.log.root).map_or(&[], |root| &root.body.replaces)
    }

    /// The group that a file concerns, if one of its present admins signed the file for this log.
    pub fn vouches_for(&self, file: &[u8], verifier: &dyn Verifier) -> Option<String> {
        let envelope = Envelope::parse(file).filter(|envelope| envelope.root == self.log.root)?;
        let is_admin = self.groups.get(&envelope.group)?.admins.contains(&envelope.author);
        let signed = Signed::split(&envelope.text).ok().filter(|_| is_admin)?;
        verifier.has_signed(&self.versions(&envelope.author), &signed).then_some(envelope.group)
    }

    /// The members whom a person added, directly or through go-betweens, each with who added them.
    pub fn added_through(&self, group: &str, person: &MemberId) -> Vec<(MemberId, MemberId)> {
        let mut chain: Vec<(usize, &MemberId, &MemberId)> = Vec::new();
        for (at, (record, verdict)) in self.judged().enumerate() {
            let body = &record.body;
            let is_go_between = |&(grant, added, _): &(usize, &MemberId, &MemberId)| {
                *added == body.author && self.log.follows(at, grant)
            };
            if verdict == Verdict::Valid
                && body.group == group
                && (body.author == *person || chain.iter().any(is_go_between))
            {
                chain.extend(body.grants().map(|member| (at, &member.id, &body.author)));
            }
        }
        let stands = |at: usize, added: &MemberId| {
            let grants = self.groups.get(group).and_then(|group| group.members.get(added));
            added != person && grants.is_some_and(|grants| grants.contains(&self.log.records[at].id))
        };
        chain
            .into_iter()
            .filter(|(at, added, _)| stands(*at, added))
            .map(|(_, added, by)| (added.clone(), by.clone()))
            .collect()
    }

    /// The groups that exist, as opposed to those whose creation is void.
    pub fn live_groups(&self) -> impl Iterator<Item = (&String, &Group)> {
        self.groups.iter().filter(|(_, group)| !group.members.is_empty() || !group.disputes.is_empty())
    }

    /// The live groups, or the `only` one, which has to exist.
    pub fn select_groups(&self, only: Option<&str>) -> Result<Vec<(&String, &Group)>> {
        only.map(|name| self.group(name)).transpose()?;
        Ok(self.live_groups().filter(|(name, _)| only.is_none_or(|only| only == *name)).collect())
    }

    pub fn group(&self, name: &str) -> Result<&Group> {
        self.live_groups().find(|(known, _)| *known == name).map(|(_, group)| group).ok_or_else(|| no_such_group(name))
    }
}

pub fn no_such_group(name: &str) -> Error {
    let name = text::printable(name);
    Error::failed(format!("there is no group `{name}`"))
        .hint(format!("see `git seal group list`, or run `git seal group create {}`", text::shell_word(&name)))
}
