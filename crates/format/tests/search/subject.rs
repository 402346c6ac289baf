//! What git-seal does with a log, through the functions that its commands and hooks call.

use std::collections::BTreeMap;

use seal_format::blob::GroupKey;
use seal_format::log::{Branch, Ledger, Log, Record, RecordId, Rules, Tightening, Verdict};
use seal_format::policy::{self, Facts};
use seal_format::{GroupKeys, MemberId, State, UnlockedKeys};

use crate::logs::{self, Choice, Event, GROUPS, IDS, KEYS, Move, PATH, Set, each, has, set_of};
use crate::oracle::{self, Invariant, Outcome, Team, View, require};

/// A way to go wrong, which the search has to notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// A clone judges the whole log afresh at each delivery.
    ForgetsTheOrder,
    /// A clone takes the view of whoever signed last.
    BelievesTheLatest,
    ServerTakesAll,
    NeverSignsAgain,
    /// A rule binds only where its own record is.
    WithdrawalComesAlone,
    FilesKeysByName,
    /// Only a removal's own record exposes a key.
    OverlooksLeaks,
    AnnouncesOnlyMembers,
}

#[derive(Clone, Copy)]
pub struct Subject(pub Option<Fault>);

fn number(id: &MemberId) -> usize {
    IDS.iter().position(|known| known == id).unwrap()
}

fn people<'a>(ids: impl IntoIterator<Item = &'a MemberId>) -> Set {
    set_of(ids.into_iter().map(number))
}

fn holders(rules: &Rules) -> [bool; 2] {
    GROUPS.map(|group| rules.covering(PATH.into()).any(|rule| rule.group == group))
}

pub fn team(ledger: &Ledger, group: usize) -> Team {
    let team = |group: &seal_format::log::Group| Team {
        members: people(group.members.keys()),
        admins: people(&group.admins),
        is_disputed: !group.disputes.is_empty(),
        seals: false,
    };
    let is_disputed =
        ledger.judged().any(|(record, verdict)| verdict == Verdict::Disputed && record.body.group == GROUPS[group]);
    Team { is_disputed, ..ledger.groups.get(GROUPS[group]).map(team).unwrap_or_default() }
}

pub fn counted(log: &[Event], ledger: &Ledger) -> Set {
    set_of((0..log.len()).filter(|&at| ledger.verdict(log[at].record.id) == Some(Verdict::Valid)))
}

fn seals(ledger: &Ledger) -> [bool; 2] {
    holders(&Rules::new(ledger.rules(), ledger.withdrawals(), Default::default()))
}

/// The records that a log takes in of these, which come in reverse.
pub fn accepted(log: &[Event], records: Set) -> Log {
    let mut accepted = Log::new(log[0].record.id);
    accepted.extend_verified(
        &log.iter()
            .enumerate()
            .rev()
            .filter(|(at, _)| has(records, *at))
            .map(|(_, event)| event.record.clone())
            .collect::<Vec<_>>(),
    );
    accepted
}

/// Adds an admin's record, as their command would on a branch that has the whole log.
fn sign(ledger: &mut Ledger, group: usize, author: usize, action: Move, also: &[RecordId]) -> usize {
    let (at, choice) = (ledger.log.records.len(), Choice { seen: 0, group, author, action });
    let branch = Branch::new(ledger, ledger.log.records.iter().map(|record| record.id));
    let spared = branch.spared(GROUPS[group], &Vec::from_iter(choice.target().map(|person| IDS[person].clone())), &[]);
    let start = branch.next(logs::action_of(action), GROUPS[group], IDS[author].clone(), &[&spared[..], also].concat());
    let wraps = (Set::from(choice.makes_a_key()) << at, team(ledger, group).members & !set_of(choice.target()));
    ledger.log.extend_verified(&[logs::record(start, choice, at, wraps, 0)]);
    ledger.judge();
    at
}

impl Subject {
    fn has(self, fault: Fault) -> bool {
        self.0 == Some(fault)
    }

    pub fn deliver(self, log: &[Event], ledger: &Ledger, new: Set) -> Ledger {
        let records: Vec<Record> = each(new).map(|at| log[at].record.clone()).collect();
        let mut grown = ledger.log.clone();
        assert_eq!(grown.extend_verified(&records), []);
        let mut ledger = if self.has(Fault::ForgetsTheOrder) {
            Ledger::new(grown)
        } else {
            Ledger::resume(grown, ledger.arrivals.clone())
        };
        records.iter().filter(|_| self.has(Fault::BelievesTheLatest)).for_each(|record| ledger.prefer(record.id));
        ledger
    }

    pub fn server_takes(self, before: &Ledger, after: &Ledger) -> bool {
        let objections = after.objections(before);
        objections.misleading.is_empty() && objections.lapses.is_empty() || self.has(Fault::ServerTakesAll)
    }

    pub fn view(self, log: &[Event], ledger: &Ledger) -> View {
        let (mut view, seals) = (View { counted: counted(log, ledger), ..View::default() }, seals(ledger));
        for (group, name) in GROUPS.into_iter().enumerate() {
            view.teams[group] = Team { seals: seals[group], ..team(ledger, group) };
            let current = ledger.groups.get(name).and_then(|group| group.current);
            view.current_keys[group] = current.and_then(|key| KEYS.iter().position(|known| *known == key));
        }
        for (record, person) in ledger.admissions() {
            let group = usize::from(record.body.group != GROUPS[0]);
            view.announced[group] |= 1 << number(person)
                & if self.has(Fault::AnnouncesOnlyMembers) { view.teams[group].members } else { !0 };
        }
        let is_named = |person: &&MemberId| {
            !self.has(Fault::OverlooksLeaks) || ledger.groups.values().any(|group| group.removed.contains_key(person))
        };
        for key in 0..log.len() {
            view.exposed_to[key] = people(ledger.outsiders(KEYS[key]).filter(is_named));
        }
        view
    }

