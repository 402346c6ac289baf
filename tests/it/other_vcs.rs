//! Version control tools that share git's work tree and run neither its filters nor its hooks.

use crate::harness::*;

const MARKS: [(&str, &str); 5] = [
    (".jj", "Jujutsu"),
    (".sl", "Sapling"),
    (".git/sl", "Sapling"),
    (".git/gitbutler", "GitButler"),
    (".hg", "Mercurial"),
];

#[test]
fn init_and_unlock_refuse_without_the_flag() {
    let alice = Team::new().founder();
    for (number, (mark, name)) in MARKS.into_iter().enumerate() {
        let clone = alice.clone_into(&format!("clone-{number}"), "");
        clone.sh(&format!("mkdir {mark}"));
        clone.try_seal("unlock").exits(1).says(name).says("--allow-other-vcs");
        assert_sealed(clone.read(".env"));
        clone.seal("unlock --allow-other-vcs && git seal lock && git seal unlock");
        clone.seal("doctor").says(name);
        clone.git("commit --allow-empty -m x && touch .env && git add .env").quietly();
    }
    alice.git("init ../new && mkdir ../new/.jj");
    alice.at("../new").try_seal("init .env").exits(1).says("Jujutsu");
    assert!(!alice.path("../new/.git-seal").exists());
    alice.at("../new").seal("init --allow-other-vcs .env");
}

#[test]
fn one_that_appears_later_is_noticed() {
    let alice = Team::new().founder();
    alice.sh("mkdir .jj");
    alice.write(".env", secret("second"));
    let added = alice.git("add .env").says("Jujutsu");
    for report in ["status", "doctor"] {
        alice.try_seal(report).exits(1).says("can commit and push sealed files in plaintext");
    }
    alice.sh(&added.hint("lock"));
    alice.seal("status").never_says("Jujutsu");
    alice.sh(&format!("{} && git seal unlock", added.hint("allowOtherVcs")));
}

#[test]
fn so_is_one_in_a_linked_work_tree_or_around_a_directory_without_git() {
    let alice = Team::new().founder();
    alice.seal("lock && git worktree add ../linked && mkdir ../linked/.jj");
    alice.try_seal("unlock").exits(1).says("linked/.jj");
    alice.sh("mkdir .jj && rm -r .git");
    alice.try_seal("unlock").exits(1).says("Jujutsu");
    assert_sealed(alice.read(".env"));
}

#[test]
fn a_directory_that_someone_has_pushed_locks_nobody_out() {
    let alice = Team::new().founder();
    alice.commit_and_push(".jj/file", "");
    alice.clone_into("second", "").seal("unlock").never_says("Jujutsu");
}

#[test]
#[ignore = "needs jj, and scripts/test runs it where it has one"]
fn real_jujutsu_pushes_only_ciphertext_from_a_clone_that_we_keep_locked() {
    let alice =
        Team::new().founder().clone_into("second", "").with("JJ_USER", "Alice").with("JJ_EMAIL", "a@example.com");
    let push = "echo x >> README && jj commit -m x && jj bookmark set main -r @- && jj git push --bookmark main";
    alice.sh("jj git init --colocate && jj bookmark track main@origin");
    alice.try_seal("unlock").exits(1).says("Jujutsu");
    alice.sh(push);
    assert_sealed(alice.blob("origin/main:.env"));
    // The danger is real.
    alice.seal(&format!("unlock --allow-other-vcs && {push}"));
    assert_eq!(alice.blob("origin/main:.env"), secret("first").as_bytes());
}
