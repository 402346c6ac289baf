//! The promises, as conditions on what a clone shows after each delivery. This file uses nothing of git-seal.

use crate::logs::{Event, Move, PEOPLE, Set, each, has, set_of};

pub const LONGEST: usize = 8;

/// The invariants of `docs/architecture.md`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Invariant {
    NeverLoosens,
    RemovedIsOutside,
    BackToWork,
    WholeOrAbsent,
    KeysStayWithTheirLog,
    NoExposedKey,
    EveryoneIsAnnounced,
}

pub type Outcome = Result<(), (Invariant, &'static str)>;

pub fn require(holds: bool, invariant: Invariant, otherwise: &'static str) -> Outcome {
    if holds { Ok(()) } else { Err((invariant, otherwise)) }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Team {
    pub members: Set,
    pub admins: Set,
    pub is_disputed: bool,
    /// Whether a rule of the group holds the path.
    pub seals: bool,
}

/// What a person could ask of a clone.
#[derive(Clone, Copy, Debug, Default)]
pub struct View {
    pub counted: Set,
    pub teams: [Team; 2],
    pub current_keys: [Option<usize>; 2],
    pub announced: [Set; 2],
    /// For each key, those outside its group for whose sake a push under it is refused.
    pub exposed_to: [Set; LONGEST],
}

/// What has happened to one clone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Past {
    pub delivered: Set,
    /// The tightenings, and the creations of groups, that it has ever counted.
    tightenings: Set,
    /// For each record, the removals and demotions of its author that the clone knew when it came.
    known_against: [Set; LONGEST],
}

/// The removals and demotions of a record's author.
fn against(log: &[Event], at: usize) -> Set {
    let own = log[at].choice;
    set_of((0..log.len()).filter(|&other| {
        other != at && log[other].choice.group == own.authority() && log[other].choice.target() == Some(own.author)
    }))
}

/// Who can open each key. A record hands on only what its author has.
fn readers(log: &[Event], delivered: Set) -> [Set; LONGEST] {
    let mut readers = [0; LONGEST];
    loop {
        let before = readers;
        for at in each(delivered) {
            let Event { choice, wraps: (keys, people), carries, .. } = log[at];
            readers[at] |= Set::from(choice.makes_a_key()) << choice.author;
            for (keys, people) in [(keys, people), (carries, readers[at])] {
                for key in each(keys) {
                    readers[key] |= if has(readers[key], choice.author) { people } else { 0 };
                }
            }
        }
        if readers == before {
            return readers;
        }
    }
}

impl Past {
    /// After a delivery that has left the clone with these records, of which it counts some.
    pub fn after(mut self, log: &[Event], delivered: Set, counted: Set) -> Self {
        for at in each(delivered & !self.delivered) {
            self.known_against[at] = against(log, at) & (self.tightenings | counted & log[at].choice.seen);
        }
        let loosens = |at: &usize| {
            matches!(log[*at].choice.action, Move::Add { .. } | Move::AddBoth(..) | Move::Leak | Move::Untrack)
        };
        self.tightenings |= set_of(each(counted).filter(|at| !loosens(at)));
        Self { delivered, ..self }
    }

    /// A group always keeps an admin. So its resignations may give way, unless it has an admin whom none of them
    /// touches.
    fn withheld(&self, log: &[Event], view: &View) -> Set {
        let resignations = set_of(each(self.delivered).filter(|&at| log[at].choice.is_resignation()));
        let of = |group: usize, person: usize| {
            set_of(each(resignations).filter(|&at| (log[at].choice.group, log[at].choice.author) == (group, person)))
        };
        // Whether a grant makes a person an admin in spite of all their resignations but the `spared` ones.
        let empowers = |grant: usize, group: usize, person: usize, spared: Set| {
            let grant = log[grant].choice;
            grant.group == group && has(grant.grants().1, person) && of(group, person) & !grant.seen & !spared == 0
        };
        let untouched = each(self.delivered & view.counted).skip(1).fold(1, |untouched: Set, at| {
            let (own, later) =
                (log[at].choice, set_of(each(resignations).filter(|&other| has(log[other].choice.seen, at))));
            untouched
                | Set::from(each(own.seen & untouched).any(|grant| empowers(grant, own.authority(), own.author, later)))
                    << at
        });
        let is_led = |group: usize| {
            each(view.teams[group].admins).any(|admin| each(untouched).any(|grant| empowers(grant, group, admin, 0)))
        };
        set_of(each(resignations & !view.counted).filter(|&at| !is_led(log[at].choice.group)))
    }

    /// The records whose authors could have been admins, for all that the clone knew when each came.
    fn entitled(&self, log: &[Event], withheld: Set) -> Set {
        each(self.delivered).skip(1).fold(1, |entitled, at| {
            let own = log[at].choice;
            let empowers = |grant: usize| {
                let grant = log[grant].choice;
                grant.group == own.authority()
                    && has(grant.grants().1, own.author)
                    && self.known_against[at] & !withheld & !grant.seen == 0
            };
            entitled | Set::from(each(own.seen & entitled).any(empowers)) << at
        })
    }

    /// Whether each tightening that the clone has counted holds in `view`, or has been undone by a record that follows
    /// it.
    pub fn check_tightenings(&self, log: &[Event], view: &View) -> Outcome {
        let withheld = self.withheld(log, view);
        let entitled = self.entitled(log, withheld);
        for at in each(self.tightenings & !withheld) {
            let (own, team) = (log[at].choice, view.teams[log[at].choice.group]);
            let later = || each(entitled).map(|later| log[later].choice).filter(|later| has(later.seen, at));
            let (members, admins) = (later().filter(|later| later.group == own.group).map(|later| later.grants()))
                .fold((0, 0), |all, granted| (all.0 | granted.0, all.1 | granted.1));
            let is_abandoned = team.admins & view.teams[0].members == 0;
            let is_freed = later().any(|later| {
                later.action == Move::Untrack && (later.group == own.group || later.group == 0 && is_abandoned)
            });
            let (holds, otherwise) = match own.action {
                Move::Remove(person) => (!has(team.members & !members, person), "a removed person is a member again"),
                Move::Demote(person) => (!has(team.admins & !admins, person), "a user is an admin again"),
                Move::Init | Move::Track => (team.seals || is_freed, "a path has lost its rule"),
                Move::Create => (team.members != 0 || team.is_disputed, "a group is gone"),
                _ => (true, ""),
            };
            require(holds, Invariant::NeverLoosens, otherwise)?;
            let is_back = own.makes_a_key() && view.current_keys[own.group].is_some_and(|key| has(own.seen, key));
            require(!is_back, Invariant::NeverLoosens, "a retired key is current again")?;
        }
        Ok(())
    }

    /// Whether nothing counts in `view` that came from someone whom the clone knew to be no admin.
    pub fn check_authors(&self, log: &[Event], view: &View) -> Outcome {
        let entitled = self.entitled(log, self.withheld(log, view));
        require(
            view.counted & !entitled == 0,
            Invariant::RemovedIsOutside,
            "a record of someone who is no admin counts",
        )?;
        for (group, team) in view.teams.iter().enumerate() {
            let grants = each(entitled)
                .map(|at| log[at].choice)
                .filter(|choice| choice.group == group)
                .map(|choice| choice.grants());
            let (members, admins) = grants.fold((0, 0), |all, granted| (all.0 | granted.0, all.1 | granted.1));
            require(
                team.members & !members == 0 && team.admins & !admins == 0,
                Invariant::RemovedIsOutside,
                "someone has a role that no admin gave them",
            )?;
        }
        Ok(())
    }

    /// All that one delivery has to keep. `before` is what the clone showed with only the `earlier` records.
    pub fn check(&self, log: &[Event], earlier: Set, before: &View, view: &View) -> Outcome {
        self.check_authors(log, view)?;
        self.check_tightenings(log, view)?;
        let new = self.delivered & !earlier;
        let is_junk = self.withheld(log, view) == 0 && new & self.entitled(log, 0) == 0;
        require(!is_junk || before.teams == view.teams, Invariant::RemovedIsOutside, "junk has changed a group")?;
        require(
            !is_honest(log, earlier, new, before) || view.counted & new != 0,
            Invariant::BackToWork,
            "the record of an admin who is up to date is void",
        )?;

        let readers = readers(log, self.delivered);
        for key in each(self.delivered).filter(|&at| log[at].choice.makes_a_key()) {
            let group = log[key].choice.group;
            let outsiders = readers[key] & !view.teams[group].members;
            require(
                outsiders == 0 || view.current_keys[group] != Some(key),
                Invariant::NoExposedKey,
                "someone outside the group holds its current key",
            )?;
            require(
                outsiders & !view.exposed_to[key] == 0,
                Invariant::NoExposedKey,
                "a key is exposed, and a push under it would pass",
            )?;
            require(
                !has(view.counted, key) || readers[key] & !view.announced[group] == 0,
                Invariant::EveryoneIsAnnounced,
                "someone holds a key unannounced",
            )?;
        }
        for team in view.teams {
            require(
                team.admins != 0 || team.members == 0 || team.is_disputed,
                Invariant::BackToWork,
                "a group has no admin",
            )?;
        }
        Ok(())
    }

    /// For a checkout that has only some of the rules and withdrawals, and in which these groups hold the path.
    pub fn check_part(log: &[Event], view: &View, present: Set, seals: [bool; 2]) -> Outcome {
        let withdrawals =
            || each(present & view.counted).map(|at| log[at].choice).filter(|choice| choice.action == Move::Untrack);
        for at in each(view.counted).filter(|&at| matches!(log[at].choice.action, Move::Init | Move::Track)) {
            let group = log[at].choice.group;
            let following = || withdrawals().filter(|withdrawal| has(withdrawal.seen, at));
            let is_abandoned = view.teams[group].admins & view.teams[0].members == 0;
            let is_freed =
                following().any(|withdrawal| withdrawal.group == group || withdrawal.group == 0 && is_abandoned);
            let binds = has(present, at) || following().next().is_some();
            require(
                !binds || seals[group] || is_freed,
                Invariant::WholeOrAbsent,
                "a part of the log frees a path that nobody has freed",
            )?;
        }
        Ok(())
    }
}

/// Whether the one `new` record is from an admin who had seen everything, and is one that their git-seal would sign.
pub fn is_honest(log: &[Event], earlier: Set, new: Set, before: &View) -> bool {
    let own = log[new.trailing_zeros() as usize].choice;
    let (team, others) = (before.teams[own.authority()], ((1 << PEOPLE) - 1) & !(1 << own.author));
    new.count_ones() == 1
        && own.seen == earlier
        && has(team.admins, own.author)
        && before.teams.iter().all(|team| !team.is_disputed)
        && !(own.is_resignation() && team.admins & others == 0)
        && !(own.action == Move::Create && before.teams[1].members != 0)
}
