//! What never left the clone can be taken back.

use crate::harness::*;

const UNDOS: [&str; 3] =
    ["git reset --hard", "git restore --staged --worktree .", "git commit -m mistake && git reset --hard HEAD~"];

fn log(person: &Person) -> String {
    person.seal("log").stdout
}

#[test]
fn reset_and_restore_undo_each_command() {
    for team in Team::in_each_format() {
        let [alice, bob] = team.with_members(["alice", "bob"]);
        let add = format!("member add --yes {}", team.person("wrong").new_cert());
        let (before, key) = (log(&alice), alice.current_key());
        for command in
            [&add, "member remove bob@example.com", "rotate", "group create prod", "track 'notes/**'", "upgrade --yes"]
        {
            // A log in format 2 has nothing to upgrade, and so nothing to commit.
            for undo in UNDOS
                .iter()
                .filter(|undo| !(command.starts_with("upgrade") && team.format == 2 && undo.contains("commit")))
            {
                alice.sh(&format!("git seal {command} && {undo}"));
                assert_eq!((log(&alice), alice.current_key()), (before.clone(), key.clone()), "{command}; {undo}");
                alice.assert_clean();
                alice.write("notes/a", "plain\n");
                alice.git("add notes/a");
                assert_eq!(alice.blob(":notes/a"), b"plain\n", "{command}; {undo}");
                alice.git("reset --hard");
            }
        }
        alice.seal("rotate");
        alice.commit_and_push(".env", secret("later"));
        alice.try_git("grep wrong@example.com HEAD").exits(1);
        bob.git("pull");
        assert_eq!(bob.text(".env"), secret("later"));
    }
}

#[test]
fn an_untrack_that_is_undone_leaves_the_file_sealed() {
    for team in Team::in_each_format() {
        let alice = team.founder();
        alice.commit(".env", "TOKEN=harmless\n");
        for undo in UNDOS {
            alice.sh(&format!("git seal untrack --yes .env && {undo}"));
            alice.write(".env", secret("later"));
            alice.git("add .env && git reset --hard");
        }
        alice.assert_no_leak();
    }
}

#[test]
fn a_record_stays_while_anything_has_it_and_once_it_was_pushed() {
    let team = Team::new();
    let alice = team.founder();
    for (keep, bring_back) in [
        ("git stash", "git stash pop && git add -A"),
        ("git switch -c kept && git commit -m kept && git switch main", "git merge kept"),
        (
            "git commit -m pushed && git push origin HEAD:gone && git push origin :gone && git reset --hard HEAD~",
            "git seal reseal",
        ),
    ] {
        alice.seal("rotate");
        let key = alice.current_key();
        alice.sh(keep);
        assert_eq!(alice.current_key(), key, "{keep}");
        alice.sh(&format!("{bring_back} && git commit --allow-empty -m back"));
    }
}

#[test]
fn the_key_of_a_dropped_rotation_still_reads_and_its_record_counts_if_it_returns() {
    let alice = Team::new().founder();
    let first = alice.current_key();
    alice.seal("rotate");
    alice.commit(".env", secret("rotated"));
    let (commit, second) = (alice.git("rev-parse HEAD").line(), alice.current_key());
    alice.git("reset --hard HEAD~");
    assert_eq!(alice.current_key(), first);
    assert_eq!(alice.seal(&format!("cat {commit}:.env")).stdout, secret("rotated"));
    alice.git(&format!("reset --hard {commit}"));
    assert_eq!(alice.current_key(), second);
}

#[test]
fn removing_someone_whose_addition_never_left_the_clone_does_not_publish_it() {
    let team = Team::new();
    let alice = team.founder();
    let add = format!("member add --yes {}", team.person("wrong").new_cert());
    for between in ["true", "git reset"] {
        alice.seal(&format!("{add} && {between} && git seal member remove wrong@example.com"));
        alice.publish();
        alice.try_git("grep wrong@example.com HEAD").exits(1);
    }
    alice
        .seal(&format!("{add} && git commit -m add && git seal member remove wrong@example.com"))
        .says("gives them the old key");
}

#[test]
fn an_init_that_is_thrown_away_makes_room_for_the_teams() {
    let team = Team::new();
    let alice = team.clone_as("alice");
    alice.commit("README", "public\n");
    alice.git("push -u origin main");
    let bob = team.clone_as("bob");
    let cert = bob.new_cert();
    for undo in UNDOS {
        bob.write("bobs.env", secret("bobs"));
        bob.sh(&format!("git seal init bobs.env && {undo}"));
        bob.try_seal("status").exits(1).says("no git-seal log");
    }
    alice.write(".env", secret("first"));
    alice.seal(&format!("init .env && git seal member add --yes {cert}"));
    alice.publish();
    bob.git("pull && git seal unlock");
    bob.commit_and_push(".env", secret("second"));
    bob.commit("bobs.env", "plain\n");
    assert_eq!(bob.blob("HEAD:bobs.env"), b"plain\n");
    alice.git("pull");
    assert_eq!(alice.text(".env"), secret("second"));
}

#[test]
fn a_removal_that_is_refused_leaves_an_uncommitted_addition_in_place() {
    let team = Team::new();
    let alice = team.founder();
    alice.git("branch topic");
    alice.commit(".env", secret("main"));
    alice.git("switch topic");
    alice.commit(".env", secret("topic"));
    alice.try_git("merge main").exits(1);
    alice.seal(&format!("member add --yes {}", team.person("bob").new_cert()));
    let before = alice.status();
    alice.try_seal("member remove bob@example.com").exits(1).says("merge conflict");
    assert_eq!(alice.status(), before);
    alice.seal("member list").says("bob");
}
