//! `cat`, `diff` and `add -p`.

mod add;
mod cat;
mod diff;
mod redact;

use crate::harness::*;

/// Numbered secret lines, of which those in `changed` differ.
fn lines(count: usize, changed: &[usize]) -> String {
    (1..=count).map(|n| format!("KEY_{n}={MARKER}-{n}{}\n", if changed.contains(&n) { "-new" } else { "" })).collect()
}

/// Leaves `.env` in conflict, with `ours` and `theirs` as its sides.
fn make_conflict(alice: &Person) {
    alice.git("switch -c other");
    alice.commit(".env", secret("theirs"));
    alice.git("switch main");
    alice.commit(".env", secret("ours"));
    alice.try_git("merge other").exits(1);
}