    /// The groups that hold the path in a checkout with only these records.
    pub fn seals_with(self, log: &[Event], ledger: &Ledger, present: Set) -> [bool; 2] {
        let is_here = |id: RecordId| each(present).any(|at| log[at].record.id == id);
        let (signed, mut withdrawals) = (ledger.rules(), ledger.withdrawals());
        withdrawals.retain(|withdrawal| RecordId::from_file_name(withdrawal.file.as_bytes()).is_some_and(is_here));
        let known = signed.iter().filter(|rule| rule.record.is_some_and(is_here)).cloned().collect();
        let signed = if self.has(Fault::WithdrawalComesAlone) { &[][..] } else { &signed };
        holders(&Rules::with_brought(known, signed, withdrawals, Default::default()))
    }

    /// Whether a clone would seal under, or pass on, keys that it got from another log and that this one lists.
    pub fn uses_foreign_keys(self, log: &[Event], ledger: &Ledger) -> bool {
        thread_local!(static ALL: Vec<GroupKey> = (0..oracle::LONGEST).map(logs::key).collect());
        let held = || GroupKeys { keys: ALL.with(Vec::clone), git_crypt: Vec::new() };
        let other = RecordId::from_file_name(format!("{:064}.toml", 0).as_bytes());
        let mut keys = UnlockedKeys { root: other, groups: GROUPS.map(|group| (group.to_owned(), held())).into() };
        if !self.has(Fault::FilesKeysByName) {
            keys.follow(log[0].record.id);
        }
        let (state, unusable_records, unwrapped) =
            (State::of(ledger, |_| Ok(String::new())).unwrap(), BTreeMap::new(), BTreeMap::new());
        let facts =
            Facts { log: Some(&state), keys: &keys, unusable_records: &unusable_records, unwrapped: &unwrapped };
        let passes_on =
            |group: &str| keys.groups.get(group).is_some_and(|held| ledger.logged(group, held).next().is_some());
        GROUPS.into_iter().any(|group| policy::current_key(facts, group).is_ok() || passes_on(group))
    }

    /// What follows each command of an admin, with a rotation in any case. Returns the position of that.
    pub fn sign_again_and_rotate(self, ledger: &mut Ledger, group: usize, admin: usize) -> usize {
        for lapse in ledger
            .lapses()
            .into_iter()
            .filter(|lapse| lapse.group == GROUPS[group] && !self.has(Fault::NeverSignsAgain))
        {
            match &lapse.lost {
                Tightening::Removal(person) => sign(ledger, group, admin, Move::Remove(number(person)), &[]),
                Tightening::Demotion(person) => sign(ledger, group, admin, Move::Demote(number(person)), &[]),
                Tightening::Rule(_) => sign(ledger, group, admin, Move::Track, &[lapse.record]),
                Tightening::Retirement => continue,
            };
        }
        sign(ledger, group, admin, Move::Rotate, &[])
    }

    /// Does what the hints say: settles each dispute, signs again what has lapsed, rotates, and frees the paths of a
    /// group that is cut off.
    pub fn get_back_to_work(self, ledger: &Ledger) -> Outcome {
        let (mut ledger, fail) =
            (ledger.clone(), |holds: bool, otherwise| require(holds, Invariant::BackToWork, otherwise));
        for _ in 0..ledger.log.records.len() {
            let choice = ledger.groups.values().find_map(|group| group.disputes.first().copied());
            choice.into_iter().for_each(|record| ledger.prefer(record));
        }
        fail(!ledger.verdicts.contains(&Verdict::Disputed), "no choice ends a dispute")?;
        for (group, name) in GROUPS.into_iter().enumerate() {
            let Some(admin) = each(team(&ledger, group).admins).next() else {
                fail(group != 0 && team(&ledger, group).members == 0, "a group has no admin")?;
                continue;
            };
            let key = self.sign_again_and_rotate(&mut ledger, group, admin);
            fail(ledger.groups[name].current == Some(KEYS[key]), "a rotation gives no current key")?;
            let newcomer = ledger.for_newcomer();
            let theirs = team(&newcomer, group);
            if newcomer.verdicts[key] == Verdict::Valid && !theirs.is_disputed {
                let removed = people(ledger.groups[name].removed.keys());
                fail(theirs.members & removed == 0, "a new clone takes a removed person for a member")?;
                let is_stricter = team(&ledger, group).members & !theirs.members != 0;
                fail(
                    is_stricter || newcomer.groups[name].current == Some(KEYS[key]),
                    "a new clone does not take the new key",
                )?;
            }
        }
        if ledger.is_cut_off(GROUPS[1]) && seals(&ledger)[1] {
            let admin = each(team(&ledger, 0).admins).next().unwrap();
            sign(&mut ledger, 0, admin, Move::Untrack, &[]);
            fail(!seals(&ledger)[1], "nobody can free the path of a group that is cut off")?;
        }
        Ok(())
    }
}
