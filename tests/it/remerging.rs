//! Merges that fail for want of a key, and leave our side with no markers.

use crate::{
    harness::*,
    merging::{criss_cross, diverged, lines},
};

fn locked_merge(theirs: &str) -> Person {
    let alice = diverged(lines("ours", "z"), theirs);
    alice.seal("lock");
    alice.try_git("merge topic").exits(1).says("cannot merge .env: this clone is locked");
    assert_eq!(alice.read(".env"), alice.blob("HEAD:.env"));
    alice
}

#[test]
fn unlock_merges_again_in_a_merge_a_rebase_a_pick_and_a_stash() {
    let stash = "switch topic && git reset HEAD^ && git stash && git switch main";
    for (prepare, start, finish) in [
        ("status", "merge topic", "merge --continue"),
        ("status", "rebase topic", "rebase --continue"),
        ("status", "rebase --apply topic", "rebase --continue"),
        ("status", "cherry-pick topic", "cherry-pick --continue"),
        (stash, "stash pop", "commit -m popped"),
    ] {
        let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
        alice.git(&format!("{prepare} && git seal lock"));
        alice.try_git(start).exits(1).says("cannot merge .env: this clone is locked");
        let status = alice.try_seal("status").exits(1).says(".env was not merged");
        for staging in ["add .env", "add -A", "commit -am x", "update-index .env", "--no-replace-objects add .env"] {
            alice.try_git(staging).exits(128).says("it was not merged");
        }
        alice.sh(&status.hint("unlock")).says("Merged and staged 1 file");
        assert_eq!(alice.text(".env"), lines("ours", "theirs"), "{start}");
        alice.git(&format!("{finish} && git seal status"));
        alice.assert_clean();
        alice.assert_no_leak();
    }
}

#[test]
fn a_real_conflict_gets_its_markers_and_ours_may_then_be_taken() {
    let alice = locked_merge(&lines("theirs", "z"));
    assert_eq!(alice.seal("unlock --json").json()["conflicted"][0], ".env");
    let ours = if git_is_at_least(44) { "HEAD" } else { "ours" };
    assert!(alice.text(".env").starts_with(&format!("<<<<<<< {ours}\nA={MARKER}-ours\n=======\nA={MARKER}-theirs\n")));
    assert_eq!(alice.status(), "UU .env\n");
    alice.git("checkout --ours .env && git seal unlock && git commit -am ours");
    assert_eq!(alice.text(".env"), lines("ours", "z"));
}

#[test]
fn ours_can_be_meant_and_the_other_ways_out_stay_open() {
    let alice = locked_merge(&lines("a", "theirs"));
    alice.sh(&format!("{} && git commit -m ours", alice.try_git("add .env").exits(128).hint("keepOurs")));
    assert_eq!(alice.blob("HEAD:.env"), alice.blob("HEAD^:.env"));
    for way_out in
        ["checkout --theirs .env && git add .env", "diff && git diff --name-only && git merge --abort", "reset --hard"]
    {
        alice.git("reset --hard ORIG_HEAD");
        alice.try_git("merge topic").exits(1);
        alice.git(&format!("{way_out} && git seal status"));
    }
}

#[test]
fn a_key_that_a_pull_could_not_unwrap_does_not_undo_a_teammates_change() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.commit_and_push(".env", lines("a", "z"));
    bob.git("pull");
    bob.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    bob.commit(".env", lines("a", "bob"));
    alice.seal("rotate");
    alice.commit_and_push(".env", lines("alice", "z"));

    bob.try_git("pull").exits(1).says("needs its passphrase");
    assert_eq!(bob.text(".env"), lines("a", "bob"));
    bob.try_git("add .env").exits(128).says("it was not merged");
    // A look at how the merge would go changes nothing.
    let bob_typing = bob.with("GIT_SEAL_PASSPHRASE", "sesame");
    bob_typing.git("merge-tree --write-tree HEAD MERGE_HEAD");
    bob.try_git("add .env").exits(128).says("it was not merged");
    bob.seal("lock");
    bob.try_git("add .env").exits(128).says("it was not merged");
    bob_typing.seal("unlock && git commit --no-edit && git push");
    assert_eq!(bob.text(".env"), lines("alice", "bob"));
    bob.assert_no_leak();
}

#[test]
fn a_file_that_was_edited_meanwhile_is_left_alone() {
    let alice = locked_merge(&lines("a", "theirs"));
    alice.write(".env", lines("ours", "by hand"));
    let unlocked = alice.seal("unlock").says("never merged into .env");
    assert_eq!(alice.text(".env"), lines("ours", "by hand"));
    alice.seal("status").says("was edited before");
    alice.sh(&unlocked.hint("--merge"));
    assert_eq!(alice.text(".env"), lines("ours", "theirs"));
    alice.git("commit -am merged").quietly();
}

