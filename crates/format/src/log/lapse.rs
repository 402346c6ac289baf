//! Tightenings that one clone counts and another does not, because they came in another order.

use super::record::{Paths, Record};
use super::{Ledger, RecordId, Rule, Rules, Verdict};
use crate::{MemberId, prelude::*};

#[derive(Clone, Debug, PartialEq)]
pub enum Tightening {
    Removal(MemberId),
    Demotion(MemberId),
    /// Of the keys that came before.
    Retirement,
    Rule(Paths),
}

/// A tightening whose record has turned void, and which no other record repeats or undoes.
#[derive(Clone, Debug, PartialEq)]
pub struct Lapse {
    pub record: RecordId,
    pub group: String,
    pub lost: Tightening,
}

impl Lapse {
    /// What an admin runs to sign it again.
    pub fn command(&self) -> String {
        let group = &self.group;
        match &self.lost {
            Tightening::Removal(person) => format!("git seal member remove --group {group} {}", person.digits()),
            Tightening::Demotion(person) => format!("git seal member role --group {group} {} user", person.digits()),
            Tightening::Retirement => format!("git seal rotate --group {group}"),
            Tightening::Rule(paths) => format!("git seal track --group {group} {}", paths.pattern.argument()),
        }
    }
}

/// Why a server does not take the records of a push. Each would have new clones believe less than the server does.
#[derive(Default)]
pub struct Objections {
    /// They do not count here, and a new clone would not take them for junk.
    pub misleading: Vec<RecordId>,
    pub lapses: Vec<Lapse>,
}

impl Ledger {
    /// The same log as a new clone judges it.
    pub fn for_newcomer(&self) -> Self {
        Self::new(self.log.clone())
    }

    /// What this clone counts, and a new one would not.
    pub fn lapses(&self) -> Vec<Lapse> {
        self.for_newcomer().lacks(self)
    }

    /// The tightenings that `other` counts and that have no effect here.
    pub fn lacks(&self, other: &Self) -> Vec<Lapse> {
        let mut lapses = Vec::new();
        for (at, (record, verdict)) in self.judged().enumerate() {
            if verdict == Verdict::Void && other.verdict(record.id) == Some(Verdict::Valid) {
                let lapse = |lost: Tightening| Lapse { record: record.id, group: record.body.group.clone(), lost };
                let stands = |lost: &Tightening| {
                    other.groups.get(&record.body.group).is_some_and(|group| match lost {
                        Tightening::Removal(person) => !group.members.contains_key(person),
                        Tightening::Demotion(person) => !group.admins.contains(person),
                        Tightening::Retirement | Tightening::Rule(_) => true,
                    })
                };
                lapses.extend(self.without_effect(at, record, other).into_iter().filter(stands).map(lapse));
            }
        }
        lapses
    }

    fn without_effect(&self, at: usize, record: &Record, counting: &Self) -> Vec<Tightening> {
        let body = &record.body;
        let Ok(group) = self.group(&body.group) else { return Vec::new() };
        let standing = || {
            self.judged()
                .enumerate()
                .filter(|(_, (other, verdict))| *verdict != Verdict::Void && other.body.group == body.group)
        };
        // What is junk where the record counts settles nothing.
        let counts = |other: &Record| counting.verdict(other.id) != Some(Verdict::Void);
        let later = || {
            standing()
                .filter(|(other, (record, _))| self.log.follows(*other, at) && counts(record))
                .map(|(_, (other, _))| &other.body)
        };
        let is_settled = |person: &MemberId| later().any(|other| other.grants().any(|member| member.id == *person));
        let removed = body.removes.iter().filter(|person| group.members.contains_key(person) && !is_settled(person));
        let mut lost: Vec<Tightening> = removed.cloned().map(Tightening::Removal).collect();

        let made_current = |other: &Record| other.body.key.as_ref().is_some_and(|key| Some(key.id) == group.current);
        let is_back = standing().any(|(other, (record, _))| made_current(record) && self.log.follows(at, other));
        lost.extend((body.key.is_some() && lost.is_empty() && is_back).then_some(Tightening::Retirement));

        let is_settled = |person: &MemberId| later().any(|other| other.empowers(person));
        let demoted = body.demotes.iter().filter(|person| group.admins.contains(person) && !is_settled(person));
        lost.extend(demoted.cloned().map(Tightening::Demotion));

        for paths in &body.rules {
            let rule = Rule { record: Some(record.id), ..Rule::unsigned(&body.group, paths.clone()) };
            let rules =
                Rules::new(self.rules().into_iter().chain([rule.clone()]), self.withdrawals(), Default::default());
            lost.extend(rules.including(&rule).eq([&rule]).then(|| Tightening::Rule(paths.clone())));
        }
        lost
    }

    /// The records that do not count in `other`, and that are not void here.
    fn overrates<'o>(&self, other: &'o Self) -> Vec<&'o Record> {
        let doubted = other.judged().filter(|(_, verdict)| *verdict != Verdict::Valid).map(|(record, _)| record);
        doubted.filter(|record| self.verdict(record.id) != Some(Verdict::Void)).collect()
    }

    /// For a server that has judged a push. `before` is its ledger without that.
    pub fn objections(&self, before: &Self) -> Objections {
        if self.log.records.len() == before.log.records.len() {
            return Objections::default();
        }
        let (newcomer, earlier_newcomer) = (self.for_newcomer(), before.for_newcomer());
        let (old_lapses, old_junk) = (earlier_newcomer.lacks(before), earlier_newcomer.overrates(before));
        let was_disputed = |group: &str| before.groups.get(group).is_some_and(|group| !group.disputes.is_empty());
        let is_old = |record: &Record| {
            old_junk.iter().any(|old| old.id == record.id)
                || self.verdict(record.id) == Some(Verdict::Disputed) && was_disputed(&record.body.group)
        };
        Objections {
            misleading: newcomer
                .overrates(self)
                .into_iter()
                .filter(|record| !is_old(record))
                .map(|record| record.id)
                .collect(),
            lapses: newcomer.lacks(self).into_iter().filter(|lapse| !old_lapses.contains(lapse)).collect(),
        }
    }
}
