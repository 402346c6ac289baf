//! Kills and full disks. strace stops or fails git-seal at an exact system call, so every step is
//! tried in turn and no test depends on timing.
#![cfg(target_os = "linux")]

use crate::harness::*;

const FILES: [&str; 3] = [".env", "secrets/a", "secrets/big"];
/// The calls with which a command changes anything, or waits for git to.
const CALLS: [&str; 5] = ["write", "/^rename", "/^unlink", "/^link", "wait4"];

fn content(name: &str) -> String {
    secret(name).repeat(if name.ends_with("big") { 4000 } else { 1 })
}

fn prepared() -> Person {
    let [alice, _] = Team::new().with_members(["alice", "bob"]);
    FILES.iter().for_each(|name| alice.write(name, content(name)));
    alice.git("add -A && git commit -m files");
    alice.write(".env", secret("only copy"));
    alice
}

/// For each call and each n, runs `command` from the same state with the n-th such call sabotaged,
/// runs it again unharmed, and checks the outcome.
fn survive(alice: &Person, command: &str, check: impl Fn()) {
    alice.sh("cp -a . ../saved");
    let faults = CALLS
        .iter()
        .map(|call| (*call, "signal=KILL"))
        .chain([("write", "error=ENOSPC"), ("/^rename", "error=ENOSPC")]);
    let mut interruptions = 0;
    for (call, fault) in faults {
        for n in 1.. {
            alice.sh("find . -mindepth 1 -delete && cp -a ../saved/. .");
            // A full disk stays full.
            let when = if fault.contains("ENOSPC") { format!("{n}+") } else { n.to_string() };
            alice.try_sh(&format!(
                "strace -qq -o ~/trace -e 'trace={call}' -e 'inject={call}:{fault}:when={when}' git-seal {command}"
            ));
            let trace = alice.text(alice.home.join("trace"));
            if !trace.contains("INJECTED") && !trace.contains("SIGKILL") {
                break;
            }
            interruptions += 1;
            let leaked = |file: &std::path::PathBuf| {
                !FILES.iter().any(|name| file.ends_with(name)) && contains(&alice.read(file), MARKER)
            };
            let everywhere = [alice.dir.clone(), alice.path(".git/seal"), alice.home.join("tmp")]
                .map(|directory| files_below(&directory))
                .concat();
            assert_eq!(everywhere.iter().find(|file| file.exists() && leaked(file)), None);

            eprintln!("{command}: {fault} at {call} {n}");
            let again = alice.try_seal(command);
            // The first run may have got as far as to finish.
            assert!(again.code == 0 || again.stderr.contains("exists already"), "{again}");
            check();
        }
    }
    assert!(interruptions > 20, "only {interruptions}");
}

fn assert_nothing_lost(alice: &Person) {
    assert_eq!(alice.text(".env"), secret("only copy"));
    FILES[1..].iter().for_each(|name| assert!(alice.text(name) == content(name), "{name}"));
    assert_eq!(alice.status(), " M .env\n");
}

#[test]
fn unlock_finishes_after_any_interruption() {
    let alice = prepared();
    alice.seal("lock --force");
    survive(&alice, "unlock", || assert_nothing_lost(&alice));
}

#[test]
fn lock_finishes_after_any_interruption() {
    let alice = prepared();
    survive(&alice, "lock --force", || {
        FILES.iter().for_each(|name| assert_sealed(alice.read(name)));
        assert!(alice.status() == " M .env\n" && !alice.path(".git/seal/keys").exists());
        alice.seal("unlock");
        assert_nothing_lost(&alice);
    });
}

#[test]
fn rotation_and_removal_finish_after_any_interruption() {
    for command in ["rotate", "member remove bob@example.com"] {
        let alice = prepared();
        let old = alice.current_key();
        survive(&alice, command, || {
            // What a fresh clone would have: the commit, and a personal key.
            alice.sh("git commit -qm done && rm -r .git/seal && git seal unlock && git seal verify");
            let stored = alice.seal("status --json").json();
            assert_ne!(stored["groups"][0]["current_key"], old.as_str());
            assert!(stored["files"].as_array().unwrap().iter().all(|file| file["stored"] == "current_key"));
            assert_nothing_lost(&alice);
        });
    }
}

#[test]
fn a_new_group_and_a_new_rule_are_staged_after_any_interruption() {
    let alice = prepared();
    survive(&alice, "group create prod", || {
        alice.sh("git commit -qm done && git clean -qfd && rm -r .git/seal && git seal unlock --group prod");
    });
    let alice = prepared();
    alice.write("new.env", "PASSWORD=new\n");
    survive(&alice, "track new.env", || {
        alice.sh("git commit -qm done && git clean -qfd && rm -r .git/seal && git seal unlock");
        assert_sealed(alice.blob("HEAD:new.env"));
        assert_eq!(alice.seal("status --json").json()["findings"], serde_json::json!([]));
    });
}

