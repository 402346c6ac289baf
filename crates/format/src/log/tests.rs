//! Verdicts on small logs, whose records need no signatures here. `seal_keys` plays random ones with real keys.

use Verdict::*;
use seal_core::{DEFAULT_GROUP, Pattern};

use super::record::{Body, FIRST_LINE, Member, NewKey, Paths, Role, Signed, Withdrawn, Wrap};
use super::*;
use crate::{KeyKind, MemberId, blob::KeyId, prelude::*};

fn id(person: char) -> MemberId {
    MemberId::new(String::from(person).repeat(40))
}

fn member(person: char, role: Role) -> Member {
    let (kind, name) = (KeyKind::Ssh.name().into(), person.into());
    Member { kind, role: Some(role), name, id: id(person), encrypt_to: None, certificate: String::new() }
}

fn record(body: Body) -> Record {
    let body = Body { time: "2026-01-02T03:04:05Z".into(), ..body };
    let text = format!("{FIRST_LINE}{}", toml::to_string(&body).unwrap());
    Record::parse(Signed::join(&text, KeyKind::Ssh, "").as_bytes()).unwrap()
}

/// A log in which A, B and C are admins and D is a user. All hold key 0.
struct Team {
    records: Vec<Record>,
}

/// The position of the record that adds the others, which every later one follows.
const START: usize = 1;

impl Team {
    fn new() -> Self {
        let key = Some(NewKey { id: KeyId([0; 12]), carries: Vec::new(), carried: None });
        let root =
            Body { key, members: vec![member('A', Role::Admin)], ..Body::new(Action::Init, DEFAULT_GROUP, id('A')) };
        let mut team = Self { records: vec![record(root)] };
        team.sign('A', Action::Add, 0, |body| {
            body.members = vec![member('B', Role::Admin), member('C', Role::Admin), member('D', Role::User)];
            body.wraps = wraps(0, "BCD");
        });
        team
    }

    /// Returns the new record's position.
    fn sign(&mut self, author: char, action: Action, after: usize, fill: impl FnOnce(&mut Body)) -> usize {
        let mut body = Body::new(action, DEFAULT_GROUP, id(author));
        (body.root, body.follows) = (Some(self.records[0].id), vec![self.records[after].id]);
        fill(&mut body);
        self.records.push(record(body));
        self.records.len() - 1
    }

    fn remove(&mut self, author: char, person: char, after: usize) -> usize {
        self.sign(author, Action::Remove, after, |body| body.removes = vec![id(person)])
    }

    fn add(&mut self, author: char, person: char, after: usize) -> usize {
        self.sign(author, Action::Add, after, |body| body.members = vec![member(person, Role::Admin)])
    }

    /// As a clone that gets all the records at once.
    fn ledger(&self) -> Ledger {
        let mut log = Log::new(self.records[0].id);
        assert_eq!(log.extend_verified(&self.records), []);
        Ledger::new(log)
    }

    fn verdicts(&self) -> Vec<Verdict> {
        self.ledger().verdicts.split_off(START + 1)
    }
}

fn wraps(key: u8, people: &str) -> Vec<Wrap> {
    people.chars().map(|person| Wrap { key: KeyId([key; 12]), member: id(person), message: String::new() }).collect()
}

#[test]
fn a_removal_spares_only_what_it_follows() {
    let mut team = Team::new();
    let before = team.add('B', 'E', START);
    team.remove('A', 'B', before);
    let beside = team.add('B', 'F', before);
    team.add('F', '1', beside);
    assert_eq!(team.verdicts(), [Valid, Valid, Void, Void]);
    assert!(team.ledger().members().eq(&['A', 'C', 'D', 'E'].map(id)));
}

#[test]
fn a_user_signs_nothing_and_a_stranger_is_no_part_of_the_log() {
    let mut team = Team::new();
    team.add('D', 'E', START);
    assert_eq!(team.verdicts(), [Void]);
    let strangers = team.add('F', '1', START);
    assert_eq!(Log::new(team.records[0].id).extend_verified(&team.records), [(strangers, Flaw::Outsider)]);
}

#[test]
fn two_who_remove_each_other_are_a_dispute_unless_the_clone_knew_one_first() {
    let mut team = Team::new();
    team.remove('A', 'B', START);
    let mut early = team.ledger();
    let second = team.remove('B', 'A', START);
    assert_eq!(team.verdicts(), [Disputed, Disputed]);

    early.log.extend_verified(&team.records);
    early.judge();
    assert_eq!(early.verdicts[START + 1..], [Valid, Void]);
    early.prefer(early.log.records[second].id);
    assert_eq!(early.verdicts[START + 1..], [Void, Valid]);
}

#[test]
fn a_replay_keeps_a_removal_and_opens_a_dispute_again() {
    let mut team = Team::new();
    team.remove('A', 'B', START);
    team.add('B', 'E', START);
    let replayed = |team: &Team| Ledger::replay(team.ledger().log, &team.records).verdicts.split_off(START + 1);
    assert_eq!(replayed(&team), [Valid, Void]);
    team.records.pop();
    team.remove('B', 'A', START);
    assert_eq!(replayed(&team), [Disputed, Disputed]);
}

#[test]
fn no_key_is_current_from_a_removal_until_a_rotation() {
    let mut team = Team::new();
    let removal = team.remove('A', 'B', START);
    assert_eq!(team.ledger().groups[DEFAULT_GROUP].current, None);
    team.sign('A', Action::Rotate, removal, |body| {
        (body.key, body.wraps) =
            (Some(NewKey { id: KeyId([1; 12]), carries: Vec::new(), carried: None }), wraps(1, "CD"));
    });
    let ledger = team.ledger();
    assert_eq!(ledger.groups[DEFAULT_GROUP].current, Some(KeyId([1; 12])));
    assert!(ledger.outsiders(KeyId([0; 12])).eq(&[id('B')]) && ledger.outsiders(KeyId([1; 12])).next().is_none());
}

#[test]
fn a_withdrawal_frees_only_the_rules_that_it_follows() {
    let (mut team, pattern) = (Team::new(), Pattern("*.env".into()));
    let is_sealed = |team: &Team| {
        let rules = Rules::new(team.ledger().rules(), team.ledger().withdrawals(), Default::default());
        rules.groups("prod.env".into()) == [DEFAULT_GROUP]
    };
    let rule = team.sign('A', Action::Track, START, |body| body.rules = vec![Paths::all(pattern.clone())]);
    team.sign('B', Action::Untrack, START, |body| body.withdrawals = vec![Withdrawn::Rule(pattern.clone())]);
    assert!(is_sealed(&team));
    team.sign('B', Action::Untrack, rule, |body| body.withdrawals = vec![Withdrawn::Rule(pattern.clone())]);
    assert!(!is_sealed(&team));
}

#[test]
fn a_name_is_wholly_excepted_only_by_a_pattern_for_any_depth() {
    let covers_something = |exception: &str| {
        let pattern = Pattern("tls.pem".into());
        Paths { pattern: pattern.clone(), except: vec![Pattern(exception.into())] }.may_overlap(&Paths::all(pattern))
    };
    assert_eq!(["*.pem", "/*.pem", "ca/*.pem", "*.key"].map(covers_something), [false, true, true, true]);
}
