//! The groups that a log describes: their members, their keys, and who can open each key.

use alloc::collections::{BTreeMap, BTreeSet};

use super::{Action, Log, Record, RecordId, Verdict, record::Role, verdict};
use crate::{MemberId, blob::KeyId, prelude::*};

#[derive(Clone, Default)]
pub struct Group {
    /// Each member, and the grants that make them one, oldest first.
    pub members: BTreeMap<MemberId, Vec<RecordId>>,
    /// The members whose records count.
    pub admins: BTreeSet<MemberId>,
    /// Former members, and the record that removed each.
    pub removed: BTreeMap<MemberId, RecordId>,
    /// Oldest first. Void keys are here too, since they still open old blobs.
    pub keys: Vec<KeyId>,
    /// Those among them that come from a creation of this name that lost. They are another group's.
    pub rival_keys: BTreeSet<KeyId>,
    /// Who can open each key.
    holders: BTreeMap<KeyId, BTreeSet<MemberId>>,
    /// The key that new content is sealed under.
    pub current: Option<KeyId>,
    /// The records to choose between before anything can be sealed.
    pub disputes: Vec<RecordId>,
    /// The names of the git-crypt keys that were imported.
    pub git_crypt: BTreeSet<String>,
}

impl Group {
    /// `None` for someone who is not a member.
    pub fn role(&self, person: &MemberId) -> Option<Role> {
        let role = if self.admins.contains(person) { Role::Admin } else { Role::User };
        self.members.contains_key(person).then_some(role)
    }

    /// Who can read what is sealed under a key, be they members or not.
    pub fn readers(&self, key: KeyId) -> impl Iterator<Item = &MemberId> {
        self.holders.get(&key).into_iter().flatten()
    }

    /// Those among them who are not members.
    pub fn outsiders(&self, key: KeyId) -> impl Iterator<Item = &MemberId> {
        self.readers(key).filter(|holder| !self.members.contains_key(*holder))
    }

    pub fn holds(&self, person: &MemberId, key: KeyId) -> bool {
        self.readers(key).any(|reader| reader == person)
    }
}

pub(super) fn groups(log: &Log, verdicts: &[Verdict]) -> BTreeMap<String, Group> {
    let mut by_group: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (at, record) in log.records.iter().enumerate() {
        by_group.entry(&record.body.group).or_default().push(at);
    }
    let revocations = verdict::revocations(log);
    let describe = |name: &str, mut records: Vec<usize>| {
        records.sort_by_cached_key(|&at| log.age(at));
        let mut group = Group::default();
        let is_lost_creation =
            |at: &usize| verdicts[*at] == Verdict::Void && log.records[*at].body.action == Action::CreateGroup;
        let lost: Vec<usize> = records.iter().copied().filter(is_lost_creation).collect();
        let (mut listed, mut own_keys) = (BTreeSet::new(), BTreeSet::new());
        for &at in &records {
            let (id, body) = (log.records[at].id, &log.records[at].body);
            if let Some(key) = &body.key {
                group.keys.extend(listed.insert(key.id).then_some(key.id));
                let is_rival =
                    verdicts[at] == Verdict::Void && lost.iter().any(|&lost| at == lost || log.follows(at, lost));
                own_keys.extend((!is_rival).then_some(key.id));
            }
            group.git_crypt.extend(body.git_crypt.as_ref().map(|keys| keys.name.clone()));
            if verdicts[at] == Verdict::Disputed && body.action.can_be_disputed() {
                group.disputes.push(id);
            }
            for person in body.grants().filter(|_| verdicts[at] == Verdict::Valid).map(|member| &member.id) {
                let against = revocations.get(&(name, person)).into_iter().flatten();
                let cancelling: Vec<&Record> = against
                    .filter(|&&other| verdicts[other] == Verdict::Valid && !log.follows(at, other))
                    .map(|&other| &log.records[other])
                    .collect();
                match cancelling.iter().rfind(|record| record.body.action == Action::Remove) {
                    Some(removal) => drop(group.removed.insert(person.clone(), removal.id)),
                    None => group.members.entry(person.clone()).or_default().push(id),
                }
                if cancelling.is_empty() && body.empowers(person) {
                    group.admins.insert(person.clone());
                }
            }
        }
        group.rival_keys = &listed - &own_keys;
        group.removed.retain(|person, _| !group.members.contains_key(person));
        group.holders = holders(log, verdicts, &records);
        if records.iter().all(|&at| verdicts[at] != Verdict::Disputed) {
            group.current = current_key(log, verdicts, &records, &group);
        }
        group
    };
    by_group.into_iter().map(|(name, records)| (name.to_owned(), describe(name, records))).collect()
}

/// A void record can hand out keys too, but only those that its author holds. Otherwise a removed
/// member could stop all sealing by claiming to have leaked every new key.
fn holders(log: &Log, verdicts: &[Verdict], records: &[usize]) -> BTreeMap<KeyId, BTreeSet<MemberId>> {
    let is_valid = |at: usize| verdicts[at] == Verdict::Valid;
    let made = |at: usize| log.records[at].body.key.as_ref().map(|key| key.id);
    let validly_made: BTreeSet<KeyId> = records.iter().filter(|&&at| is_valid(at)).filter_map(|&at| made(at)).collect();

    let mut holders: BTreeMap<KeyId, BTreeSet<MemberId>> = BTreeMap::new();
    for &at in records {
        if let Some(key) = made(at).filter(|key| is_valid(at) || !validly_made.contains(key)) {
            holders.entry(key).or_default().insert(log.records[at].body.author.clone());
        }
    }
    let mut grew = true;
    while core::mem::take(&mut grew) {
        // Newest first, which is the direction that carried keys pass access in.
        for &at in records.iter().rev() {
            let body = &log.records[at].body;
            let mut share = |key: KeyId,
                             people: &mut dyn Iterator<Item = &MemberId>,
                             holders: &mut BTreeMap<_, BTreeSet<MemberId>>| {
                let known = holders.entry(key).or_default();
                if is_valid(at) || known.contains(&body.author) {
                    for person in people {
                        grew |= !known.contains(person) && known.insert(person.clone());
                    }
                }
            };
            for wrap in &body.wraps {
                share(wrap.key, &mut core::iter::once(&wrap.member), &mut holders);
            }
            if let Some(key) = &body.key {
                let people = holders.get(&key.id).cloned().unwrap_or_default();
                for &carried in &key.carries {
                    share(carried, &mut people.iter(), &mut holders);
                }
            }
        }
    }
    holders
}

fn current_key(log: &Log, verdicts: &[Verdict], records: &[usize], group: &Group) -> Option<KeyId> {
    let made: Vec<(usize, KeyId)> = (records.iter().filter(|&&at| verdicts[at] == Verdict::Valid))
        .filter_map(|&at| Some((at, log.records[at].body.key.as_ref()?.id)))
        .collect();
    // A key that was rotated away never comes back: there may have been a reason.
    let replaced = |at: usize| made.iter().any(|&(later, _)| log.follows(later, at));
    made.iter().rev().find(|&&(at, key)| !replaced(at) && group.outsiders(key).next().is_none()).map(|&(_, key)| key)
}
