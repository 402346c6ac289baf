//! What an editor asks of the program, so that it need read no message.

use serde_json::json;

use crate::harness::*;

/// The same person, with a passphrase on their key and nobody to type it.
fn with_passphrase(person: &Person) -> Person {
    person.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    person.with("GIT_SEAL_PASSPHRASE", "sesame")
}

#[test]
fn catching_up_gets_new_keys_and_never_undoes_a_lock() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    let typing = with_passphrase(&bob);
    let is_waiting = || bob.try_seal("status --json").json()["groups"][0]["key_waiting"] == true;
    assert!(!is_waiting());
    alice.seal("rotate");
    alice.commit_and_push(".env", secret("new"));
    bob.git("pull");
    assert_sealed(bob.read(".env"));
    assert!(is_waiting());

    let error = &bob.try_seal("unlock --catch-up --json").exits(3).json()["error"];
    assert_eq!([&error["code"], &error["detail"]["code"]], ["passphrase_needed", "key_passphrase"]);
    assert_eq!(error["detail"]["fingerprint"], bob.fingerprint());
    assert_eq!(typing.seal("unlock --catch-up --json").json()["files"][0], ".env");
    assert_eq!((bob.text(".env"), is_waiting()), (secret("new"), false));

    // A pull that has only fetched must be able to go on.
    alice.seal("rotate");
    alice.publish();
    bob.git("fetch && touch .git/index.lock");
    typing.seal("unlock --catch-up");
    bob.sh("rm .git/index.lock && git merge");
    assert_eq!((bob.text(".env"), is_waiting()), (secret("new"), false));

    bob.seal("lock");
    typing.seal("unlock --catch-up").says("Still locked: default");
    assert_sealed(bob.read(".env"));
    assert_eq!(bob.seal("status --json").json()["state"], "locked");
}

#[test]
fn status_says_where_git_runs_no_filter() {
    let team = Team::new();
    let alice = team.founder();
    let bob = team.clone_as("bob");
    let filters = |person: &Person| {
        let status = person.try_seal("status --json").json();
        let files = status["files"].as_array().unwrap();
        let new = files.iter().find(|file| file["path"] == "secrets/new.key").unwrap();
        json!([status["has_filter"], new["filtered"]])
    };
    for person in [&alice, &bob] {
        person.write("secrets/new.key", secret("new"));
    }
    assert_eq!(filters(&bob), json!([false, false]));
    bob.seal("install");
    assert_eq!(filters(&bob), json!([true, true]));
    // The clone's own copy of the rules keeps the filter on.
    alice.write(".gitattributes", "");
    assert_eq!(filters(&alice), json!([true, true]));
    for format in [1, 2] {
        assert_eq!(Team::in_format(format).founder().seal("status --json").json()["format"], format);
    }
}

#[test]
fn a_dry_run_shows_what_patterns_match_and_changes_nothing() {
    let alice = Team::new().clone_as("alice");
    alice.sh("mkdir secrets && echo .env >.gitignore && touch .env secrets/a notes");
    let before = alice.sh("cat .git/config; git status --short --ignored").stdout;
    let likely = json!([{"path": ".env", "ignored": true}, {"path": "secrets/", "ignored": false}]);
    assert_eq!(alice.seal("init --dry-run --json").json()["likely_secrets"], likely);
    for command in ["init", "track"] {
        let report = alice.seal(&format!("{command} -n --json .env secrets/ '*.pem' 'notes .env'")).json();
        let found = json!([report["files"], report["ignored"], report["unmatched"]]);
        assert_eq!(found, json!([["secrets/a"], [".env"], ["*.pem", "notes .env"]]));
    }
    alice.seal("init -n --ignored .env").says("The patterns match 1 file");
    assert_eq!(alice.sh("cat .git/config; git status --short --ignored").stdout, before);
    alice.seal("key list").says("No keys yet");
}

