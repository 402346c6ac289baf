//! What a log knows of the people in it.

use alloc::collections::BTreeSet;

use seal_core::{DEFAULT_GROUP, text};

use super::record::{Action, Body, Member, RecordId, Role, Wrap};
use super::{Ledger, Record, Verdict};
use crate::{MemberId, blob::KeyId, prelude::*};

fn shown(member: Option<&Member>) -> String {
    member.map_or("(unknown)".into(), |member| text::printable(&member.name).chars().take(200).collect())
}

impl Ledger {
    /// The versions of a person's key that count, oldest first.
    pub fn versions(&self, person: &MemberId) -> Vec<&Member> {
        self.log
            .mentions(person)
            .filter(|(at, _)| self.verdicts[*at] != Verdict::Void)
            .map(|(_, member)| member)
            .collect()
    }

    /// Who can read what is sealed under a key, and is not a member of its group.
    pub fn outsiders(&self, key: KeyId) -> impl Iterator<Item = &MemberId> {
        self.groups.values().filter(move |group| group.keys.contains(&key)).flat_map(move |group| group.outsiders(key))
    }

    /// The members of all groups.
    pub fn members(&self) -> impl Iterator<Item = &MemberId> {
        self.groups.values().flat_map(|group| group.members.keys())
    }

    pub fn is_a_member(&self, person: &MemberId) -> bool {
        self.groups.values().any(|group| group.members.contains_key(person))
    }

    /// How many valid records have a person's key.
    pub fn times_listed(&self, person: &MemberId) -> usize {
        self.log.mentions(person).filter(|(at, _)| self.verdicts[*at] == Verdict::Valid).count()
    }

    pub fn is_in(&self, group: &str, person: &MemberId) -> bool {
        self.groups.get(group).is_some_and(|group| group.members.contains_key(person))
    }

    /// The one subkey that was picked for a member, if any.
    pub fn encrypt_to(&self, group: &str, person: &MemberId) -> Option<&str> {
        let counts = |at: usize| self.verdicts[at] == Verdict::Valid && self.log.records[at].body.group == group;
        self.log.mentions(person).rfind(|(at, _)| counts(*at))?.1.encrypt_to.as_deref()
    }

    /// A void record cannot rename anyone, nor can another group than `default` or the person's first.
    pub fn naming(&self, person: &MemberId) -> Option<&Member> {
        let group = |at: usize| self.log.records[at].body.group.as_str();
        let valid = self.log.mentions(person).map(|(at, _)| at).filter(|at| self.verdicts[*at] == Verdict::Valid);
        let first = valid.min_by_key(|at| self.log.age(*at)).map(group);
        let weight = |at: usize| (self.verdicts[at], group(at) == DEFAULT_GROUP, Some(group(at)) == first);
        self.log.mentions(person).max_by_key(|(at, _)| weight(*at)).map(|(_, member)| member)
    }

    /// Safe to print.
    pub fn name(&self, person: &MemberId) -> String {
        shown(self.naming(person))
    }

    /// The same, or else the name that a record gives which need not be in the log.
    pub fn name_in(&self, record: &Record, person: &MemberId) -> String {
        shown(self.naming(person).or_else(|| record.body.members.iter().find(|member| member.id == *person)))
    }

    /// Each record that has made someone a member, or has given a key to someone who was none, whatever has become of
    /// them since.
    pub fn admissions(&self) -> Vec<(&Record, &MemberId)> {
        let (mut admissions, mut admitted) = (Vec::new(), BTreeSet::new());
        for (record, verdict) in self.judged() {
            let Body { group, wraps, .. } = &*record.body;
            let is_real =
                |wrap: &&Wrap| self.groups.get(group).is_some_and(|group| group.holds(&wrap.member, wrap.key));
            let given_a_key: BTreeSet<&MemberId> = wraps.iter().filter(is_real).map(|wrap| &wrap.member).collect();
            let granted = record
                .body
                .grants()
                .map(|member| &member.id)
                .filter(|person| verdict == Verdict::Valid || given_a_key.contains(person));
            let strangers = given_a_key.iter().copied().filter(|person| !admitted.contains(&(group, *person)));
            for person in granted.chain(strangers).collect::<BTreeSet<_>>() {
                admitted.insert((group, person));
                admissions.push((record, person));
            }
        }
        admissions
    }

