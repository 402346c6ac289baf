//! Which records count.
//!
//! A record is valid if a valid record among its ancestors made its author an admin, and no valid
//! removal or demotion cancels that grant for it. A removal spares only the records that it follows,
//! and the grants made after it. Validity is thus defined in terms of itself. We settle all that can
//! be settled without a choice; what remains is a dispute, as when two members remove each other.
//!
//! The creation of a group is judged by its own past alone. Anyone can make a removal look concurrent
//! by following old records, and a member of `default` could otherwise void any group.
//!
//! A group keeps an admin: where the last ones resign at the same time, none of them does.

use alloc::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{Action, Log, RecordId, record::FORMAT};
use crate::{MemberId, prelude::*};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    // In this order, `min` is "and" and `max` is "or".
    Void,
    Disputed,
    Valid,
}

impl Verdict {
    fn opposite(self) -> Self {
        match self {
            Self::Void => Self::Valid,
            Self::Disputed => Self::Disputed,
            Self::Valid => Self::Void,
        }
    }
}

/// What one record's validity rests on.
struct Conditions {
    /// Any one will do: a grant to the author, if that has to be valid, and the records that would cancel it.
    memberships: Vec<(Option<usize>, Vec<usize>)>,
    /// Other records that create a group of the same name.
    rivals: Vec<usize>,
}

/// The removals and demotions of each person in each group.
pub(super) fn revocations(log: &Log) -> BTreeMap<(&str, &MemberId), Vec<usize>> {
    let mut revocations: BTreeMap<(&str, &MemberId), Vec<usize>> = BTreeMap::new();
    for (at, record) in log.records.iter().enumerate() {
        for person in record.body.removes.iter().chain(&record.body.demotes) {
            revocations.entry((&record.body.group, person)).or_default().push(at);
        }
    }
    revocations
}

fn conditions(log: &Log) -> Vec<Conditions> {
    let revocations = revocations(log);
    let mut creations: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (at, record) in log.records.iter().enumerate().filter(|(_, record)| record.body.action == Action::CreateGroup) {
        creations.entry(&record.body.group).or_default().push(at);
    }
    let of_record = |at: usize| {
        let body = &log.records[at].body;
        let creates = body.action == Action::CreateGroup;
        let reaches =
            |other: usize| if creates { log.follows(at, other) } else { other != at && !log.follows(other, at) };
        let against = revocations.get(&(body.authority(), &body.author)).map_or(&[][..], Vec::as_slice);
        let membership = |grant: usize| {
            let cancelling = against.iter().copied().filter(|&other| reaches(other) && !log.follows(grant, other));
            ((!creates).then_some(grant), cancelling.collect())
        };
        let grants = (log.grants(body.authority(), &body.author))
            .filter(|&grant| log.follows(at, grant) && log.records[grant].body.empowers(&body.author));
        let rivals = creations.get(body.group.as_str()).filter(|_| creates).into_iter().flatten().copied();
        Conditions {
            memberships: grants.map(membership).collect(),
            rivals: rivals.filter(|&other| other != at).collect(),
        }
    };
    (0..log.records.len()).map(of_record).collect()
}

/// A verdict for each record. `preferred` records win their disputes, earlier ones first.
pub(super) fn judge(log: &Log, preferred: &[RecordId]) -> Vec<Verdict> {
    let conditions = conditions(log);
    let is_root = |action: Action| if action == Action::Init { Verdict::Valid } else { Verdict::Disputed };
    let mut given: Vec<Verdict> = log.records.iter().map(|record| is_root(record.body.action)).collect();
    loop {
        let verdicts = judge_from(log, &conditions, preferred, given.clone());
        let resignations = last_resignations(log, &verdicts);
        if resignations.is_empty() {
            return verdicts;
        }
        resignations.into_iter().for_each(|at| given[at] = Verdict::Void);
    }
}

/// In the groups that have no admin left, the valid resignations that no other follows.
fn last_resignations(log: &Log, verdicts: &[Verdict]) -> Vec<usize> {
    let body = |at: usize| &log.records[at].body;
    let valid = || (0..log.records.len()).filter(|&at| verdicts[at] == Verdict::Valid);
    let resignations: Vec<usize> =
        valid().filter(|&at| body(at).format == FORMAT && body(at).is_resignation()).collect();
    if resignations.is_empty() {
        return resignations;
    }
    let revocations = revocations(log);
    let makes_an_admin = |at: usize| {
        body(at).grants().filter(|member| body(at).empowers(&member.id)).any(|member| {
            let mut against = revocations.get(&(&body(at).group, &member.id)).into_iter().flatten();
            against.all(|&other| verdicts[other] == Verdict::Void || log.follows(at, other))
        })
    };
    let may_have_an_admin = |at: &usize| match verdicts[*at] {
        Verdict::Valid => makes_an_admin(*at),
        Verdict::Disputed => true,
        Verdict::Void => false,
    };
    let led: BTreeSet<&String> = (0..log.records.len()).filter(may_have_an_admin).map(|at| &body(at).group).collect();
    let is_last =
        |at: usize| !resignations.iter().any(|&later| body(later).group == body(at).group && log.follows(later, at));
    resignations.iter().copied().filter(|&at| !led.contains(&body(at).group) && is_last(at)).collect()
}

/// `verdicts` are those that are given, and `Disputed` for the rest.
fn judge_from(
    log: &Log,
    conditions: &[Conditions],
    preferred: &[RecordId],
    mut verdicts: Vec<Verdict>,
) -> Vec<Verdict> {
    let preferred = || {
        preferred.iter().filter_map(|id| log.position(*id)).filter(|&at| log.records[at].body.action.can_be_disputed())
    };
    // A group that this clone has known stays, whatever it learns later.
    for at in preferred().filter(|&at| log.records[at].body.action == Action::CreateGroup) {
        if verdicts[at] == Verdict::Disputed {
            verdicts[at] = Verdict::Valid;
            conditions[at].rivals.iter().for_each(|&rival| verdicts[rival] = Verdict::Void);
        }
    }
    settle(conditions, &mut verdicts);
    for at in preferred() {
        if verdicts[at] == Verdict::Disputed {
            verdicts[at] = Verdict::Valid;
            settle(conditions, &mut verdicts);
        }
    }
    verdicts
}

fn settle(conditions: &[Conditions], verdicts: &mut [Verdict]) {
    let mut progressed = true;
    while core::mem::take(&mut progressed) {
        for (at, condition) in conditions.iter().enumerate() {
            if verdicts[at] == Verdict::Disputed {
                let none_of = |records: &[usize]| {
                    records.iter().map(|&other| verdicts[other].opposite()).min().unwrap_or(Verdict::Valid)
                };
                let holds = |(grant, cancelling): &(Option<usize>, Vec<usize>)| {
                    grant.map_or(Verdict::Valid, |grant| verdicts[grant]).min(none_of(cancelling))
                };
                let member = condition.memberships.iter().map(holds).max();
                verdicts[at] = member.unwrap_or(Verdict::Void).min(none_of(&condition.rivals));
                progressed |= verdicts[at] != Verdict::Disputed;
            }
        }
    }
}