#[test]
fn errors_carry_what_is_needed_to_answer_them() {
    let alice = Team::new().founder();
    alice.write(".env", secret("edited"));
    let error = &alice.try_seal("lock --json").exits(1).json()["error"];
    assert_eq!(
        json!([error["code"], error["detail"]]),
        json!(["failed", {"code": "unstaged_edits", "files": [".env"]}])
    );

    alice.gpg("--passphrase sesame --s2k-count 65536 -o m --symmetric .env");
    let error = &alice.try_seal("decrypt --json -o out m").exits(3).json()["error"];
    assert_eq!([&error["detail"]["code"], &error["cause"]], ["message_passphrase", "the message needs its passphrase"]);
}

#[test]
fn text_around_a_message_is_found_however_long_the_message() {
    let alice = Team::new().founder();
    for size in [10, 3 << 20] {
        alice.sh(&format!("head -c {size} /dev/urandom | git seal encrypt -a -f -o m"));
        for (file, expected) in
            [("cat m; echo", false), ("echo Hello; cat m", true), ("cat m; echo Bye", true), ("cat m m", true)]
        {
            let report = alice.sh(&format!("({file}) | git seal inspect --json")).json();
            assert_eq!(json!([report["kind"], report["amid_text"]]), json!(["message", expected]), "{size}: {file}");
        }
    }
}

#[test]
fn decrypt_reports_the_signer_beside_the_plaintext() {
    let alice = Team::new().founder();
    let run = alice.sh("echo text | git seal encrypt --sign | git seal decrypt --report");
    let report: serde_json::Value = serde_json::from_str(run.stderr.lines().last().unwrap()).unwrap();
    assert_eq!((run.line(), &report["signatures"][0]["fingerprint"]), ("text".into(), &alice.fingerprint().into()));
}

#[test]
fn a_clone_that_is_behind_is_told_to_pull_and_keeps_its_edit() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    let kinds = || -> Vec<serde_json::Value> {
        let status = bob.seal("status --json").json();
        status["findings"].as_array().unwrap().iter().map(|finding| finding["kind"].clone()).collect()
    };
    bob.git("branch old");
    bob.append(".env", "MINE=1\n");
    alice.seal("rotate");
    alice.publish();
    bob.try_git("pull").exits(1);
    assert_eq!(kinds(), ["behind"]);
    bob.sh(&bob.seal("status").says("rotated the key").never_says("reverted").never_says("reseal").hint("git pull"));
    assert_eq!((bob.text(".env"), kinds().len()), (secret("first") + "MINE=1\n", 0));

    bob.git("commit -am mine && git switch old");
    assert_eq!(kinds(), ["behind"]);
    bob.seal("status").says("another branch has").never_says("reverted");
    // The upstream still has the record, but no merge would bring it back.
    bob.git("switch main && git reset --hard origin/main && git revert --no-commit HEAD");
    assert!(kinds().contains(&"lost_records".into()) && !kinds().contains(&"behind".into()));
}

#[test]
fn the_keys_in_a_file_are_shown_before_anyone_is_added() {
    let bob = Team::new().person("bob");
    bob.sh("ssh-keygen -q -t ed25519 -N '' -C bob@laptop -f key && cut -d' ' -f1,2 key.pub >bare");
    let shown = |file: &str| {
        let report = bob.seal(&format!("key show --json - <{file}")).json();
        assert_eq!(report["keys"][0]["fingerprint"], bob.ssh_fingerprint("key.pub"));
        json!([report["keys"][0]["kind"], report["keys"][0]["has_name"], report["secret"]])
    };
    assert_eq!(shown("key.pub"), json!(["ssh", true, false]));
    assert_eq!(shown("bare"), json!(["ssh", false, false]));
    assert_eq!(shown("key"), json!(["ssh", true, true]));
    bob.seal("key show key").says("bob@laptop").says("SECRET").never_says("PRIVATE KEY");
    bob.pipe("ssh-ed25519 AAAA", "git seal key show -").exits(1);
}
