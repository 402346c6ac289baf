//! Blob format 2: `git seal track --delta`.

mod choosing;
mod commands;
mod readers;

use crate::harness::*;

const FILE: &str = "secrets/state";

/// About 130 kB of settings, with these lines changed.
fn state(edited: &[usize]) -> String {
    let line = |n: usize| {
        let seed = if edited.contains(&n) { !n } else { n };
        format!("SETTING_{n}={MARKER}-{}\n", &blake3::hash(&seed.to_be_bytes()).to_hex()[..40])
    };
    (0..2000).map(line).collect()
}

/// Alice and Bob, who both have [`FILE`] in format 2.
fn converted(team: &Team) -> [Person; 2] {
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.commit(FILE, state(&[]));
    alice.seal(&format!("track --delta {FILE}"));
    alice.publish();
    bob.git("pull").never_says("warning");
    [alice, bob]
}

#[track_caller]
fn staged(person: &Person, path: &str) -> u8 {
    format_of(person.blob(&format!(":{path}")))
}

/// The format that another edit of a file gets.
#[track_caller]
fn after_an_edit(person: &Person, path: &str) -> u8 {
    person.sh(&format!("echo MORE=1 >>'{path}' && git add '{path}'"));
    staged(person, path)
}

/// The bytes that a push of these revisions takes.
fn packed(person: &Person, revisions: &str) -> usize {
    person.sh(&format!("git rev-parse {revisions} | git pack-objects -q --revs --thin --stdout")).bytes.len()
}
