//! Random histories on real clones: an honest team, against a removed member, a member of another
//! group and an outsider, who can all push.
//!
//! Two things must hold. A marker that a member writes at a path which their clone knew as sealed is
//! never readable by someone whom that clone knew to be outside the group. And the members can always
//! get back to work by following the messages.
//!
//! `GIT_SEAL_TEST_HISTORIES` is how many to play in each log format, from `GIT_SEAL_TEST_FIRST_SEED`.

mod dishonest;
mod hints;
mod honest;
mod oracle;
mod stage;

use crate::harness::*;
use stage::{Stage, group_of};

struct Marker {
    text: String,
    /// Those who must never read it.
    outsiders: Vec<&'static str>,
    group: &'static str,
}

struct History<'s> {
    stage: &'s Stage,
    random: fastrand::Rng,
    markers: Vec<Marker>,
    /// Every command so far, for the report of a failure.
    story: Vec<String>,
    /// The commit that removed Bob, which both honest clones have fetched.
    removal: Option<String>,
    /// The last record that the honest team made, for `--trust`.
    trusted: String,
    /// Dave is an admin of `default`. Once he turns on its other admins, nothing is promised for it.
    default_is_lost: bool,
    /// Bob may have passed on all that he could read.
    bob_has_told: bool,
    /// The members whose clone is new, and may never have seen the unsigned rule.
    recloned: Vec<String>,
}

type Outcome = Result<(), String>;

impl History<'_> {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn run(&mut self, person: &Person, script: &str) -> Run {
        let run = person.try_sh(script);
        let said = run.stderr.lines().filter(|_| run.code != 0).take(8).map(|line| format!("\n      {line}"));
        self.story.push(format!("{}$ {script} [{}]{}", person.name, run.code, said.collect::<String>()));
        run
    }

    /// Adds a fresh marker to a file, or replaces what is still ciphertext.
    fn write_marker(&mut self, person: &Person, path: &str) -> String {
        let (text, group) = (format!("{MARKER}-{}-end", self.markers.len()), group_of(path));
        let mut outsiders = vec!["mallory"];
        outsiders.extend(self.removal.as_ref().map(|_| "bob"));
        outsiders.extend((group == "prod").then_some("dave"));
        let before = std::fs::read(person.path(path)).ok().filter(|content| !content.starts_with(MAGIC));
        person.write(path, [&before.unwrap_or_default(), format!("TOKEN={text}\n").as_bytes()].concat());
        self.story.push(format!("{}$ echo TOKEN={text} >> {path}", person.name));
        self.markers.push(Marker { text: text.clone(), outsiders, group });
        text
    }

    /// The markers that are still promised to anyone.
    fn promised(&self) -> impl Iterator<Item = &Marker> {
        let is_told = |marker: &Marker| self.bob_has_told && !marker.outsiders.contains(&"bob");
        self.markers.iter().filter(move |marker| (marker.group == "prod" || !self.default_is_lost) && !is_told(marker))
    }

    fn play(&mut self) -> Outcome {
        let steps = self.random.usize(2..=20);
        if self.random.usize(..4) == 0 {
            self.stage.team.guard_server();
            self.story.push("The server has the hook.".into());
        }
        // In one history out of three, Bob stays.
        let removal_at = self.random.usize(..steps * 3 / 2);
        for step in 0..steps {
            if step == removal_at {
                self.remove_bob()?;
            }
            if self.random.bool() { self.attack() } else { self.work()? }
        }
        let member = self.member();
        let back_to_work = self.get_back_to_work(&member, &[".env", "prod.env"]);
        self.assert_nothing_leaked().and(back_to_work)
    }
}

fn play_histories(format: u32) {
    let number = |name: &str, default: u64| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (first, count) = (number("GIT_SEAL_TEST_FIRST_SEED", 0), number("GIT_SEAL_TEST_HISTORIES", 8));
    let stage = Stage::new(format);
    let (mut failures, mut markers) = (Vec::new(), 0);
    for seed in first..first + count {
        stage.reset();
        let mut history = History {
            stage: &stage,
            random: fastrand::Rng::with_seed(seed * 2 + u64::from(format)),
            markers: Vec::new(),
            story: Vec::new(),
            removal: None,
            trusted: stage.last_record.clone(),
            default_is_lost: false,
            bob_has_told: false,
            recloned: Vec::new(),
        };
        if let Err(failure) = history.play() {
            eprintln!("format {format}, seed {seed}: {failure}\n  {}", history.story.join("\n  "));
            failures.push(seed);
        }
        markers += history.markers.len();
    }
    eprintln!("format {format}: {count} histories, {markers} markers, {} failures", failures.len());
    assert_eq!(failures, [0; 0], "the seeds that failed");
}

#[test]
fn no_history_leaks_or_stops_the_team_in_format_1() {
    play_histories(1);
}

#[test]
fn no_history_leaks_or_stops_the_team_in_format_2() {
    play_histories(2);
}
