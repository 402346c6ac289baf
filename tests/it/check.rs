use crate::harness::*;

/// Each finding as `kind path`.
pub fn findings(run: &Run) -> Vec<String> {
    let describe = |finding: &serde_json::Value| {
        format!("{} {}", finding["kind"].as_str().unwrap(), finding["path"].as_str().unwrap_or("-"))
    };
    run.json()["findings"].as_array().unwrap().iter().map(describe).collect()
}

/// The staged change is found by `--staged`, and once committed by every other scope, with and without a key.
#[track_caller]
fn is_caught(team: &Team, person: &Person, expected: &[&str]) {
    assert_eq!(findings(&person.try_seal("check --staged --json").exits(1).never_says(MARKER)), expected);
    person.try_git("commit -m leak").exits(1).says("The commit is refused").never_says(MARKER);
    person.force_publish();
    let commit = person.git("rev-parse HEAD").line();
    for checker in [person, &team.server()] {
        for scope in ["", "HEAD~..HEAD", "--history"] {
            let run = checker.try_seal(&format!("check {scope} --json")).exits(1).never_says(MARKER);
            assert_eq!(findings(&run), expected, "{run}");
            assert_eq!(run.json()["findings"][0]["commit"], commit.as_str());
        }
    }
}

#[test]
fn plaintext_from_a_client_that_skips_filters() {
    let team = Team::new();
    let alice = team.founder();
    alice.stage_raw("secrets/raw", secret("raw"));
    is_caught(&team, &alice, &["plaintext secrets/raw"]);
    let report = alice.try_seal("check").stdout;
    assert!(report.find("change the secret first").unwrap() < report.find("rewrite history").unwrap(), "{report}");
    alice.git("checkout secrets").says("stored in plaintext");
    alice.try_seal("status").exits(1).says("PLAINTEXT");
    alice.seal("lock").says("stay in plaintext");
    alice.assert_clean();
    alice.seal("unlock && git seal status -f && git commit -m fixed && git seal check");
    alice.try_seal("check --history").exits(1);
}

#[test]
fn plaintext_from_a_clone_without_git_seal() {
    let team = Team::new();
    team.founder();
    let bob = team.clone_as("bob");
    bob.commit_and_push(".env", secret("oops"));
    assert_eq!(findings(&team.server().try_seal("check --json").exits(1)), ["plaintext .env"]);
}

#[test]
fn a_file_staged_before_its_rule_existed() {
    let team = Team::new();
    let alice = team.founder();
    alice.write("app/late.key", secret("late"));
    alice.git("add app");
    alice.write("app/.gitattributes", "*.key filter=seal diff=seal merge=seal -text\n");
    alice.try_seal("check --staged").exits(1).says("git add --renormalize app/late.key");
    alice.git("add app/.gitattributes");
    is_caught(&team, &alice, &["plaintext app/late.key"]);
}

#[test]
fn a_rule_added_over_committed_plaintext() {
    let team = Team::new();
    let alice = team.founder();
    alice.append(".gitattributes", "[attr]hush filter=seal -text\nREADME hush\n");
    alice.git("add .gitattributes");
    is_caught(&team, &alice, &["plaintext README"]);
}

#[test]
fn a_malformed_blob_and_a_key_that_is_not_in_the_log() {
    let team = Team::new();
    let alice = team.founder();
    alice.stage_raw("secrets/appended", [alice.blob(":.env"), secret("appended").into()].concat());
    alice.stage_raw("secrets/foreign", Team::new().founder().blob(":.env"));
    is_caught(&team, &alice, &["malformed secrets/appended", "unknown_key secrets/foreign"]);
}

#[test]
fn a_log_that_lost_or_changed_a_record() {
    for change in ["git rm", "sed -i.bak s/rotate/Rotate/"] {
        let team = Team::new();
        let alice = team.founder();
        alice.seal("rotate --lazy");
        alice.publish();
        let path =
            format!(".git-seal/log/{}.toml", alice.seal("log --json").json()["records"][0]["id"].as_str().unwrap());
        alice.sh(&format!("{change} {path} && git add -u"));
        is_caught(
            &team,
            &alice,
            &[&format!("{} {path}", if change == "git rm" { "lost_records" } else { "bad_record" })],
        );
    }
}