    /// The removal from `default` that has cut a group off from the team: that of its founder, if none of its admins
    /// is in `default` any more.
    pub fn abandoned_by(&self, name: &str) -> Option<RecordId> {
        let (team, group) = (self.groups.get(DEFAULT_GROUP)?, self.groups.get(name)?);
        let creations =
            self.judged().filter(|(record, _)| record.body.action == Action::CreateGroup && record.body.group == name);
        let (creation, _) = creations.max_by_key(|(_, verdict)| *verdict)?;
        let is_cut_off =
            group.disputes.is_empty() && group.admins.iter().all(|admin| !team.members.contains_key(admin));
        team.removed.get(&creation.body.author).copied().filter(|_| is_cut_off)
    }

    /// Whether a group is abandoned, or its creation is void. The admins of `default` can then free its paths.
    pub fn is_cut_off(&self, name: &str) -> bool {
        self.abandoned_by(name).is_some() || self.groups.contains_key(name) && self.group(name).is_err()
    }

    /// The role that the last of these records to speak of a person gave them. `None` if it removed them.
    fn last_role(&self, records: impl DoubleEndedIterator<Item = usize>, person: &MemberId) -> Option<Role> {
        let valid =
            records.rev().filter(|&at| self.verdicts[at] == Verdict::Valid).map(|at| &self.log.records[at].body);
        let role_in = |body: &Body| match body.grants().any(|member| member.id == *person) {
            true => Some(Some(if body.empowers(person) { Role::Admin } else { Role::User })),
            false if body.demotes.contains(person) => Some(Some(Role::User)),
            false => body.removes.contains(person).then_some(None),
        };
        valid.into_iter().find_map(|body| role_in(body)).flatten()
    }

    /// Whether a grant makes an admin of someone who was a user until then.
    pub fn promotes(&self, grant: &Record, person: &MemberId) -> bool {
        let Some(at) = self.log.position(grant.id).filter(|_| grant.body.empowers(person)) else { return false };
        let before = self.log.ancestors(at).ones().filter(|&at| self.log.records[at].body.group == grant.body.group);
        self.last_role(before, person) == Some(Role::User)
    }

    /// The role to give someone when none is named: the one that they have, or last had, and for a stranger that of an
    /// admin.
    pub fn usual_role(&self, group: &str, person: &MemberId) -> Role {
        let roles = || self.groups.values().filter_map(|group| group.role(person));
        let elsewhere = || roles().find(|role| *role == Role::Admin).or(roles().next());
        let kept_them = |at: &usize| !self.log.records[*at].body.removes.contains(person);
        let former = || self.last_role((0..self.log.records.len()).filter(kept_them), person);
        self.groups
            .get(group)
            .and_then(|group| group.role(person))
            .or_else(elsewhere)
            .or_else(former)
            .unwrap_or(Role::Admin)
    }

    /// The names of a group's admins, joined by "or".
    pub fn admin_names(&self, group: &str) -> String {
        self.admin_names_besides(group, &[])
    }

    pub fn admin_names_besides(&self, group: &str, others: &[MemberId]) -> String {
        let admins = self.groups.get(group).into_iter().flat_map(|group| &group.admins);
        let admins = admins.filter(|admin| !others.contains(admin));
        let names: Vec<String> = admins.map(|admin| self.name(admin)).collect::<BTreeSet<_>>().into_iter().collect();
        if names.is_empty() { "an admin".to_owned() } else { names.join(" or ") }
    }
}
