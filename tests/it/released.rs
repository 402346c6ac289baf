//! What users stored with a release opens whole in every later one. The files in `tests/data/format-*`
//! were written by the first release of each format, and must never be made again.

use crate::harness::*;

/// Each commit's subject, with the plaintext of `.env` and `prod/db.yml` in it.
const HISTORY: [(&str, &str, Option<&str>); 6] = [
    ("Encrypt with git-crypt", "TOKEN=0\n", None),
    ("Move to git-seal", "TOKEN=0\n", None),
    ("Add a member", "TOKEN=1\n", None),
    ("Rotate", "TOKEN=2\n", None),
    ("Create a group", "TOKEN=2\n", Some("password: 3\n")),
    ("Remove a member", "TOKEN=4\n", Some("password: 3\n")),
];

/// Someone who has that fixture at `$DATA`.
fn reader_of(fixture: &str) -> Person {
    let data = std::path::absolute(env!("CARGO_MANIFEST_DIR")).unwrap().join("tests").join("data").join(fixture);
    Team::new().person("reader").with("DATA", data.to_str().unwrap())
}

fn cloned() -> Person {
    let person = reader_of("format-1");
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

#[test]
fn a_format_1_repository_upgrades_and_keeps_its_history() {
    let reader = cloned().with("GIT_SEAL_PASSPHRASE", "test");
    reader.sh("cp -R \"$DATA/home\" \"$GIT_SEAL_HOME\" && git seal unlock");
    reader.git("switch -c upgraded && git seal upgrade --yes && git commit -m upgrade").says("(group prod)");
    assert_eq!(reader.seal("status --json").json()["findings"], serde_json::json!([]));
    assert_opens_whole(&reader);
}

mod format_2 {
    use crate::harness::*;

    /// Each commit's subject, with the plaintext of `.env`, `secrets/notes` and `prod/db.yml` in it.
    const HISTORY: [(&str, [&str; 3]); 6] = [
        ("Start", ["TOKEN=0\n", "notes 0\n", ""]),
        ("Add a member", ["TOKEN=1\n", "notes 0\n", ""]),
        ("Create a group", ["TOKEN=1\n", "notes 0\n", "password: 2\n"]),
        ("Unseal a file", ["TOKEN=1\n", "notes 3\n", "password: 2\n"]),
        ("Move a file", ["TOKEN=4\n", "notes 3\n", "password: 2\n"]),
        ("Remove a member", ["TOKEN=5\n", "notes 3\n", "password: 2\n"]),
    ];

    #[test]
    fn it_opens_whole_and_its_rules_hold_by_every_way_in() {
        for way_in in [
            "cp -R \"$DATA/home\" \"$GIT_SEAL_HOME\" && git seal unlock --trust $(cat \"$DATA/root\")",
            "git seal unlock --recovery-key \"$DATA/recovery-default\" --recovery-key \"$DATA/recovery-prod\"",
            "cp -R \"$DATA/clone-state\" .git/seal && git seal install && rm -r .env prod && git checkout .",
        ] {
            let reader = super::reader_of("format-2").with("GIT_SEAL_PASSPHRASE", "test");
            reader.git(&format!("clone --branch main \"$DATA/repository.bundle\" . && {way_in}"));
            let commits = reader.git("rev-list --reverse main").stdout;
            assert_eq!(commits.lines().count(), HISTORY.len());
            for (commit, (subject, contents)) in commits.lines().zip(HISTORY) {
                reader.git(&format!("checkout {commit}")).says(subject).quietly();
                let read = |path: &str| if reader.path(path).exists() { reader.text(path) } else { String::new() };
                assert_eq!([".env", "secrets/notes", "prod/db.yml"].map(read), contents);
                reader.assert_clean();
            }
            reader.seal("verify --history && git seal check --history");

            reader.git("rm .gitattributes");
            [".env", "secrets/notes", "secrets/new"].iter().for_each(|path| reader.write(path, "edited\n"));
            reader.git("add -A");
            assert_eq!(key_of(reader.blob(":.env")), key_of(reader.blob(":prod/db.yml")));
            assert_eq!(key_of(reader.blob(":secrets/new")), reader.current_key());
            assert_eq!(reader.blob(":secrets/notes"), b"edited\n");
        }
    }
}

#[test]
fn ssh_and_age_members_open_their_repository_whole_and_keep_their_roles() {
    for (key, may_rotate) in [("admin-ed25519", true), ("user-rsa", false), ("user-age", false)] {
        let reader = reader_of("format-2-members");
        reader.git("clone --branch main \"$DATA/repository.bundle\" .");
        reader.seal(&format!("unlock --trust $(cat \"$DATA/root\") --key \"$DATA/{key}\""));
        let commits = reader.git("rev-list --reverse main").stdout;
        assert_eq!(commits.lines().count(), 4);
        for (number, commit) in commits.lines().enumerate() {
            assert_eq!(reader.seal(&format!("cat {commit}:.env")).stdout, format!("TOKEN={number}\n"));
        }
        reader.seal("verify --history && git seal check --history");
        reader.try_seal("rotate").exits(if may_rotate { 0 } else { 3 });
    }
}

#[test]
fn blobs_in_format_2_open_whole_and_their_marks_stay_in_force() {
    for way_in in ["--key \"$DATA/admin-ed25519\"", "--recovery-key \"$DATA/recovery-default\""] {
        let reader = reader_of("format-2-delta");
        reader.git("clone --branch main \"$DATA/repository.bundle\" .");
        reader.seal(&format!("unlock --trust $(cat \"$DATA/root\") {way_in}"));
        for (number, format) in [1, 2, 2, 2].into_iter().enumerate() {
            reader.git(&format!("checkout main~{}", 3 - number)).quietly();
            let value = |line| if line == 500 { number.to_string() } else { "value".into() };
            let state = String::from_iter((0..1000).map(|line| format!("SETTING_{line}={}\n", value(line))));
            assert_eq!((reader.text("secrets/state"), format_of(reader.blob(":secrets/state"))), (state, format));
            assert_eq!(reader.text("secrets/whole"), format!("TOKEN={number}\n"));
            reader.assert_clean();
        }
        reader.seal("verify --history && git seal check --history");
        reader.sh("echo MORE=1 | tee -a secrets/state secrets/whole && git add -A");
        assert_eq!([":secrets/state", ":secrets/whole"].map(|name| format_of(reader.blob(name))), [2, 1]);
    }
}

#[test]
fn a_server_still_knows_what_it_had_accepted() {
    let reader = reader_of("format-2-members").with("ROOT", env!("CARGO_MANIFEST_DIR"));
    reader.git("clone --branch main \"$DATA/repository.bundle\" . && git init --bare ../server.git");
    // Its refs have only the first commit, so the later records can come from nowhere else.
    reader.git("push ../server.git main~3:refs/heads/main");
    reader.sh("cp \"$DATA/../format-1-server/seal-accepted.json\" ../server.git");
    reader.sh("cp \"$ROOT/hooks/pre-receive\" ../server.git/hooks");
    reader.try_git("push ../server.git main~2:refs/heads/main").exits(1).says("a removed member holds");
}
