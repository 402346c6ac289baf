//! Every small log, in each order and subset of delivery to a clone and to a server, held to the invariants of
//! `docs/architecture.md`. `GIT_SEAL_TEST_RECORDS` is how many records a log may have, with its root.

mod logs;
mod oracle;
mod subject;

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use seal_format::log::Ledger;

use logs::{Choice, Event, Move, OUTSIDER, Set, each, is_whole, set_of};
use oracle::{Invariant, Outcome, Past, View, require};
use subject::{Fault, Subject};

/// A clone that has had some of a log delivered.
struct Receiver {
    ledger: Ledger,
    past: Past,
    view: View,
    /// Whether a server's hook would have passed each delivery.
    is_a_server: bool,
    /// One way to get here, for the report.
    deliveries: Vec<Set>,
}

#[derive(Debug, Default)]
struct Counts {
    logs: usize,
    states: usize,
    deliveries: usize,
}

/// The invariant, and what went wrong.
type Failure = (Invariant, &'static str);

/// What the threads share. Each takes the next log of three records that no other has, with all that continue it.
#[derive(Default)]
struct Work {
    taken: AtomicUsize,
    /// Each is printed with the first log that shows it.
    failures: Mutex<Vec<Failure>>,
}

struct Search<'w> {
    subject: Subject,
    most: usize,
    work: &'w Work,
    /// How many logs of three records this thread has met, and which of them it takes next.
    turn: (usize, usize),
    log: Vec<Event>,
    /// For each subset of the log, the clones that have just that.
    clones: Vec<Vec<Receiver>>,
    counts: Counts,
}

