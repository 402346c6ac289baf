//! Which records count.
//!
//! A record is valid if a valid record among its ancestors made its author an admin, and no valid
//! removal or demotion cancels that grant for it. A removal spares only the records that it follows,
//! and the grants made after it. Validity is thus defined in terms of itself. We settle all that can
//! be settled without a choice; what remains is a dispute, as when two members remove each other.
//!
//! The log cannot tell what a person signed before their removal from what they signed afterwards, so each clone also
//! goes by the order of [`Arrivals`]. What it has counted of a tightening stays valid, and voids what comes later.
//!
//! A group that arrives no later than the removal of its founder is judged by its own past alone. Anyone can make a
//! removal look concurrent by following old records, and an admin of `default` could otherwise void any group.
//!
//! A group keeps an admin: where the last ones resign at the same time, none of them does.

use alloc::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::record::{FORMAT, Record};
use super::{Action, Log, RecordId};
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

/// What a clone has to remember of the order in which records came.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Arrivals {
    /// The tightenings and the creations of groups that it has counted, earliest first.
    #[serde(rename = "preferred")]
    pub(super) counted: Vec<RecordId>,
    /// The creations that came in time, and are disputed. `None` where that was never noted: then all came in time.
    #[serde(default)]
    pub(super) contested: Option<Vec<RecordId>>,
}

/// What one record's validity rests on.
struct Conditions {
    /// Any one will do: a grant to the author, and the records that would cancel it.
    memberships: Vec<(usize, Vec<usize>)>,
    /// Other records that create a group of the same name.
    rivals: Vec<usize>,
}

impl Conditions {
    /// Whether the author is an admin for this record.
    fn authority(&self, verdicts: &[Verdict]) -> Verdict {
        let holds = |(grant, cancelling): &(usize, Vec<usize>)| verdicts[*grant].min(none_of(cancelling, verdicts));
        self.memberships.iter().map(holds).max().unwrap_or(Verdict::Void)
    }
}

fn none_of(records: &[usize], verdicts: &[Verdict]) -> Verdict {
    records.iter().map(|&other| verdicts[other].opposite()).min().unwrap_or(Verdict::Valid)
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
        let reaches = |other: usize| other != at && !log.follows(other, at);
        let against = revocations.get(&(body.authority(), &body.author)).map_or(&[][..], Vec::as_slice);
        let membership = |grant: usize| {
            let cancelling = against.iter().copied().filter(|&other| reaches(other) && !log.follows(grant, other));
            (grant, cancelling.collect())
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

/// The verdicts to start from, as if the log had only the root and the records `among` which it is judged.
fn undecided(log: &Log, among: impl Fn(usize) -> bool) -> Vec<Verdict> {
    let start = |(at, record): (usize, &Record)| match record.body.action {
        Action::Init => Verdict::Valid,
        _ if among(at) => Verdict::Disputed,
        _ => Verdict::Void,
    };
    log.records.iter().enumerate().map(start).collect()
}

/// A verdict for each record, and the positions of the resignations that are withheld. Records that are not `among` the
/// ones to judge are void.
pub(super) fn judge(log: &Log, arrivals: &Arrivals, among: impl Fn(usize) -> bool) -> (Vec<Verdict>, Vec<usize>) {
    let (conditions, mut given, mut withheld) = (conditions(log), undecided(log, among), Vec::new());
    loop {
        let verdicts = judge_from(log, &conditions, arrivals, given.clone());
        let resignations = last_resignations(log, &conditions, &verdicts);
        if resignations.is_empty() {
            return (verdicts, withheld);
        }
        resignations.iter().for_each(|&at| given[at] = Verdict::Void);
        withheld.extend(resignations);
    }
}

/// In the groups that have no admin left, the valid resignations that no other follows.
fn last_resignations(log: &Log, conditions: &[Conditions], verdicts: &[Verdict]) -> Vec<usize> {
    let body = |at: usize| &log.records[at].body;
    let valid = || (0..log.records.len()).filter(|&at| verdicts[at] == Verdict::Valid);
    let mut resignations: Vec<usize> =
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
    resignations.retain(|&at| !led.contains(&body(at).group));
    // One that counts only because it came first is left alone, if withholding the others may be enough.
    let stands = |at: &usize| conditions[*at].authority(verdicts) == Verdict::Valid;
    if resignations.iter().any(stands) {
        resignations.retain(stands);
    }
    let is_last =
        |at: usize| !resignations.iter().any(|&later| body(later).group == body(at).group && log.follows(later, at));
    resignations.iter().copied().filter(|&at| is_last(at)).collect()
}

/// `verdicts` are those that are given, and `Disputed` for the rest.
fn judge_from(log: &Log, conditions: &[Conditions], arrivals: &Arrivals, mut verdicts: Vec<Verdict>) -> Vec<Verdict> {
    let creates = |at: usize| log.records[at].body.action == Action::CreateGroup;
    let given = verdicts.clone();
    let by_own_past = |at: usize| {
        let mut past = undecided(log, |other| log.follows(at, other) && given[other] != Verdict::Void);
        settle(&mut past, |other, past| conditions[other].authority(past));
        conditions[at].authority(&past)
    };
    let counted: Vec<usize> = arrivals.counted.iter().filter_map(|id| log.position(*id)).collect();

    // A group that this clone has known stays, whatever it learns later.
    for &at in counted.iter().filter(|&&at| creates(at)) {
        if verdicts[at] == Verdict::Disputed && by_own_past(at) != Verdict::Void {
            verdicts[at] = Verdict::Valid;
            conditions[at].rivals.iter().for_each(|&rival| verdicts[rival] = Verdict::Void);
        }
    }

    // So does a tightening, unless one that came before it voids it.
    let came_in_time =
        |at: usize| creates(at) && arrivals.contested.as_ref().is_none_or(|ids| ids.contains(&log.records[at].id));
    let is_ruled_out =
        |at: usize, verdicts: &[Verdict]| !came_in_time(at) && conditions[at].authority(verdicts) == Verdict::Void;
    let rule_out = |verdicts: &mut [Verdict]| {
        settle(verdicts, |at, verdicts| if is_ruled_out(at, verdicts) { Verdict::Void } else { Verdict::Disputed });
    };
    rule_out(&mut verdicts);
    for &at in counted.iter().filter(|&&at| !creates(at)) {
        if verdicts[at] == Verdict::Disputed {
            verdicts[at] = Verdict::Valid;
            if log.records[at].body.action.can_be_disputed() {
                rule_out(&mut verdicts);
            }
        }
    }

    let open_creations = (0..verdicts.len()).filter(|&at| creates(at) && verdicts[at] == Verdict::Disputed);
    let founded: Vec<usize> = open_creations.filter(|&at| by_own_past(at) == Verdict::Valid).collect();
    settle(&mut verdicts, |at, verdicts| {
        let authority = if founded.contains(&at) { Verdict::Valid } else { conditions[at].authority(verdicts) };
        authority.min(none_of(&conditions[at].rivals, verdicts))
    });
    verdicts
}

/// Asks about each undecided record, again and again, until no answer is new.
fn settle(verdicts: &mut [Verdict], decide: impl Fn(usize, &[Verdict]) -> Verdict) {
    let mut progressed = true;
    while core::mem::take(&mut progressed) {
        for at in 0..verdicts.len() {
            if verdicts[at] == Verdict::Disputed {
                verdicts[at] = decide(at, verdicts);
                progressed |= verdicts[at] != Verdict::Disputed;
            }
        }
    }
}
