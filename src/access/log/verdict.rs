//! Which records count.
//!
//! A record is valid if a valid record among its ancestors made its author a member, and no valid
//! removal cancels that membership for it. A removal spares only the records that it follows, and
//! the memberships granted after it. Validity is thus defined in terms of itself. We settle all that
//! can be settled without a choice; what remains is a dispute, as when two members remove each other.

use std::collections::HashMap;

use serde::Serialize;

use super::{Action, Log, RecordId};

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
    /// Any one will do: a grant to the author, and the removals that would cancel it.
    memberships: Vec<(usize, Vec<usize>)>,
    /// Other records that create a group of the same name.
    rivals: Vec<usize>,
}

/// The removals of each person from each group.
pub(super) fn removals(log: &Log) -> HashMap<(&str, &str), Vec<usize>> {
    let mut removals: HashMap<(&str, &str), Vec<usize>> = HashMap::new();
    for (at, record) in log.records.iter().enumerate() {
        for person in &record.body.removes {
            removals.entry((&record.body.group, person)).or_default().push(at);
        }
    }
    removals
}

fn conditions(log: &Log) -> Vec<Conditions> {
    let removals = removals(log);
    let creations: Vec<usize> =
        (0..log.records.len()).filter(|&at| log.records[at].body.action == Action::CreateGroup).collect();
    let of_record = |at: usize| {
        let body = &log.records[at].body;
        let concurrent_or_earlier = |other: usize| other != at && !log.follows(other, at);
        let against = removals.get(&(body.authority(), &body.author)).map_or(&[][..], Vec::as_slice);
        let cancelling = |grant: usize| {
            against
                .iter()
                .copied()
                .filter(|&removal| concurrent_or_earlier(removal) && !log.follows(grant, removal))
                .collect()
        };
        let grants = log.grants(body.authority(), &body.author).filter(|&grant| log.follows(at, grant));
        let rivals = creations.iter().copied().filter(|&other| {
            body.action == Action::CreateGroup
                && log.records[other].body.group == body.group
                && concurrent_or_earlier(other)
        });
        Conditions { memberships: grants.map(|grant| (grant, cancelling(grant))).collect(), rivals: rivals.collect() }
    };
    (0..log.records.len()).map(of_record).collect()
}

/// A verdict for each record. `preferred` records win their disputes, earlier ones first.
pub(super) fn judge(log: &Log, preferred: &[RecordId]) -> Vec<Verdict> {
    let conditions = conditions(log);
    let is_root = |action: Action| if action == Action::Init { Verdict::Valid } else { Verdict::Disputed };
    let mut verdicts: Vec<Verdict> = log.records.iter().map(|record| is_root(record.body.action)).collect();
    settle(&conditions, &mut verdicts);
    for at in preferred.iter().filter_map(|id| log.position(*id)) {
        if verdicts[at] == Verdict::Disputed {
            verdicts[at] = Verdict::Valid;
            settle(&conditions, &mut verdicts);
        }
    }
    verdicts
}

fn settle(conditions: &[Conditions], verdicts: &mut [Verdict]) {
    let mut progressed = true;
    while std::mem::take(&mut progressed) {
        for (at, condition) in conditions.iter().enumerate() {
            if verdicts[at] == Verdict::Disputed {
                let none_of = |records: &[usize]| {
                    records.iter().map(|&other| verdicts[other].opposite()).min().unwrap_or(Verdict::Valid)
                };
                let member =
                    condition.memberships.iter().map(|(grant, removals)| verdicts[*grant].min(none_of(removals))).max();
                verdicts[at] = member.unwrap_or(Verdict::Void).min(none_of(&condition.rivals));
                progressed |= verdicts[at] != Verdict::Disputed;
            }
        }
    }
}
