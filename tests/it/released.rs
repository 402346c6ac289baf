//! What users stored with a release opens whole in every later one. The files in `tests/data/format-1`
//! were written by version 0.1.0 and must never be made again.

use crate::harness::*;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1");

/// Each commit's subject, with the plaintext of `.env` and `prod/db.yml` in it.
const HISTORY: [(&str, &str, Option<&str>); 6] = [
    ("Encrypt with git-crypt", "TOKEN=0\n", None),
    ("Move to git-seal", "TOKEN=0\n", None),
    ("Add a member", "TOKEN=1\n", None),
    ("Rotate", "TOKEN=2\n", None),
    ("Create a group", "TOKEN=2\n", Some("password: 3\n")),
    ("Remove a member", "TOKEN=4\n", Some("password: 3\n")),
];

fn cloned() -> Person {
    let person = Team::new().person("reader").with("DATA", DATA);
    person.git("clone --branch main \"$DATA/repository.bundle\" .");
    person
}

fn assert_opens_whole(reader: &Person) {
    let commits = reader.git("rev-list --reverse main").stdout;
    assert_eq!(commits.lines().count(), HISTORY.len());
    for (commit, (subject, env, prod)) in commits.lines().zip(HISTORY) {
        reader.git(&format!("checkout {commit}")).says(subject).quietly();
        assert_eq!(reader.text(".env"), env);
        assert_eq!(reader.path("prod/db.yml").exists().then(|| reader.text("prod/db.yml")).as_deref(), prod);
        reader.assert_clean();
    }
    reader.seal("verify --history && git seal check --history");
    reader.seal("member list").says("Test key").never_says("Removed test key");
}

#[test]
fn the_repository_unlocks_with_the_stored_personal_key() {
    let reader = cloned().with("GIT_SEAL_PASSPHRASE", "test");
    reader.sh("cp -R \"$DATA/home\" \"$GIT_SEAL_HOME\" && git seal unlock --trust $(cat \"$DATA/root\")");
    assert_opens_whole(&reader);
    reader.git("switch main && git seal rotate && git commit -m rotate && git seal check");
}

#[test]
fn the_repository_unlocks_with_the_recovery_keys() {
    let reader = cloned();
    reader.seal("unlock --recovery-key \"$DATA/recovery-default\" --recovery-key \"$DATA/recovery-prod\"");
    assert_opens_whole(&reader);
}

#[test]
fn a_clone_that_was_unlocked_then_is_still_unlocked() {
    let reader = cloned();
    reader.sh("cp -R \"$DATA/clone-state\" .git/seal && git seal install && rm -r .env prod && git checkout .");
    assert_opens_whole(&reader);
}
