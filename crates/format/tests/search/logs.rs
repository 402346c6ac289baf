//! The logs to try: what anyone can sign, from each point that they could have seen.

use std::rc::Rc;
use std::sync::LazyLock;

use seal_core::Pattern;
use seal_format::MemberId;
use seal_format::blob::{GroupKey, KeyId};
use seal_format::log::record::{Body, Member, NewKey, Paths, Role, Withdrawn, Wrap};
use seal_format::log::{Action, Record, RecordId};

/// Of records by their positions, or of people, one bit for each.
pub type Set = u16;

pub fn each(set: Set) -> impl Iterator<Item = usize> {
    (0..Set::BITS - set.leading_zeros()).map(|at| at as usize).filter(move |at| has(set, *at))
}

pub fn has(set: Set, at: usize) -> bool {
    set >> at & 1 == 1
}

pub fn set_of(items: impl IntoIterator<Item = usize>) -> Set {
    items.into_iter().fold(0, |set, at| set | 1 << at)
}

pub const GROUPS: [&str; 2] = ["default", "prod"];
/// The founder, two more people, and an outsider whom nobody but a record that leaks a key can name.
pub const PEOPLE: usize = 4;
pub const OUTSIDER: usize = 3;
/// Every rule and withdrawal is about this one path.
pub const PATH: &str = ".env";

pub static IDS: LazyLock<[MemberId; PEOPLE]> =
    LazyLock::new(|| ["A", "B", "C", "D"].map(|digit| MemberId::new(digit.repeat(40))));

/// The key that the record at a position makes, if it makes one.
pub fn key(at: usize) -> GroupKey {
    GroupKey::from_hex(format!("{at:064x}").as_bytes()).unwrap()
}

