//! Other programs that meet format 2.

use super::*;

#[test]
fn the_recovery_key_opens_it_here_and_piece_by_piece_in_openpgpjs() {
    let team = Team::new();
    let alice = team.founder();
    let (plaintext, stranger) = (&state(&[])[..20_000], team.person("stranger"));
    alice.write(FILE, plaintext);
    alice.seal(&format!("track --delta {FILE}"));
    let key = alice.seal("recovery-key").line();
    stranger.write("key", &key);
    stranger.write("blob", alice.blob(&format!(":{FILE}")));
    assert_eq!(stranger.seal("decrypt --recovery-key key blob").stdout, plaintext);
    let js = format!("node '{}/tests/openpgpjs/pgp.js'", env!("CARGO_MANIFEST_DIR"));
    assert_eq!(stranger.sh(&format!("{js} decrypt-pieces --password {key} <blob")).stdout, plaintext);
    // It must not pass for one message, which would be the first piece alone.
    stranger.try_sh(&format!("{js} decrypt --password {key} <blob")).exits(1).never_says(MARKER);
}

#[test]
#[cfg(unix)]
#[ignore = "needs a build of the last release, which scripts/test-released makes"]
fn the_last_release_asks_for_an_upgrade_and_loses_nothing() {
    let released = std::env::var("GIT_SEAL_TEST_RELEASED").expect("the directory with that build");
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.person("bob"));
    let old = bob.with("PATH", &format!("{released}:{}", bob.sh("echo \"$PATH\"").line()));
    old.seal("key generate && git seal key export >~/bob.asc");
    alice.seal(&format!("member add --yes '{}'", old.sh("echo ~/bob.asc").line()));
    alice.commit_and_push(FILE, state(&[]));
    let old = old.clone_into("work", "");
    old.seal("unlock && git switch -c his");
    old.try_seal("track --delta .env").exits(2);
    old.commit(FILE, state(&[1500]));
    old.git("switch main");

    alice.seal(&format!("track --delta {FILE}"));
    alice.commit_and_push(FILE, state(&[5]));
    let blob = alice.blob(&format!(":{FILE}"));
    old.git("pull").says("upgrade git-seal");
    assert!(old.read(FILE) == blob);
    old.assert_clean();
    old.commit_and_push(".env", secret("his"));
    old.try_seal(&format!("cat HEAD:{FILE}")).says("upgrade git-seal").never_says(MARKER);
    old.try_git("merge --no-edit his").exits(1).says("upgrade git-seal");
    old.git("merge --abort");
    old.try_seal("rotate").says("upgrade git-seal");
    old.git("reset --hard && git seal lock");
    assert!(old.read(FILE) == blob && old.blob(&format!(":{FILE}")) == blob);

    let upgraded = bob.at(&old.dir);
    upgraded.seal("unlock && git merge --no-edit his");
    assert_eq!((staged(&upgraded, FILE), upgraded.text(FILE)), (2, state(&[5, 1500])));
    upgraded.assert_no_leak();
}
