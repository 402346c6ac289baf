//! Partial clones, which fetch a blob when it is first read.

use crate::harness::*;

/// Alice, who has pushed two versions of 20 sealed files, in directories with attributes files of their own.
fn with_history() -> Person {
    let team = Team::new();
    let [alice, _] = team.with_members(["alice", "bob"]);
    team.server().git("config uploadpack.allowFilter true && git config uploadpack.allowAnySHA1InWant true");
    for version in 0..2 {
        for file in 0..20 {
            alice.write(format!("secrets/{file}/key"), secret(&format!("{version}-{file}")));
            alice.write(format!("secrets/{file}/.gitattributes"), format!("{version}-{file}.png binary\n"));
        }
        alice.git("add -A && git commit -m version && git push");
    }
    alice
}

#[test]
fn a_command_fetches_what_it_needs_at_once() {
    let alice = with_history();
    let commands = [
        "status",
        "doctor",
        "diff HEAD~ HEAD",
        "diff --redact HEAD~ HEAD",
        "check",
        "check --history",
        "verify --history",
        "rotate",
        "track secrets/",
        "member remove bob@example.com",
    ];
    for (number, command) in commands.into_iter().enumerate() {
        let clone = alice.clone_into(&format!("clone-{number}"), "--filter=blob:none --sparse");
        let trace = clone.home.join(format!("trace-{number}"));
        clone.with("GIT_TRACE", trace.to_str().unwrap()).seal(&format!("unlock && git seal {command}"));
        let fetches = clone.text(trace).matches("built-in: git upload-pack").count();
        assert!((1..=8).contains(&fetches), "{fetches} fetches for {command}");
    }
}

#[test]
fn a_sparse_one_works_offline() {
    let clone = with_history().clone_into("sparse", "--filter=blob:none --sparse");
    clone.git("sparse-checkout set .git-seal secrets/0 && git remote set-url origin ../unreachable");
    clone.try_git("cat-file -e HEAD:secrets/1/key").exits(128);
    clone.seal("unlock");
    assert_eq!(clone.text("secrets/0/key"), secret("1-0"));
    clone.seal("status").says("secrets/0/key").says("cannot be fetched now");
    clone.seal("doctor");
    clone.commit("secrets/0/key", secret("offline"));
    clone.seal("lock");
    assert_sealed(clone.read("secrets/0/key"));
}
