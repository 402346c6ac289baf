use crate::harness::*;

fn with_pre_receive(team: &Team) {
    team.guard_server();
}

/// Commits plaintext, then a sealed version over it.
fn covered_up_leak(person: &Person) -> String {
    person.stage_raw(".env", secret("leak"));
    person.git("commit --no-verify -m leak");
    let commit = person.git("rev-parse --short=12 HEAD").line();
    person.commit(".env", secret("covered"));
    commit
}

#[test]
fn pre_push_catches_a_leak_that_a_later_commit_covers() {
    let team = Team::new();
    let alice = team.founder();
    let commit = covered_up_leak(&alice);
    alice.git("tag -a -m tag v1");
    for push in [
        "push".into(),
        "push origin HEAD:refs/heads/new".into(),
        "push origin v1".into(),
        format!("push {} HEAD:refs/heads/new", team.origin().display()),
    ] {
        alice
            .try_git(&push)
            .exits(1)
            .says(&format!(".env in commit {commit}"))
            .says("The push is refused")
            .never_says(MARKER);
    }
    team.server().assert_no_leak();
    alice.git("reset --soft origin/main && git commit -m squashed && git push origin HEAD HEAD:refs/heads/new && git push origin :new");
    team.server().assert_no_leak();
}

#[test]
fn a_leak_that_is_on_the_remote_already_does_not_block_others() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    bob.stage_raw("secrets/leak", secret("leak"));
    bob.force_publish();
    with_pre_receive(&team);
    alice.commit(".env", secret("second"));
    alice.git("pull && git push origin HEAD HEAD:refs/heads/new");
}

#[test]
fn records_may_follow_in_a_later_commit_of_the_same_push() {
    let alice = Team::new().founder();
    alice.git("branch old && git seal rotate && git commit -m rotate && git switch old");
    alice.write(".env", secret("second"));
    alice.git("commit --no-verify -am edit");
    alice.try_git("push origin old").exits(1).says("git seal reseal");
    alice.seal("reseal && git commit -m records && git push origin old");
}

#[test]
fn pre_receive_rejects_what_clients_let_through() {
    let team = Team::new();
    with_pre_receive(&team);
    let alice = team.founder();
    alice.seal("rotate");
    alice.publish();
    let accepted = team.server().git("rev-parse main").line();

    let careless = team.clone_as("careless");
    careless.commit("secrets/new", secret("unfiltered"));
    careless.try_git("push").exits(1).says("secrets/new").says("pre-receive hook declined").never_says(MARKER);
    careless.try_git("push --force origin HEAD~2:main").exits(1).says("was deleted from the log");
    covered_up_leak(&alice);
    alice.try_git("push --no-verify origin HEAD:refs/heads/new").exits(1).says("is plaintext");
    let mallory = team.person("mallory");
    mallory.git("init && git seal init && git commit -m root");
    mallory.try_git(&format!("push {} HEAD:refs/heads/other", team.origin().display())).exits(1).says("another log");

    assert_eq!(team.server().git("rev-parse --branches").line(), accepted);
    team.server().assert_no_leak();
    alice.git("reset --hard origin/main && git tag blob :README && git push origin blob HEAD:refs/heads/new && git push origin :new");
}

#[test]
fn pre_push_goes_by_what_the_receiver_has_and_not_by_tracking_refs() {
    for redirect in ["set-url --push origin ../public.git", "set-url origin ../public.git"] {
        let alice = Team::new().founder();
        covered_up_leak(&alice);
        alice.git(&format!("push --no-verify && git init --bare ../public.git && git remote {redirect}"));
        alice.try_git("push origin main").exits(1).says("is plaintext");
        alice.at("../public.git").assert_no_leak();
    }
}

#[test]
fn pre_push_asks_the_receiver_only_when_its_answer_matters() {
    let alice = Team::new().founder();
    let trace = alice.home.join("trace");
    let traced = alice.with("GIT_TRACE", trace.to_str().unwrap());
    traced.git("push origin HEAD:refs/heads/one");
    assert!(!alice.text(&trace).contains("ls-remote"));
    covered_up_leak(&alice);
    alice.git("push --no-verify");
    traced.git("push origin HEAD:refs/heads/two");
    assert!(alice.text(&trace).contains("ls-remote"));
}

#[test]
#[cfg_attr(windows, ignore = "removes a link to the program")]
fn our_own_hooks_are_upgraded_and_fail_clearly_without_the_binary() {
    let team = Team::new();
    let alice = team.founder();
    alice.write(".git/hooks/pre-commit", "#!/bin/sh\n# Managed by git-seal, long ago\n");
    alice.seal("install");
    assert_eq!(alice.text(".git/hooks/pre-commit"), include_str!("../../hooks/pre-commit"));
    std::fs::remove_file(team.path("bin/git-seal")).unwrap();
    alice.try_sh(".git/hooks/pre-commit").exits(1).says("git-seal is not on PATH");
}