impl Search<'_> {
    fn explore(&mut self, choice: Choice) {
        if self.log.len() == 2 {
            self.turn.0 += 1;
            if self.turn.0 <= self.turn.1 {
                return;
            }
        }
        let members =
            self.clones[usize::from(choice.seen)].first().map_or(0, |author| author.view.teams[choice.group].members);
        self.log.push(Event::new(&self.log, choice, members));
        let (length, all) = (self.log.len(), (1 << self.log.len()) - 1);
        let delivered = (all / 2 + 1..=all).try_for_each(|set| {
            let clones = if is_whole(&self.log, set) { self.deliver(set)? } else { Vec::new() };
            self.clones.push(clones);
            Some(())
        });
        let is_sound = delivered.and_then(|()| self.note(self.check_subsets(all), &[])).is_some();
        // A fault that was put in on purpose has to show only once.
        let goes_on = is_sound
            && length < self.most
            && (self.subject.0.is_none() || self.work.failures.lock().unwrap().is_empty());
        for seen in (1..=all).filter(|_| goes_on) {
            let choices = if is_whole(&self.log, seen) { logs::choices(&self.log, seen) } else { Vec::new() };
            choices.into_iter().for_each(|choice| self.explore(choice));
        }
        self.log.pop();
        self.clones.truncate(1 << self.log.len());
        if length == 3 {
            self.turn.1 = self.work.taken.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Every clone that has these records, from every one that has fewer. Only those with the whole log are checked,
    /// since any part is a log of its own.
    fn deliver(&mut self, set: Set) -> Option<Vec<Receiver>> {
        let (log, subject, is_all) = (&self.log[..], self.subject, set.count_ones() as usize == self.log.len());
        let empty = Receiver {
            ledger: Ledger::new(subject::accepted(log, 0)),
            past: Past::default(),
            view: View::default(),
            is_a_server: false,
            deliveries: Vec::new(),
        };
        let earlier = (1..set).filter(|part| part & !set == 0).flat_map(|part| &self.clones[usize::from(part)]);
        let (mut clones, mut deliveries) = (Vec::<Receiver>::new(), 0);
        for before in [&empty].into_iter().chain(earlier) {
            let new = set & !before.past.delivered;
            let ledger = subject.deliver(log, &before.ledger, new);
            let past = before.past.after(log, set, subject::counted(log, &ledger));
            let is_taken = set == 1 || before.is_a_server && subject.server_takes(&before.ledger, &ledger);
            let steps = [&before.deliveries[..], &[new]].concat();
            let known = clones.iter().position(|clone| {
                clone.past == past
                    && clone.ledger.arrivals == ledger.arrivals
                    && clone.ledger.verdicts == ledger.verdicts
            });
            let at = known.unwrap_or_else(|| {
                clones.push(Receiver {
                    view: subject.view(log, &ledger),
                    ledger,
                    past,
                    is_a_server: false,
                    deliveries: steps.clone(),
                });
                clones.len() - 1
            });
            clones[at].is_a_server |= is_taken;
            if is_all && set != 1 {
                deliveries += 1;
                // The first is the new clone, which gets all at once.
                self.note(
                    check_delivery(subject, log, before, &clones[at], is_taken.then_some(&clones[0].view)),
                    &steps,
                )?;
            }
        }
        if is_all {
            // What remains depends on the verdicts alone.
            for (at, clone) in clones.iter().enumerate() {
                if clones[..at].iter().all(|other| {
                    other.ledger.verdicts != clone.ledger.verdicts || other.view.counted != clone.view.counted
                }) {
                    self.note(self.check_state(clone), &clone.deliveries)?;
                }
            }
            // Each thread passes through the shortest logs.
            if log.len() > 2 {
                self.counts = Counts {
                    logs: self.counts.logs + 1,
                    states: self.counts.states + clones.len(),
                    deliveries: self.counts.deliveries + deliveries,
                };
            }
        }
        Some(clones)
    }

    fn check_state(&self, Receiver { ledger, view, .. }: &Receiver) -> Outcome {
        let (log, subject) = (&self.log[..], self.subject);
        let again = Ledger::resume(ledger.log.clone(), ledger.arrivals.clone());
        require(
            subject.view(log, &again).teams == view.teams,
            Invariant::NeverLoosens,
            "the next command judges the same records otherwise",
        )?;
        let of_rules = set_of(
            (0..log.len()).filter(|&at| matches!(log[at].choice.action, Move::Init | Move::Track | Move::Untrack)),
        );
        for present in (0..of_rules).filter(|present| present & !of_rules == 0) {
            Past::check_part(log, view, present, subject.seals_with(log, ledger, present))?;
        }
        require(
            !subject.uses_foreign_keys(log, ledger),
            Invariant::KeysStayWithTheirLog,
            "a key of another log is used",
        )?;
        subject.get_back_to_work(ledger)
    }

    /// A record that comes without one that it follows is not taken in, and nor is any of the outsider's.
    fn check_subsets(&self, all: Set) -> Outcome {
        for missing in each(all).skip(1) {
            let whole = each(all).filter(|&at| at != missing && !logs::has(self.log[at].choice.seen, missing));
            let taken = subject::accepted(&self.log, all & !(1 << missing)).records.len();
            require(taken == whole.count(), Invariant::WholeOrAbsent, "a record counts without one that it follows")?;
        }
        let last = self.log[self.log.len() - 1].choice;
        let outsiders = Event::new(&self.log, Choice { author: OUTSIDER, seen: all, ..last }, 0);
        let is_refused =
            !self.clones[usize::from(all)][0].ledger.log.clone().extend_verified(&[outsiders.record]).is_empty();
        require(is_refused, Invariant::RemovedIsOutside, "an outsider's record is taken in")
    }

    /// `None` after a failure.
    fn note(&self, outcome: Outcome, deliveries: &[Set]) -> Option<()> {
        let Err(failure) = outcome else { return Some(()) };
        let mut failures = self.work.failures.lock().unwrap();
        if !failures.contains(&failure) {
            let line = |(at, event): (usize, &Event)| {
                let Choice { seen, group, author, action } = event.choice;
                format!(
                    "\n  {at}: person {author} signs {action:?} in {}, after {:?}",
                    logs::GROUPS[group],
                    Vec::from_iter(each(seen))
                )
            };
            let deliveries: Vec<Vec<usize>> = deliveries.iter().map(|set| each(*set).collect()).collect();
            eprintln!(
                "{failure:?}, with the deliveries {deliveries:?} of:{}",
                self.log.iter().enumerate().map(line).collect::<String>()
            );
            failures.push(failure);
        }
        None
    }
}

/// `cloned` is what a new clone shows, if a server has taken this delivery.
fn check_delivery(
    subject: Subject,
    log: &[Event],
    before: &Receiver,
    after: &Receiver,
    cloned: Option<&View>,
) -> Outcome {
    let (earlier, past) = (before.past.delivered, after.past);
    let new = past.delivered & !earlier;
    past.check(log, earlier, &before.view, &after.view)?;
    match cloned {
        Some(view) => past
            .check_authors(log, view)
            .and(past.check_tightenings(log, view))
            .map_err(|(invariant, _)| (invariant, "a new clone believes less than its server")),
        None if before.is_a_server && oracle::is_honest(log, earlier, new, &before.view) => {
            let (Choice { group, author, .. }, mut ledger) =
                (log[new.trailing_zeros() as usize].choice, after.ledger.clone());
            subject.sign_again_and_rotate(
                &mut ledger,
                group,
                each(after.view.teams[group].admins).next().unwrap_or(author),
            );
            require(
                subject.server_takes(&before.ledger, &ledger),
                Invariant::BackToWork,
                "a server refuses an admin who is up to date",
            )
        }
        None => Ok(()),
    }
}

fn search(fault: Option<Fault>, most: usize) -> (Counts, Vec<Failure>) {
    assert!((3..=oracle::LONGEST).contains(&most));
    let work = Work::default();
    let one_thread = || {
        let turn = (0, work.taken.fetch_add(1, Ordering::Relaxed));
        let mut search = Search {
            subject: Subject(fault),
            most,
            work: &work,
            turn,
            log: Vec::new(),
            clones: vec![Vec::new()],
            counts: Counts::default(),
        };
        search.explore(Choice { seen: 0, group: 0, author: 0, action: Move::Init });
        search.counts
    };
    // With one thread, a fault is always shown by the same log.
    let count = if fault.is_some() { 1 } else { std::thread::available_parallelism().map_or(1, usize::from) };
    let counts = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|_| scope.spawn(one_thread)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).fold(
            Counts::default(),
            |sum, Counts { logs, states, deliveries }| Counts {
                logs: sum.logs + logs,
                states: sum.states + states,
                deliveries: sum.deliveries + deliveries,
            },
        )
    });
    (counts, work.failures.into_inner().unwrap())
}

