//! What teammates and servers make of a rewrite.

use super::*;

fn too_late_with_bob(team: &Team) -> Person {
    let alice = too_late(team);
    alice.seal(&format!("member add --yes {}", team.person("bob").new_cert()));
    alice.publish();
    alice
}

#[test]
fn a_teammate_takes_the_new_history_and_cannot_bring_the_old_back() {
    let team = Team::new();
    let alice = too_late_with_bob(&team);
    team.guard_server();
    let bob = team.clone_as("bob");
    bob.seal("unlock");
    bob.git("switch -c feature");
    bob.commit("feature", "work\n");
    bob.git("switch main");
    bob.commit("notes", "work\n");

    let report = alice.seal("rewrite --yes");
    follow_steps(&report.stdout, &alice, &bob).never_says("warning");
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
fn a_teammate_gets_back_what_they_edited_in_an_unpushed_merge() {
    let team = Team::new();
    let alice = too_late_with_bob(&team);
    let bob = team.clone_as("bob");
    bob.seal("unlock && git switch -c feature");
    bob.commit("feature", "work\n");
    bob.git("switch main && git merge --no-ff --no-commit feature");
    bob.commit("in-the-merge", "a fix\n");

    let report = alice.seal("rewrite --yes").says("`git diff ORIG_HEAD` shows them");
    follow_steps(&report.stdout, &alice, &bob);
    bob.git("diff ORIG_HEAD").says("-a fix");
    bob.git("restore --source=ORIG_HEAD in-the-merge");
    assert_eq!(bob.text("in-the-merge"), "a fix\n");
}

#[test]
fn an_old_misplaced_blob_does_not_stop_the_push_but_a_new_one_does() {
    let team = Team::new();
    let [alice, _] = team.with_prod();
    alice.commit_and_push("late", secret("late"));
    let misplace = || {
        alice.stage_raw("secrets/misplaced", alice.blob(":prod.env"));
        alice.git("commit -n -m misplaced && git rm -q --cached secrets/misplaced && git commit -n -m gone");
    };
    misplace();
    alice.git("push --no-verify && git seal track late && git commit -m seal");
    team.guard_server();
    alice.sh(alice.seal("rewrite --yes --json").json()["push"][0].as_str().unwrap()).says("is sealed for group prod");

    // The receiver has this blob, but only at its right path.
    alice.commit_and_push("prod.env", secret("new"));
    misplace();
    for push in ["push", "push --no-verify"] {
        alice.try_git(push).exits(1).says("is sealed for group prod");
    }
}

#[test]
fn a_branch_that_is_behind_is_not_offered_for_a_forced_push() {
    let team = Team::new();
    let alice = too_late(&team);
    team.clone_as("bob").commit_and_push("his", "work\n");
    alice.git("fetch");
    let report = alice.seal("rewrite --yes --json").json();
    assert_eq!(report["behind"][0], "refs/heads/main");
    let command = report["push"][0].as_str().unwrap();
    assert!(command.ends_with("origin refs/tags/v1") && !command.contains("main"), "{command}");
}

#[test]
fn the_printed_pushes_drop_no_later_commit_and_publish_nothing_new_elsewhere() {
    let team = Team::new();
    let alice = too_late(&team);
    alice.git(
        "init --bare ../fork && git remote add fork ../fork && git push fork v1^{}:refs/heads/main && git tag private",
    );
    let report = alice.seal("rewrite --yes --json").json();
    let [to_fork, to_origin] = [0, 1].map(|at| report["push"][at].as_str().unwrap());
    assert!(!to_fork.contains("refs/tags") && !to_origin.contains("private"), "{report}");
    alice.sh(to_fork);
    assert_eq!(alice.git("rev-parse fork/main").line(), alice.git("rev-parse v1^{}").line());
    team.clone_as("bob").commit_and_push("his", "work\n");
    alice.git("fetch --no-tags origin");
    alice.try_sh(to_origin).exits(1).says("stale info");
    team.server().git("cat-file -e main:his");
}

#[test]
fn a_rebase_cannot_replay_the_plaintext_of_an_earlier_name() {
    let alice = Team::new().clone_as("alice");
    alice.commit("README", "public\n");
    alice.commit("old.cfg", secret("a"));
    alice.git("mv old.cfg .env && git commit -m rename && git branch topic && git push -u origin main");
    let first = alice.git("rev-parse main~").line();
    alice.seal("init .env && git commit -m seal && git seal rewrite --yes main && git push --force");
    let other = alice.clone_into("other", "");
    other.seal("unlock");
    other.git(&format!("fetch '{}' topic && git cherry-pick {first}", alice.path("").display()));
    other.try_git("push").exits(1).says("brings back the plaintext of old.cfg");
    other.git("rm old.cfg && git commit -m gone");
    other.try_seal("check --history --current-rules").exits(1).says("old.cfg").says("later became .env");
    other.seal("rewrite --yes");
    assert_history_is_sealed(&other);
}

#[test]
fn an_earlier_name_goes_to_the_group_of_the_file_that_it_became() {
    let alice = Team::new().clone_as("alice");
    let settings = |value: &str| format!("APP_NAME=shopfront\nLOG_LEVEL=warning\nREGION=eu-west-1\n{}", secret(value));
    alice.commit("both.env", settings("prod"));
    alice.git("mv both.env prod.env");
    alice.write("dev.env", settings("dev"));
    alice.git("add -A && git commit -m split");
    alice.seal("init dev.env && git seal group create prod && git seal track --yes --group prod prod.env && git commit -m seal");
    alice.seal("rewrite --yes").says("both.env: 1 version, for group prod");
}

#[test]
fn check_warns_of_a_copy_that_no_rewrite_would_seal() {
    let alice = too_late(&Team::new());
    alice.git("show v1:.env >backup.txt && git add backup.txt && git commit --no-verify -m backup");
    alice
        .try_seal("check --history --current-rules")
        .says("backup.txt")
        .says("once had much of the content of a sealed file");
}

#[test]
fn a_file_in_the_way_stops_it_before_any_ref_moves_and_a_kept_pack_is_no_all_clear() {
    let alice = too_late(&Team::new());
    alice.git("worktree add -b side ../side v1 && echo '*.png binary' >../side/.gitattributes");
    let before = refs(&alice);
    alice.try_seal("rewrite --yes").exits(1).says("cannot follow its branch").says(".gitattributes");
    assert_eq!(refs(&alice), before);
    alice.git("worktree remove --force ../side && git remote remove origin && git repack -ad");
    alice.sh("for pack in .git/objects/pack/*.pack; do touch ${pack%.pack}.keep; done; git seal rewrite --yes");
    (0..2).for_each(|_| drop(alice.seal("rewrite --drop-old --yes").says("still has 2 unsealed versions")));
}

#[test]
fn a_repository_that_keeps_its_plaintext_history_pushes_as_before() {
    let alice = too_late(&Team::new());
    alice.commit_and_push(".env", secret("third"));
    alice.git("push origin v1^{}:refs/heads/old main:refs/heads/copy");
}

#[test]
fn a_branch_that_comes_late_shares_its_commits_though_more_is_sealed_by_then() {
    let alice = too_late(&Team::new());
    alice.commit("token", secret("token"));
    alice.git("switch -c late");
    alice.commit("feature", "work\n");
    alice.git("switch main && git seal rewrite --yes main");
    alice.seal("track token && git commit -m token && git seal rewrite --yes");
    assert_eq!(alice.git("rev-list --count main..late").line(), "1");
    alice.git("merge --no-edit late");
    assert_history_is_sealed(&alice);
}

#[test]
fn a_second_run_repeats_the_pushes_until_they_are_done() {
    let team = Team::new();
    let alice = too_late(&team);
    let push = alice.seal("rewrite --yes --json").json()["push"][0].as_str().unwrap().to_owned();
    alice.seal("rewrite").says("nothing to rewrite").says(&push);
    alice.sh(&push);
    alice.seal("rewrite").never_says("git push");
}