#[test]
fn a_merge_from_before_the_clone_was_set_up_is_made_by_its_first_unlock() {
    let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
    alice.git("push --all");
    let fresh = alice.clone_into("fresh", "");
    fresh.try_git("merge origin/topic").exits(1);
    fresh.seal("unlock");
    assert_eq!((fresh.text(".env"), fresh.status()), (lines("ours", "theirs"), "M  .env\n".into()));
}

#[test]
fn a_merge_that_never_reached_the_driver_is_no_different() {
    for merge in ["merge -s resolve topic", "-c merge.seal.driver=false merge topic"] {
        let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
        alice.try_git(merge).exits(1).says("conflict in .env");
        alice.sh(&alice.try_git("add .env").exits(128).hint("unlock"));
        assert_eq!((alice.text(".env"), alice.status()), (lines("ours", "theirs"), "M  .env\n".into()));
    }
}

#[test]
fn a_criss_cross_merge_without_the_binary_does_not_pass() {
    let sides = [lines("main", "z"), lines("topic", "z")];
    let alice = criss_cross([&sides[0], &sides[1]], [&sides[0], &sides[1]]);
    for (branch, other) in [("main", "topic"), ("topic", "main")] {
        // With the file times settled, git needs no filter for a result that is ours.
        alice.git(&format!(
            "reset --hard && git switch {branch} && git ls-files | xargs touch -t 202001010000 && git status"
        ));
        let hidden = "program=$(command -v git-seal); mv $program $program.hidden";
        let merged =
            alice.try_sh(&format!("{hidden}; git merge {other}; code=$?; mv $program.hidden $program; exit $code"));
        // An older git goes on after the driver has failed, and stops when the filter does.
        merged.exits(if git_is_at_least(42) { 2 } else { 128 }).says("install git-seal here");
        assert!(alice.git("log -1 --format=%s").stdout.starts_with("change"));
    }
}

#[test]
fn where_unlocking_cannot_help_the_hint_says_what_can() {
    let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
    alice.seal("untrack --yes .env && git commit -m open");
    alice.try_git("merge topic").exits(1);
    alice.sh(&alice.try_seal("status").exits(1).hint("unlock"));
    let status = alice.try_seal("status").exits(1).says(".env was not merged").never_says("git seal unlock");
    assert_eq!(alice.sh(&status.hint("cat")).stdout, lines("a", "theirs"));
}

#[test]
fn an_uncommitted_edit_stops_a_merge_that_lacks_a_key_as_it_stops_any_other() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    bob.commit(".env", secret("bob"));
    alice.seal("rotate && git commit -m rotate");
    alice.commit_and_push(".env", secret("alice"));
    bob.write(".env", secret("uncommitted"));
    bob.try_git("fetch && git cherry-pick origin/main").exits(128).says("would be overwritten");
    bob.try_git("cherry-pick --abort").exits(128).says("no cherry-pick or revert in progress");
    assert_eq!((bob.text(".env"), bob.git("ls-files --unmerged").stdout), (secret("uncommitted"), String::new()));
}

#[test]
fn a_locked_criss_cross_merge_ends_as_an_unlocked_one_would() {
    let [base, main, topic, both] =
        [("a", "z"), ("main", "z"), ("a", "topic"), ("main", "topic")].map(|(a, z)| lines(a, z));
    let (rival, further) = (lines("topic", "z"), lines("main", "further"));
    for (first, settled, result) in [
        ([&main, &rival], [&main, &rival], None),
        ([&main, &topic], [&both, &further], Some(&further)),
        // Against the oldest base, main would look unchanged.
        ([&main, &topic], [&base, &both], Some(&base)),
    ] {
        let alice = criss_cross(first.map(String::as_str), settled.map(String::as_str));
        assert_eq!(alice.try_git("merge --no-commit topic").code == 0, result.is_some());
        let (text, status) = (alice.text(".env"), alice.status());
        assert!(result.is_none_or(|result| *result == text));
        alice.git("merge --abort && git seal lock");
        alice.try_git("merge topic").exits(1);
        alice.seal("unlock");
        assert_eq!((alice.text(".env"), alice.status()), (text, status));
        alice.assert_no_leak();
    }
}

#[test]
fn the_note_of_an_earlier_merge_does_not_speak_for_a_later_one() {
    for end in
        ["merge --abort", "reset --hard", "checkout --ours .env && git commit -am ours && git reset --hard HEAD^"]
    {
        let alice = diverged(lines("ours", "z"), lines("theirs", "theirs"));
        alice.try_git("merge topic").exits(1);
        alice.git(end);
        // This strategy runs no driver.
        alice.try_git("merge -s resolve topic").exits(1);
        alice.try_git("add .env").exits(128).says("it was not merged");
    }
}
