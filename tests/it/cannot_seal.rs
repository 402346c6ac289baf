//! An edit that the clone cannot seal just now must not stop the rest of the work.

use crate::harness::*;

/// Bob has edited a sealed file, and fetched his removal.
fn removed() -> Person {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.seal("member remove bob@example.com");
    alice.publish();
    bob.git("fetch");
    bob.write(".env", secret("edit"));
    bob
}

/// Each has an edited `.env`.
fn stuck() -> [Person; 3] {
    let [locked, damaged] = [(); 2].map(|()| Team::new().founder());
    locked.seal("lock");
    damaged.write(".git/seal/state.json", "");
    [&locked, &damaged].iter().for_each(|person| person.write(".env", secret("edit")));
    [removed(), locked, damaged]
}

#[test]
fn git_status_works_and_no_command_stores_the_edit() {
    for person in stuck() {
        // With the size of the old content, git has to ask the filter.
        for edit in [secret("edits"), secret("edit")] {
            person.write(".env", &edit);
            assert_eq!(person.status(), " M .env\n");
            assert_eq!(person.git("diff --name-only").stdout, ".env\n");
            for storing in ["add .env", "add -A", "commit -am x", "commit -m x .env", "hash-object -w .env"] {
                person.try_git(storing).exits(128);
            }
            person.git("rm -q --cached .env");
            person.try_git("commit --no-verify -m x .").exits(128);
            person.git("--no-replace-objects reset -q");
            assert_eq!(person.text(".env"), edit);
        }
        person.assert_no_leak();
        assert!(!contains(&person.git("cat-file --batch-all-objects --batch").bytes, "cannot seal"));
    }
}

#[test]
fn other_files_can_be_committed_and_branches_switched() {
    let bob = removed();
    bob.write(".env", secret("edits"));
    bob.commit("README", "one\n");
    bob.write("README", "two\n");
    bob.git("commit -m two README && git switch -c topic && git switch main");
    assert_eq!((bob.text(".env"), bob.status()), (secret("edits"), " M .env\n".into()));
    bob.assert_no_leak();
}

#[test]
fn a_removed_member_can_stash_the_edit_and_cannot_push_it() {
    let bob = removed();
    bob.git("stash").says("stashed under an earlier key");
    bob.assert_clean();
    bob.try_git("push origin stash@{0}:refs/heads/stashed").exits(1).says("a removed member holds");
    bob.git("stash pop");
    assert_eq!(bob.text(".env"), secret("edit"));
    bob.assert_no_leak();
}

#[test]
fn each_refusal_says_how_to_get_out_with_the_edit_kept() {
    for (command, code) in [("add .env", 128), ("seal lock", 1), ("seal lock --force", 3)] {
        let bob = removed();
        bob.sh(&bob.try_git(command).exits(code).hint("mv "));
        assert_eq!(bob.sh("cat ~/kept-*").stdout, secret("edit"));
        bob.seal("lock");
        assert_sealed(bob.read(".env"));
        bob.assert_clean();
    }
}

#[test]
fn the_way_out_works_from_another_directory_and_for_another_work_tree() {
    let bob = removed();
    bob.write("sub/.env", "another file\n");
    let below = bob.at(bob.path("sub"));
    below.sh(&below.try_git("add ../.env").exits(128).hint("mv "));
    assert_eq!(bob.sh("cat ~/kept-* && rm ~/kept-* && rm -r sub").stdout, secret("edit"));
    bob.git("worktree add ../linked");
    bob.write("../linked/.env", secret("linked"));
    bob.sh(&bob.try_seal("lock").exits(1).hint("mv "));
    assert_eq!(bob.sh("cat ~/kept-*").stdout, secret("linked"));
    bob.seal("lock");
}

#[test]
fn rerere_stages_nothing_for_a_resolution_that_cannot_be_sealed() {
    let alice = Team::new().founder();
    alice.git("config rerere.enabled true && git config rerere.autoupdate true && git switch -c side");
    alice.commit(".env", secret("side"));
    alice.git("switch main");
    alice.commit(".env", secret("main"));
    alice.try_git("merge side").exits(1);
    alice.commit(".env", secret("both").repeat(20));
    alice.git("reset --hard HEAD~ && git config seal.maxFileSize 300");
    alice.try_git("merge side").exits(128).says("seal.maxFileSize");
    assert!(!contains(&alice.git("cat-file --batch-all-objects --batch").bytes, "cannot seal"));
}
