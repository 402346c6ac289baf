use super::*;
use crate::standalone::error_on_stderr;

#[test]
fn prints_exact_bytes_from_commits_and_the_index() {
    let alice = Team::new().founder();
    let awkward: Vec<u8> = (0..=255).cycle().take(200_000).collect();
    alice.commit("secrets/a b:c", &awkward);
    alice.commit("secrets/empty", "");
    alice.write(".env", secret("staged"));
    alice.git("add .env");
    alice.write(".env", secret("unstaged"));

    assert_eq!(alice.seal("cat 'HEAD:secrets/a b:c'").bytes, awkward);
    assert_eq!(alice.at("secrets").seal("cat 'HEAD:./a b:c'").bytes, awkward);
    assert_eq!(alice.seal("cat HEAD:secrets/empty").stdout, "");
    assert_eq!(alice.seal("cat HEAD~2:.env").stdout, secret("first"));
    assert_eq!(alice.seal("cat :.env --json").stdout, secret("staged"));
    assert_eq!(alice.seal("cat HEAD:README").stdout, "public\n");
    assert_eq!(alice.sh("git seal cat 'HEAD:secrets/a b:c' | head -c 1").stderr, "");
}

#[test]
fn prints_each_side_of_a_conflict() {
    let alice = Team::new().founder();
    make_conflict(&alice);
    for (stage, value) in [(1, "first"), (2, "ours"), (3, "theirs")] {
        assert_eq!(alice.seal(&format!("cat :{stage}:.env")).stdout, secret(value));
    }
    alice.try_seal("cat :.env").exits(1).says(":2:PATH");
    alice.seal("diff").says("conflict that is not resolved").says("+<<<<<<<");
    alice.seal("diff --staged").says("conflict that is not resolved");
    let conflicted = alice.status();
    alice.pipe("y\n", "git seal add -p").exits(0);
    assert_eq!(alice.status(), conflicted);
}

#[test]
fn failures_have_their_own_codes_and_print_no_data() {
    let team = Team::new();
    let alice = team.founder();
    alice.commit("secrets/x", secret("x"));
    for name in ["HEAD:nothing", ":nothing", "nowhere:.env", "HEAD:secrets"] {
        assert_eq!(error_on_stderr(alice.try_seal(&format!("cat --json {name}")).exits(1)), "not_found");
    }
    assert_eq!(error_on_stderr(alice.try_seal("cat --json .env").exits(2)), "usage");
    assert_eq!(error_on_stderr(alice.try_seal("cat --json").exits(2)), "usage");
    assert_eq!(error_on_stderr(team.clone_as("bob").try_seal("cat --json HEAD:.env").exits(3)), "locked");

    let mut blob = alice.blob("HEAD:.env");
    blob[130] ^= 1;
    let id = alice.pipe(blob, "git hash-object -w --stdin").line();
    alice.git(&format!("update-index --cacheinfo 100644,{id},.env"));
    assert_eq!(error_on_stderr(alice.try_seal("cat --json :.env").exits(4)), "damaged");
    let report = alice.try_seal("diff --staged --json").exits(4).json();
    assert_eq!(report["failed"][0]["code"], "damaged");
    assert_eq!(report["changes"][0]["locked"], true);
}

#[test]
fn history_from_before_a_migration_opens() {
    let alice = Team::new().clone_as("alice");
    alice.sh("git-crypt init");
    alice.commit(".gitattributes", ".env filter=git-crypt diff=git-crypt\n");
    alice.commit(".env", secret("old"));
    alice.seal("migrate git-crypt --yes");
    alice.git("commit -m migrate");
    assert!(alice.blob("HEAD~:.env").starts_with(b"\0GITCRYPT"));
    assert_eq!(alice.seal("cat HEAD~:.env").stdout, secret("old"));
    assert_eq!(alice.seal("diff HEAD~ HEAD --json -- .env").json()["changes"][0]["status"], "resealed");
}