#[test]
fn every_small_log_keeps_the_invariants() {
    let most = std::env::var("GIT_SEAL_TEST_RECORDS").map_or(4, |most| most.parse().unwrap());
    let (counts, failures) = search(None, most);
    eprintln!("up to {most} records: {counts:?}");
    assert_eq!(failures, []);
    assert!(counts.states > counts.logs && counts.logs > 0);
}

#[test]
fn the_search_notices_each_invariant_being_switched_off() {
    for (fault, broken) in [
        (Fault::ForgetsTheOrder, Invariant::NeverLoosens),
        (Fault::BelievesTheLatest, Invariant::RemovedIsOutside),
        (Fault::ServerTakesAll, Invariant::NeverLoosens),
        (Fault::NeverSignsAgain, Invariant::BackToWork),
        (Fault::WithdrawalComesAlone, Invariant::WholeOrAbsent),
        (Fault::FilesKeysByName, Invariant::KeysStayWithTheirLog),
        (Fault::OverlooksLeaks, Invariant::NoExposedKey),
        (Fault::AnnouncesOnlyMembers, Invariant::EveryoneIsAnnounced),
    ] {
        let (_, failures) = search(Some(fault), 4);
        assert_eq!(failures.first().map(|(invariant, _)| *invariant), Some(broken), "{fault:?}");
    }
}
