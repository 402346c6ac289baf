//! A log together with one clone's judgement of it.

use alloc::collections::BTreeMap;

use seal_core::{Error, Result, text};

use super::record::{Envelope, Role, Signed, Withdrawn};
use super::{Action, Group, Log, Record, RecordId, Verdict, Verifier, groups, verdict};
use crate::{MemberId, prelude::*};

pub struct Ledger {
    pub log: Log,
    /// One for each record of the log.
    pub verdicts: Vec<Verdict>,
    pub groups: BTreeMap<String, Group>,
    /// The removals and group creations that this clone has accepted. They win any later dispute.
    pub preferred: Vec<RecordId>,
}

impl Ledger {
    pub fn new(log: Log, preferred: Vec<RecordId>) -> Self {
        let mut ledger = Self::preferring(log, preferred);
        ledger.judge();
        ledger
    }

    /// For a log that has yet to grow and be judged.
    pub fn preferring(log: Log, preferred: Vec<RecordId>) -> Self {
        Self { log, verdicts: Vec::new(), groups: BTreeMap::new(), preferred }
    }

    /// To be called after the log has grown.
    pub fn judge(&mut self) {
        self.verdicts = verdict::judge(&self.log, &self.preferred);
        self.groups = groups::groups(&self.log, &self.verdicts);
        let mut preferred = core::mem::take(&mut self.preferred);
        preferred.retain(|id| self.log.position(*id).is_some_and(|at| self.verdicts[at] == Verdict::Valid));
        for (record, verdict) in self.judged() {
            if verdict == Verdict::Valid && record.body.action.can_be_disputed() && !preferred.contains(&record.id) {
                preferred.push(record.id);
            }
        }
        self.preferred = preferred;
    }

    /// Settles disputes in favour of a record and the removals that it follows.
    pub fn prefer(&mut self, record: RecordId) {
        let contestable = |at: &usize| self.log.records[*at].body.action.can_be_disputed();
        let chosen = self.log.with_ancestors(self.log.position(record));
        let chosen: Vec<RecordId> = chosen.ones().rev().filter(contestable).map(|at| self.log.records[at].id).collect();
        self.preferred.retain(|id| !chosen.contains(id));
        self.preferred.splice(..0, chosen);
        self.judge();
    }

    pub fn judged(&self) -> impl DoubleEndedIterator<Item = (&Record, Verdict)> {
        self.log.records.iter().zip(self.verdicts.iter().copied())
    }

    pub fn verdict(&self, id: RecordId) -> Option<Verdict> {
        self.log.position(id).map(|at| self.verdicts[at])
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

    /// What a record does, as a sentence without its full stop.
    pub fn describe(&self, record: &Record) -> String {
        let body = &record.body;
        let people = body.people().map(|person| self.name(person)).collect::<Vec<_>>().join(", ");
        let group = &body.group;
        let patterns =
            body.rules.iter().map(|rule| &rule.pattern).chain(body.withdrawals.iter().map(Withdrawn::pattern));
        let patterns: Vec<String> = patterns.map(|pattern| format!("`{pattern}`")).collect();
        let patterns = match patterns.split_at_checked(5) {
            Some((first, rest)) if !rest.is_empty() => format!("{} and {} more", first.join(", "), rest.len()),
            _ => patterns.join(", "),
        };
        let summary = match body.action {
            Action::Init => "started the log".to_owned(),
            Action::CreateGroup => format!("created group {group}"),
            Action::Add if body.grants().all(|member| member.role == Some(Role::User)) => {
                format!("added {people} to {group}, as {}", if body.members.len() == 1 { "a user" } else { "users" })
            }
            Action::Add if body.grants().all(|member| self.promotes(record, &member.id)) => {
                format!("made {people} an admin of {group}")
            }
            Action::Add => format!("added {people} to {group}"),
            Action::Update => format!("updated {people} in {group}"),
            Action::Remove if body.key.is_some() => format!("removed {people} from {group} and rotated its key"),
            Action::Remove => format!("removed {people} from {group}"),
            Action::Rotate => format!("rotated the key of {group}"),
            Action::ImportGitCrypt => format!("imported a git-crypt key into {group}"),
            Action::Demote => format!("made {people} a user of {group}"),
            Action::Track => format!("sealed {patterns} for {group}"),
            Action::Untrack => format!("withdrew {patterns} from {group}"),
            Action::Upgrade => "moved the log to format 2".to_owned(),
        };
        format!("{} {summary}", self.name(&body.author))
    }

    /// Whether a record is void only so that its group keeps an admin. It is no junk: without it, a
    /// resignation that was made at the same time would count.
    pub fn is_withheld(&self, record: &Record) -> bool {
        let body = &record.body;
        body.is_resignation()
            && self.verdict(record.id) == Some(Verdict::Void)
            && self.groups.get(&body.group).is_some_and(|group| group.admins.contains(&body.author))
    }

    pub fn why_void(&self, record: &Record) -> String {
        let cause = match self.groups.get(&record.body.group).and_then(|group| group.role(&record.body.author)) {
            _ if self.is_withheld(record) => "it would leave the group without an admin",
            Some(Role::User) => "its author is not an admin",
            _ => "its author has lost the right to make it",
        };
        format!("record {} is void, because {cause}: {}", record.id.short(), self.describe(record))
    }

    /// Refuses while a group's records contradict each other.
    pub fn require_undisputed(&self, name: &str) -> Result<()> {
        if !self.judged().any(|(record, verdict)| verdict == Verdict::Disputed && record.body.group == name) {
            return Ok(());
        }
        let ids = self.groups.get(name).into_iter().flat_map(|group| &group.disputes);
        let choices = text::listing(ids.filter_map(|id| Some(format!("{id}: {}", self.describe(self.log.get(*id)?)))));
        Err(Error::untrusted(format!("records of group {name} contradict each other:{choices}"))
            .hint("ask your team which is right, then run `git seal unlock --trust RECORD`"))
    }

    /// Why a group has no current key.
    pub fn why_no_current_key(&self, name: &str) -> Error {
        if let Err(error) = self.group(name).and_then(|_| self.require_undisputed(name)) {
            return error;
        }
        let mut outsiders = Vec::new();
        if let Some(group) = self.groups.get(name) {
            outsiders.extend(
                group.keys.iter().rev().take(2).flat_map(|&key| group.outsiders(key)).map(|person| self.name(person)),
            );
        }
        outsiders.sort();
        outsiders.dedup();
        let message =
            format!("group {name} has no key that only its members hold (no longer members: {})", outsiders.join(", "));
        Error::no_key(message).hint(format!("an admin must run `git seal rotate --group {name}`"))
    }
}

pub fn no_such_group(name: &str) -> Error {
    let name = text::printable(name);
    Error::failed(format!("there is no group `{name}`"))
        .hint(format!("see `git seal group list`, or run `git seal group create {}`", text::shell_word(&name)))
}