#[test]
fn a_half_written_file_is_restored() {
    let alice = prepared();
    alice.seal("lock --force");
    // As on a file system that has no unnamed files.
    let faults = "-e inject=/^link:error=EPERM -e inject=write:signal=KILL";
    alice
        .sh(&format!("strace -qq -o ~/trace -P \"$PWD/secrets/big\" {faults} git-seal unlock; kill -l $?"))
        .says("KILL");
    let mut half = alice.read("secrets/big");
    half[..1000].copy_from_slice(&content("secrets/big").as_bytes()[..1000]);
    alice.write("secrets/big", half);
    alice.try_seal("doctor").exits(1).says("interrupted");
    alice.seal("unlock");
    assert_nothing_lost(&alice);
}

#[test]
fn git_failing_to_write_changes_nothing() {
    let alice = prepared();
    alice.try_sh("trap '' XFSZ; ulimit -f 40; git-seal rotate").exits(1).says("File too large");
    assert_nothing_lost(&alice);
    alice.seal("rotate && git commit -m rotate && git seal check");
    assert_nothing_lost(&alice);
}

#[test]
fn commands_at_the_same_time_take_turns() {
    let alice = prepared();
    alice.git("commit -am edit");
    let commands = [
        "rotate",
        "rotate --lazy",
        "unlock",
        "group create a",
        "group create b",
        "reseal",
        "status",
        "member remove bob@example.com",
    ];
    let children = commands.map(|command| {
        alice.command(&format!("git seal {command} >/dev/null")).stderr(std::process::Stdio::piped()).spawn().unwrap()
    });
    for (command, child) in commands.iter().zip(children) {
        Run::new(command, child.wait_with_output().unwrap()).exits(0);
    }
    alice.seal("reseal --unpushed");
    alice.publish();
    let fresh = alice.clone_into("fresh", "");
    fresh.seal("unlock && git seal verify --history");
    assert_eq!(fresh.seal("log --json").json()["records"].as_array().unwrap().len(), 7);
    assert_eq!(fresh.current_key(), alice.current_key());
    alice.assert_clean();
}

#[test]
fn gits_own_index_lock_is_respected() {
    let alice = prepared();
    let key = alice.current_key();
    alice.write(".git/index.lock", "");
    alice.try_seal("rotate").exits(1).says("index.lock");
    assert!(alice.path(".git/index.lock").exists() && alice.current_key() == key);
}

/// The calls of one command that sync, replace or remove a file, with the paths that they act on.
fn disk_calls(alice: &Person, command: &str) -> Vec<String> {
    alice.sh(&format!("strace -qq -y -o ~/trace -e 'trace=fsync,fdatasync,/^rename,/^unlink' git-seal {command}"));
    alice.text(alice.home.join("trace")).lines().filter(|call| call.ends_with("= 0")).map(str::to_owned).collect()
}

/// Each step is the name of a call and the end of its last path.
#[track_caller]
fn assert_in_order(calls: &[String], steps: &[(&str, &str)]) {
    let mut rest = calls.iter();
    for (name, path) in steps {
        let is_step = |call: &&String| call.split('(').next().unwrap().contains(name) && call.contains(path);
        assert!(rest.find(is_step).is_some(), "no {name} of {path} in its place among {calls:#?}");
    }
    let (name, path) = steps[steps.len() - 1];
    assert_eq!(calls.iter().filter(|call| call.contains(name) && call.contains(path)).count(), 1, "{calls:#?}");
}

#[test]
fn what_protects_a_file_is_on_the_disk_before_the_file_is_overwritten() {
    let alice = prepared();
    let calls = disk_calls(&alice, "lock --force");
    assert_in_order(
        &calls,
        &[("sync", "lock>"), ("rename", "/.env\""), ("sync", "/work>"), ("unlink", "/seal/keys\"")],
    );

    let calls = disk_calls(&alice, "unlock");
    let keys = [("sync", "/.git/seal/"), ("rename", "/seal/keys\""), ("sync", "/.git/seal>")];
    let journal = [("sync", "/seal-journal>"), ("sync", "/.git>"), ("unlink", "/.env\"")];
    assert_in_order(&calls, &[&keys[..], &journal].concat());
    // The edit is in no other place, so the journal stays until the plaintext is safe.
    assert_in_order(
        &calls,
        &[("sync", "/work/#"), ("unlink", "/.env\""), ("sync", "/work>"), ("unlink", "/seal-journal\"")],
    );

    let calls = disk_calls(&alice, "rotate");
    assert_in_order(&calls, &[&keys[..], &[("rename", "/.git/index\"")]].concat());
}
