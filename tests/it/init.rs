use crate::harness::*;

#[test]
fn init_seals_stages_and_configures_with_no_preparation() {
    let alice = Team::new().clone_as("alice");
    alice.write(".env", secret("one"));
    alice.write("secrets/deep/db.yml", secret("two"));
    alice.write("README", "public\n");
    alice.seal("init '.env' 'secrets/**'").says("no passphrase").says("secrets/deep/db.yml").never_says("history");

    assert_sealed(alice.blob(":.env"));
    assert_sealed(alice.blob(":secrets/deep/db.yml"));
    assert_eq!(alice.text(".env"), secret("one"));
    assert!(alice.status().contains("?? README"));
    assert!(!alice.home.join(".gnupg").exists());
    alice.git("add -A");
    alice.git("commit -m first").quietly();
    alice.assert_clean();
    alice.assert_no_leak();
    alice.seal("status").says("unlocked");
    alice.seal("doctor").says("No problems");
}

#[test]
fn files_that_were_tracked_are_sealed_and_their_history_is_named() {
    let alice = Team::new().clone_as("alice");
    alice.commit(".env", secret("old"));
    alice.commit("secrets/gone", secret("deleted"));
    alice.git("rm secrets/gone && git commit -m delete");
    let run = alice.seal("init .env secrets/ --json").says("plaintext of these files is in this repository's history");
    assert_eq!(run.json()["plaintext_in_history"], serde_json::json!([".env", "secrets/gone"]));
    assert_sealed(alice.blob(":.env"));
    alice.git("commit -m seal");
    alice.assert_clean();
    alice.git("checkout HEAD~");
    assert_eq!(alice.text(".env"), secret("old"));
    alice.assert_clean();
}

#[test]
fn init_refuses_where_there_is_a_log() {
    let team = Team::new();
    let alice = team.founder();
    alice.try_seal("init other").exits(1).says("git seal unlock");
    let bob = team.clone_as("bob");
    bob.try_seal("init other").exits(1).says("git seal unlock");
    bob.git("switch --orphan blank");
    bob.try_seal("init other").exits(1).says("git seal unlock");
    assert_eq!(bob.status(), "");
    bob.seal("key list").says("No keys yet");
}

#[test]
fn an_init_that_was_thrown_away_can_be_run_again() {
    let alice = Team::new().clone_as("alice");
    alice.commit("README", "public\n");
    alice.seal("init");
    alice.git("reset --hard");
    alice.write(".env", secret("one"));
    alice.seal("init .env");
    alice.git("commit -m seal && git push");
    let again = alice.clone_into("again", "");
    again.seal("unlock");
    assert_eq!(again.text(".env"), secret("one"));
}

#[test]
fn init_needs_no_git_identity() {
    let alice = Team::new().clone_as("alice");
    std::fs::remove_file(alice.home.join(".gitconfig")).unwrap();
    alice.write(".env", secret("one"));
    alice.seal("init .env");
    assert_sealed(alice.blob(":.env"));
}