#[test]
fn a_rule_that_was_removed() {
    for (team, is_unsealed) in
        [false, true].into_iter().flat_map(|is| Team::in_each_format().map(move |team| (team, is)))
    {
        let alice = team.founder();
        alice.write(".gitattributes", "");
        alice.git("add --renormalize .");
        if is_unsealed {
            alice.stage_raw(".env", secret("first"));
        }
        let expected = match (team.format, is_unsealed) {
            (1, true) => &["unsealed .env"][..],
            (1, false) => &["uncovered .env"],
            (_, true) => &["unsealed .env", "rule_weakened .gitattributes"],
            (_, false) => &["rule_weakened .gitattributes", "uncovered .env"],
        };
        is_caught(&team, &alice, expected);
    }
}

#[test]
fn a_file_moved_out_from_under_its_rule() {
    let moves = [
        ("git mv secrets/db.yml db.txt", "uncovered db.txt"),
        ("mv secrets/db.yml db.txt && git add -A", "unsealed db.txt"),
        ("mv secrets/db.yml . && echo more >> db.yml && git add -A", "unsealed db.yml"),
    ];
    for (command, finding) in moves {
        let team = Team::new();
        let alice = team.founder();
        alice.commit_and_push("secrets/db.yml", secret("db"));
        alice.sh(command);
        is_caught(&team, &alice, &[finding]);
    }
}

#[test]
fn with_the_key_a_move_is_judged_by_content() {
    let alice = Team::new().founder();
    alice.sh("git rm -q .env");
    alice.write("same-length", "x".repeat(secret("first").len()));
    alice.git("add -A && git seal check --staged");
    alice.write("renamed", format!("# edited too\n{}", secret("first")));
    alice.git("add -A");
    assert_eq!(findings(&alice.try_seal("check --staged --json")), ["unsealed renamed"]);
}

#[test]
fn an_old_untrack_excuses_no_later_leak() {
    for team in Team::in_each_format() {
        let alice = team.founder();
        alice.seal("untrack .env --yes && git commit -m plain && git seal track .env");
        alice.publish();
        team.server().seal("check --history");
        alice.write(".gitattributes", "");
        alice.git("add .gitattributes");
        alice.stage_raw(".env", secret("first"));
        is_caught(&team, &alice, &["unsealed .env", "rule_weakened .gitattributes"][..team.format as usize]);
    }
}

#[test]
fn each_commit_is_judged_by_its_own_rules() {
    let alice = Team::new().clone_as("alice");
    alice.commit("early", "plaintext before any rule\n");
    alice.git("branch topic && git seal init early '*.key' && git commit -m seal && git switch topic");
    alice.stage_raw("added.key", "plaintext on a branch without the rule\n");
    alice.git("commit --no-verify -m added && git checkout added.key");
    alice.write(".git/info/attributes", "early filter=seal\n");
    alice.seal("check --history");
    alice.sh("rm .git/info/attributes && git switch main && git merge --no-edit topic");
    assert_eq!(findings(&alice.try_seal("check --history --json").exits(1)), ["plaintext added.key"]);
    alice.try_seal("check no..such").exits(2).says("not a range");
}

#[test]
fn verify_authenticates_what_check_cannot() {
    let alice = Team::new().founder();
    let mut blob = alice.blob(":.env");
    blob[130] ^= 1;
    alice.stage_raw(".env", blob);
    alice.git("commit -m flipped");
    let commit = alice.git("rev-parse --short=12 HEAD").line();
    alice.commit(".env", secret("second"));
    alice.seal("check --history && git seal verify").says("Verified 1 blob");
    alice
        .try_seal("verify --history")
        .exits(4)
        .says(&format!(".env in commit {commit}"))
        .says("Verified 2 blobs; 1 failed");
    alice.seal("lock");
    alice.try_seal("verify").exits(3);
}
