//! Everything else, on files in format 2.

use super::*;
use crate::rewriting::{assert_history_is_sealed, follow_steps, visit};

#[test]
fn an_edit_is_a_small_push_and_diffs_merges_and_hunks_work() {
    let [alice, bob] = converted(&Team::new());
    alice.commit_and_push(FILE, state(&[5]));
    assert!(packed(&alice, "HEAD ^HEAD~") < state(&[]).len() / 8);
    bob.commit(FILE, state(&[1500]));
    bob.git("pull --no-rebase --no-edit && git push");
    assert_eq!((staged(&bob, FILE), bob.text(FILE)), (2, state(&[5, 1500])));
    for command in ["git diff HEAD~", "git seal diff HEAD~"] {
        bob.sh(command).says("+SETTING_5=").never_says("SETTING_1500=");
    }

    alice.commit(FILE, state(&[5]).replace("SETTING_1500=", "SETTING_1500=hers"));
    alice.try_git("pull --no-rebase --no-edit").exits(1);
    assert!(alice.text(FILE).contains("<<<<<<<"));
    alice.write(FILE, state(&[5, 1500]));
    alice.git("commit -a --no-edit");

    alice.write(FILE, state(&[5, 700, 1500, 1900]));
    alice.pipe("y\nn\n", &format!("git seal add -p {FILE}")).exits(0);
    assert_eq!((staged(&alice, FILE), alice.seal(&format!("cat :{FILE}")).stdout), (2, state(&[5, 700, 1500])));
    alice.git("stash && git stash pop && git commit -am edits && git push");
    alice.git(&format!("mv {FILE} secrets/moved && git commit -m move"));
    assert_eq!(staged(&alice, "secrets/moved"), 2);
    alice.assert_clean();
    alice.seal("verify --history && git seal check --history");
    alice.assert_no_leak();
}

#[test]
fn it_locks_and_a_locked_work_tree_keeps_the_format() {
    let [alice, bob] = converted(&Team::new());
    alice.seal("lock");
    assert!(alice.read(FILE) == alice.blob(&format!(":{FILE}")));
    alice.assert_clean();
    assert_eq!(alice.seal(&format!("inspect --json {FILE}")).json()["blob_format"], 2);
    alice.seal("unlock");
    alice.assert_clean();
    alice.write(FILE, state(&[3]));
    alice.seal("lock --force");
    assert_eq!(format_of(alice.read(FILE)), 2);
    alice.seal("unlock");
    assert_eq!(alice.text(FILE), state(&[3]));

    bob.seal("lock && git seal lock --work-tree && git seal track --delta .env");
    bob.pipe("new", "git seal set .env TOKEN").exits(0);
    bob.with("GIT_EDITOR", "echo LAST=1 >>").seal(&format!("edit {FILE}"));
    assert_eq!([".env", FILE].map(|path| format_of(bob.read(path))), [2, 2]);
    bob.git("commit -am locked && git push");
    assert_eq!(bob.seal(&format!("get {FILE}")).stdout, state(&[]) + "LAST=1\n");
    assert_eq!(bob.seal("run -- printenv TOKEN").line(), "new");
    bob.assert_no_leak();
}

#[test]
fn damage_is_refused_without_a_key_or_yields_nothing_with_one() {
    let team = Team::new();
    let [alice, _] = converted(&team);
    let (mallory, good) = (team.clone_as("mallory"), alice.blob(&format!(":{FILE}")));
    mallory.seal("check --history");
    let second = 126 + u32::from_be_bytes(good[122..126].try_into().unwrap()) as usize;
    mallory.stage_raw(FILE, [&good[..120], &good[second..]].concat());
    mallory.try_seal("check --staged").exits(1).says("cut short");

    let swapped = [&good[..120], &good[second..], &good[120..second]].concat();
    mallory.stage_raw(FILE, &swapped);
    mallory.publish();
    alice.git("pull").says("fails authentication");
    assert!(alice.read(FILE) == swapped);
    alice.try_seal(&format!("get {FILE}")).exits(4).never_says(MARKER);
    alice.try_seal("verify").exits(4).says(FILE);
}

