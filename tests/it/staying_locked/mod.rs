//! A whole day's work with no plaintext in the work tree, and no group key in the clone.

mod edit;
mod git;
mod key_command;
mod reading;
mod run;
mod set;
mod work_trees;

use crate::harness::*;

/// The same person in a new clone that stays locked.
fn locked(person: &Person) -> Person {
    let origin = person.git("remote get-url origin").line();
    person.at("..").seal(&format!("clone --locked {origin} locked"));
    person.at("../locked")
}

/// Alice in such a clone, and in her unlocked one.
fn both_ways() -> [Person; 2] {
    let alice = Team::new().founder();
    [locked(&alice), alice]
}

#[track_caller]
fn assert_nothing_stored(person: &Person) {
    assert!(!person.path(".git/seal/keys").exists());
    for file in [files_below(&person.dir), files_below(&person.home.join("tmp"))].concat() {
        assert!(!contains(&std::fs::read(&file).unwrap_or_default(), MARKER), "{} has plaintext", file.display());
    }
}

#[track_caller]
fn set(person: &Person, file: &str, name: &str, value: &str) {
    person.pipe(format!("{MARKER}-{value}\n"), &format!("git seal set {file} {name}")).exits(0).never_says(MARKER);
}

/// The same person with a shell script for an editor.
fn with_editor(person: &Person, script: &str) -> Person {
    let file = person.home.join("my editor");
    person.write_script(&file, &format!("#!/bin/sh\n{script}\n"));
    person.with("GIT_EDITOR", &format!("'{}'", file.display()))
}
