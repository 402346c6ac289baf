//! An editor saves a file while a command is rewriting it. strace stops the command after an exact system call, so
//! every step is tried in turn and no test depends on timing.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::harness::*;

const CALLS: [&str; 7] = ["write", "fsync", "fdatasync", "/^rename", "/^unlink", "/^link", "wait4"];

/// `None` if the command makes fewer than `n` such calls. Otherwise whether it has succeeded.
fn save_after(alice: &Person, command: &str, (call, n): (&str, usize), save: &str) -> Option<bool> {
    let strace = format!("strace -D -o /dev/stdout -e 'trace={call}' -e 'inject={call}:signal=STOP:when={n}'");
    let mut stopped = alice.command(&format!("exec {strace} git-seal {command}"));
    let mut child = stopped.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let trace = BufReader::new(child.stdout.take().unwrap()).split(b'\n').map(Result::unwrap);
    let mut has_stopped = false;
    // strace counts each call of a family by itself, so it can stop more than once.
    for _ in trace.filter(|line| contains(line, "stopped by SIGSTOP")) {
        alice.sh(&format!("{} && kill -CONT {}", if has_stopped { "true" } else { save }, child.id()));
        has_stopped = true;
    }
    Some(child.wait().unwrap().success()).filter(|_| has_stopped)
}

/// Runs a command from the same state with a save at each step, made in place and by a rename.
fn at_each_step(alice: &Person, command: &str, (path, content): (&str, &str), check: impl Fn(bool)) {
    alice.sh("cp -a . ../before");
    let mut outcomes = Vec::new();
    for save in [format!("cat ../save > {path}"), format!("mv ../save {path}")] {
        for call in CALLS {
            for n in 1.. {
                alice.write("../save", content);
                alice.sh("find . -mindepth 1 -delete && cp -a ../before/. .");
                let Some(has_succeeded) = save_after(alice, command, (call, n), &save) else { break };
                eprintln!("{command}: {save} after {call} {n}");
                check(has_succeeded);
                outcomes.push(has_succeeded);
            }
        }
    }
    assert!(outcomes.contains(&true) && outcomes.contains(&false), "{outcomes:?}");
}

#[test]
fn lock_keeps_a_save() {
    let (alice, saved) = (Team::new().founder(), secret("saved"));
    at_each_step(&alice, "lock", (".env", &saved), |_| {
        alice.seal("unlock");
        assert_eq!(alice.text(".env"), saved);
    });
}

#[test]
fn unlock_keeps_a_save() {
    let (alice, saved) = (Team::new().founder(), secret("saved"));
    alice.seal("lock");
    at_each_step(&alice, "unlock", (".env", &saved), |_| {
        assert_eq!(alice.text(".env"), saved);
        alice.seal("unlock");
        assert_eq!((alice.text(".env"), alice.status()), (saved.clone(), " M .env\n".into()));
    });
}

#[test]
fn so_does_unlock_without_a_repository() {
    let (alice, saved) = (Team::new().founder(), secret("saved"));
    alice.seal("lock && rm -r .git");
    at_each_step(&alice, "unlock", (".env", &saved), |_| assert_eq!(alice.text(".env"), saved));
}

#[test]
fn track_keeps_a_save_of_the_attributes_file() {
    let alice = Team::new().founder();
    let saved = alice.text(".gitattributes") + "*.png binary\n";
    at_each_step(&alice, "track new.env", (".gitattributes", &saved), |_| {
        assert!(alice.text(".gitattributes").starts_with(&saved));
    });
}

#[test]
fn the_journal_of_a_killed_unlock_undoes_no_later_edit() {
    for (edit, left) in [("sed -i 2d .env", Some(secret("kept"))), (": > .env", Some(String::new())), ("rm .env", None)]
    {
        let alice = Team::new().founder();
        alice.commit(".env", secret("kept") + &secret("revoked"));
        alice.commit("secrets/last", secret("last"));
        alice.seal("lock");
        alice
            .sh("strace -qq -o ~/trace -P \"$PWD/secrets/last\" -e inject=/^link:signal=KILL git-seal unlock; kill -l $?")
            .says("KILL");
        alice.sh(&format!("grep -q revoked .env && {edit}"));
        alice.seal("unlock").says("Restored secrets/last");
        assert_eq!(alice.path(".env").exists().then(|| alice.text(".env")), left);
        assert_eq!(alice.text("secrets/last"), secret("last"));
    }
}