pub static KEYS: LazyLock<[KeyId; 16]> = LazyLock::new(|| std::array::from_fn(|at| key(at).id()));

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Move {
    /// With a rule for [`PATH`].
    Init,
    /// The other two people at once, each as an admin or not.
    AddBoth(bool, bool),
    Add {
        person: usize,
        admin: bool,
    },
    /// With a new key, unless it is the author who leaves.
    Remove(usize),
    Demote(usize),
    Rotate,
    /// Wraps the keys for the outsider, with no grant.
    Leak,
    Create,
    Track,
    Untrack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Choice {
    /// All that it follows.
    pub seen: Set,
    pub group: usize,
    pub author: usize,
    pub action: Move,
}

impl Choice {
    /// The group whose admin its author has to be.
    pub fn authority(self) -> usize {
        if self.action == Move::Create { 0 } else { self.group }
    }

    /// Those whom it makes members, and the admins among them.
    pub fn grants(self) -> (Set, Set) {
        match self.action {
            Move::Init | Move::Create => (1 << self.author, 1 << self.author),
            Move::AddBoth(first, second) => (0b110, Set::from(first) << 1 | Set::from(second) << 2),
            Move::Add { person, admin } => (1 << person, Set::from(admin) << person),
            _ => (0, 0),
        }
    }

    /// Whom it removes or demotes.
    pub fn target(self) -> Option<usize> {
        if let Move::Remove(person) | Move::Demote(person) = self.action { Some(person) } else { None }
    }

    pub fn is_resignation(self) -> bool {
        self.target() == Some(self.author)
    }

    pub fn makes_a_key(self) -> bool {
        matches!(self.action, Move::Init | Move::Create | Move::Rotate | Move::Remove(_)) && !self.is_resignation()
    }
}

pub struct Event {
    pub choice: Choice,
    /// The keys that it says it wraps, and for whom.
    pub wraps: (Set, Set),
    /// The keys that it says its new one carries.
    pub carries: Set,
    pub record: Record,
}

impl Event {
    /// `members` are those whom its author takes for the group's.
    pub fn new(log: &[Event], choice: Choice, members: Set) -> Self {
        let earlier = set_of(
            each(choice.seen).filter(|&at| log[at].choice.group == choice.group && log[at].choice.makes_a_key()),
        );
        let own = 1 << log.len();
        let (wraps, carries) = match choice.action {
            Move::Init | Move::Create => ((own, 1 << choice.author), 0),
            Move::Add { .. } | Move::AddBoth(..) => ((earlier, choice.grants().0), 0),
            Move::Leak => ((earlier, 1 << OUTSIDER), 0),
            _ if choice.makes_a_key() => ((own, members & !set_of(choice.target())), earlier),
            _ => ((0, 0), 0),
        };
        let is_head = |at: &usize| each(choice.seen).all(|later| !has(log[later].choice.seen, *at));
        let start = Body {
            root: log.first().map(|root| root.record.id),
            follows: each(choice.seen).filter(is_head).map(|at| log[at].record.id).collect(),
            ..Body::new(action_of(choice.action), GROUPS[choice.group], IDS[choice.author].clone())
        };
        Self { choice, wraps, carries, record: record(start, choice, log.len(), wraps, carries) }
    }
}

pub fn action_of(action: Move) -> Action {
    match action {
        Move::Init => Action::Init,
        Move::Add { .. } | Move::AddBoth(..) => Action::Add,
        Move::Remove(_) => Action::Remove,
        Move::Demote(_) => Action::Demote,
        Move::Rotate => Action::Rotate,
        Move::Leak => Action::Update,
        Move::Create => Action::CreateGroup,
        Move::Track => Action::Track,
        Move::Untrack => Action::Untrack,
    }
}

/// Completes a record for the position `at`. It has no signature, and no real wraps.
pub fn record(mut body: Body, choice: Choice, at: usize, (keys, people): (Set, Set), carries: Set) -> Record {
    let (granted, admins) = choice.grants();
    let member = |person: usize| Member {
        kind: String::new(),
        role: Some(if has(admins, person) { Role::Admin } else { Role::User }),
        name: String::new(),
        id: IDS[person].clone(),
        encrypt_to: None,
        certificate: String::new(),
    };
    body.members = each(granted).map(member).collect();
    let wrap = |key: usize, person: usize| Wrap { key: KEYS[key], member: IDS[person].clone(), message: String::new() };
    body.wraps = each(keys).flat_map(|key| each(people).map(move |person| wrap(key, person))).collect();
    let carries = each(carries).map(|key| KEYS[key]).collect();
    body.key = choice.makes_a_key().then(|| NewKey { id: KEYS[at], carries, carried: None });
    let paths = || Paths::all(Pattern(PATH.into()));
    match choice.action {
        Move::Remove(person) => body.removes.push(IDS[person].clone()),
        Move::Demote(person) => body.demotes.push(IDS[person].clone()),
        Move::Init | Move::Track => body.rules.push(paths()),
        Move::Untrack => body.withdrawals.push(Withdrawn::Paths(paths())),
        _ => {}
    }
    let name = format!("{}.toml", blake3::hash(format!("{at} {choice:?}").as_bytes()));
    Record { id: RecordId::from_file_name(name.as_bytes()).unwrap(), body: Rc::new(body), text: "".into() }
}

/// Whether a set has the root, and all that each of its records follows.
pub fn is_whole(log: &[Event], set: Set) -> bool {
    has(set, 0) && each(set).all(|at| log[at].choice.seen & !set == 0)
}

/// Those whom the records of a set have ever made members of a group, rightly or not.
pub fn named(log: &[Event], set: Set, group: usize) -> Set {
    each(set).filter(|&at| log[at].choice.group == group).fold(0, |people, at| people | log[at].choice.grants().0)
}

/// The records that could come next, from one point. Of logs that differ only in people's names, or in the order of
/// records that do not follow each other, one is enough.
pub fn choices(log: &[Event], seen: Set) -> Vec<Choice> {
    let all = (1 << log.len()) - 1;
    let first_unnamed = (named(log, all, 0) | named(log, all, 1)).trailing_ones() as usize;
    let mut choices = Vec::new();
    for group in 0..GROUPS.len() {
        let known = named(log, seen, group);
        let mut actions = vec![Move::Rotate, Move::Leak, Move::Track, Move::Untrack];
        for admin in [false, true] {
            actions.extend((0..=first_unnamed.min(OUTSIDER - 1)).map(|person| Move::Add { person, admin }));
        }
        actions.extend(each(known).flat_map(|person| [Move::Remove(person), Move::Demote(person)]));
        if log.len() == 1 {
            actions.splice(..0, [Move::AddBoth(true, true), Move::AddBoth(true, false), Move::AddBoth(false, false)]);
        }
        choices.extend(
            each(known).flat_map(|author| actions.iter().map(move |&action| Choice { seen, group, author, action })),
        );
    }
    choices.extend(each(named(log, seen, 0)).map(|author| Choice { seen, group: 1, author, action: Move::Create }));
    let unseen = || (0..log.len()).rev().take_while(|&at| !has(seen, at));
    choices.retain(|choice| unseen().all(|at| log[at].choice < *choice));
    choices
}
