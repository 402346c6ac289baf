//! What teammates and servers make of a rewrite.

use super::*;

#[test]
fn a_teammate_takes_the_new_history_and_cannot_bring_the_old_back() {
    let team = Team::new();
    let alice = too_late(&team);
    alice.seal(&format!("member add --yes {}", team.person("bob").new_cert()));
    alice.publish();
    team.guard_server();
    let bob = team.clone_as("bob");
    bob.seal("unlock");
    bob.git("switch -c feature");
    bob.commit("feature", "work\n");
    bob.git("switch main");
    bob.commit("notes", "work\n");

    let report = alice.seal("rewrite --yes");
    let commands: Vec<&str> = report.stdout.lines().filter(|line| line.starts_with("     git ")).collect();
    let (for_teammates, pushes) = commands.split_last().unwrap();
    pushes.iter().for_each(|push| drop(alice.sh(push)));
    bob.sh(for_teammates).never_says("warning");
    bob.git("push && git seal status").never_says("warning");

    let refusal = bob.try_git("push origin feature").exits(1).says("`git seal rewrite` has replaced");
    bob.git("switch -c merged main && git merge -s ours --no-edit feature");
    bob.try_git("push origin merged:main").exits(1).says("has replaced");
    bob.try_git("push --no-verify origin merged:main").exits(1).says("plaintext");
    bob.git("switch feature && git branch -D merged");
    bob.sh(&refusal.hint("rebase --onto"));
    bob.git("push origin feature");
    assert_history_is_sealed(&team.server());
    assert_history_is_sealed(&bob);
}

#[test]
fn a_branch_that_is_behind_is_not_offered_for_a_forced_push() {
    let team = Team::new();
    let alice = too_late(&team);
    team.clone_as("bob").commit_and_push("his", "work\n");
    alice.git("fetch");
    let report = alice.seal("rewrite --yes --json").json();
    assert_eq!(report["behind"][0], "refs/heads/main");
    assert_eq!(report["push"].to_string(), r#"["git push --force origin refs/tags/v1"]"#);
}

#[test]
fn a_repository_that_keeps_its_plaintext_history_pushes_as_before() {
    let alice = too_late(&Team::new());
    alice.commit_and_push(".env", secret("third"));
    alice.git("push origin v1^{}:refs/heads/old main:refs/heads/copy");
}