#[test]
fn a_plaintext_copy_and_a_push_under_an_exposed_key_are_refused() {
    let [alice, _] = converted(&Team::new());
    let binary = Vec::from_iter((0..5_000_000).map(|_| fastrand::u8(..)));
    alice.commit_and_push(FILE, &binary);
    alice.write("copy", &binary);
    alice.try_git("add copy && git commit -m copy").exits(1).says("is a plaintext copy");
    alice.git("rm -f copy");
    alice.commit(FILE, state(&[1]));
    alice.seal("member remove bob --yes && git commit -m remove");
    alice.sh(&alice.try_git("push").exits(1).hint("reseal --unpushed"));
    alice.git("push");
    assert_eq!(format_of(alice.blob(&format!("HEAD~:{FILE}"))), 2);
}

#[test]
fn a_blob_that_a_pack_stores_as_a_change_is_checked_in_a_history_without_a_log() {
    let team = Team::new();
    let [alice, _] = converted(&team);
    let other = team.person("other");
    other.git("init");
    for line in 0..3 {
        alice.commit(FILE, state(&[line]));
        other.commit(&format!("{line}/state"), alice.blob(&format!(":{FILE}")));
    }
    let findings = |person: &Person| person.try_seal("check --history --json").json()["findings"].clone();
    let loose = findings(&other);
    other.git("gc -q && git verify-pack -v .git/objects/pack/*.idx").says("chain length");
    assert!(loose.as_array().unwrap().len() >= 3, "{loose}");
    assert_eq!(findings(&other), loose);
}

#[test]
fn rewrite_converts_the_old_versions_and_so_shrinks_history() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    for line in 0..8 {
        alice.commit("secrets/earlier", state(&[line * 200]));
        if line == 3 {
            alice.seal("rotate && git commit -m rotate && git tag v1");
        }
    }
    alice.git(&format!("mv secrets/earlier {FILE} && git commit -m rename && git push origin main v1"));
    bob.git("pull && git branch old");
    alice.seal("track --delta secrets");
    alice.publish();
    let (before, env) = (packed(&alice, "main"), alice.blob("v1:.env"));
    alice.seal("check --history --current-rules");

    let report = alice.seal("rewrite --yes").says("in the format of --delta").never_says("Change the secrets");
    assert!(packed(&alice, "main") < before / 4 && alice.blob("v1:.env") == env);
    follow_steps(&report.stdout, &alice, &bob);
    bob.try_git("push origin old").exits(1).says("has replaced");
    alice.seal("rewrite").says("nothing to rewrite");
    assert_history_is_sealed(&alice);
    visit(&alice, "v1");
    assert_eq!((staged(&alice, "secrets/earlier"), alice.text("secrets/earlier")), (2, state(&[600])));
}

#[test]
fn rewrite_gives_no_other_groups_blob_to_the_readers_of_a_converted_path() {
    let [alice, _] = Team::new().with_prod();
    let theirs = alice.blob(":prod.env");
    alice.stage_raw(FILE, &theirs);
    alice.git(&format!("commit -n -m misplaced && git rm -q --cached {FILE} && git commit -n -m gone"));
    alice.commit(FILE, state(&[]));
    alice.seal(&format!("track --delta {FILE} && git commit -m delta && git seal rewrite --yes"));
    assert_eq!(format_of(alice.blob(&format!("HEAD~:{FILE}"))), 2);
    assert!(alice.blob(&format!("HEAD~3:{FILE}")) == theirs);
}

#[test]
fn rewrite_reports_no_move_of_versions_that_it_leaves_alone() {
    let [alice, _] = Team::new().with_prod();
    alice.seal("track --yes --group default prod.env && git commit -m move");
    alice.seal("track --delta prod.env && git commit -m delta");
    let theirs = alice.blob("HEAD~2:prod.env");
    alice.seal("rewrite --yes").says("prod.env: 1 version").never_says("SOME WERE");
    assert!(alice.blob("HEAD~2:prod.env") == theirs);
}
