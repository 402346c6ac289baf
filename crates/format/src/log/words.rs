//! What a ledger says to people.

use alloc::collections::BTreeSet;

use seal_core::{DEFAULT_GROUP, Error, Result, text};

use super::lapse::{Lapse, Tightening};
use super::record::{Action, Paths, Record, Role, Withdrawn};
use super::{Ledger, Verdict};
use crate::{MemberId, prelude::*};

impl Ledger {
    /// What a record does, as a sentence without its full stop.
    pub fn describe(&self, record: &Record) -> String {
        let body = &record.body;
        let people = body.people().map(|person| self.name_in(record, person)).collect::<Vec<_>>().join(", ");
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
            Action::Untrack => match self.moved_to(record) {
                Some(other) => format!("moved {patterns} from {group} to {other}"),
                None => format!("stopped sealing {patterns} for {group}"),
            },
            Action::Upgrade => "moved the log to format 2".to_owned(),
        };
        format!("{} {summary}", self.name(&body.author))
    }

    /// The people whom a record lets into its group's files, or shuts out of them, each with the words for that. Even
    /// one that is void hands over the keys that it wraps.
    pub fn changes_of_access<'r>(&self, record: &'r Record) -> Vec<(&'r MemberId, &'static str)> {
        let body = &record.body;
        let is_member =
            |person: &MemberId| self.groups.get(&body.group).is_some_and(|group| group.members.contains_key(person));
        let followed = |person: &MemberId| {
            self.log
                .position(record.id)
                .is_some_and(|at| self.log.grants(&body.group, person).any(|grant| self.log.follows(at, grant)))
        };
        let is_valid = self.verdict(record.id) == Some(Verdict::Valid);
        let given_a_key = body
            .wraps
            .iter()
            .map(|wrap| &wrap.member)
            .filter(|person| !(is_member(person) || is_valid && followed(person)));
        let added = body.grants().map(|member| &member.id).filter(|person| !self.promotes(record, person));
        let gaining: BTreeSet<&MemberId> = added.chain(given_a_key).collect();
        let losing = body.removes.iter().filter(|_| is_valid).map(|person| (person, "loses access to"));
        gaining.into_iter().map(|person| (person, "gains access to")).chain(losing).collect()
    }

    /// The group whose rule, signed just before, has all the paths that a record withdraws.
    fn moved_to(&self, withdrawal: &Record) -> Option<&str> {
        let parents = withdrawal.body.follows.iter().filter_map(|id| self.log.get(*id)).map(|parent| &parent.body);
        let mut others = parents.filter(|parent| parent.group != withdrawal.body.group);
        let has = |rules: &[Paths], withdrawn: &Withdrawn| match withdrawn {
            Withdrawn::Paths(paths) => rules.contains(paths),
            Withdrawn::Rule(_) => false,
        };
        Some(
            &others
                .find(|parent| withdrawal.body.withdrawals.iter().all(|withdrawn| has(&parent.rules, withdrawn)))?
                .group,
        )
    }

    pub fn why_void(&self, record: &Record) -> String {
        let cause = match self.groups.get(&record.body.group).and_then(|group| group.role(&record.body.author)) {
            _ if self.is_withheld(record) => "it would leave the group without an admin",
            Some(Role::User) => "its author is not an admin",
            _ => "its author is no longer allowed to make it",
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
        let message = format!(
            "group {name} needs a new key, because each of its keys is known to someone who is not a member: {}",
            outsiders.join(", ")
        );
        let hints = self
            .lapses()
            .into_iter()
            .filter(|lapse| lapse.group == name && matches!(lapse.lost, Tightening::Removal(_)));
        let hints = hints.flat_map(|lapse| self.explain(&lapse).hints).collect();
        Error { hints, ..Error::no_key(message) }.hint(format!("an admin must run `git seal rotate --group {name}`"))
    }

    /// For a path of a group that is cut off. `argument` names it.
    pub fn how_to_free(&self, argument: &str) -> String {
        format!(
            "that group no longer belongs to the team; to take the path out of it, {} can run \
             `git seal untrack {argument}`",
            self.admin_names(DEFAULT_GROUP)
        )
    }

    /// For a lapse that this clone makes up for.
    pub fn explain(&self, lapse: &Lapse) -> Error {
        let summary = self.log.get(lapse.record).map(|record| self.describe(record)).unwrap_or_default();
        let error = Error::failed(format!("this clone follows a record that does not count in new clones: {summary}"));
        let error = error.hint(format!("to keep that change, an admin must sign it again with `{}`", lapse.command()));
        let voids_it = |(other, verdict): &(&Record, Verdict)| {
            *verdict == Verdict::Valid
                && other.body.group == lapse.group
                && other.body.action.can_be_disputed()
                && other.id != lapse.record
        };
        match self.judged().rfind(voids_it) {
            Some((other, _)) => {
                error.hint(format!("only if the team does not want it, run `git seal unlock --trust {}`", other.id))
            }
            None => error,
        }
    }
}
