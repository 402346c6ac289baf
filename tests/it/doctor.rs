use crate::{check::findings, harness::*};

const RULE: &str = "filter=seal diff=seal merge=seal -text";

fn healthy() -> Person {
    let alice = Team::new().founder();
    alice.commit("secrets/a", secret("a"));
    alice.seal("doctor").says("No problems");
    alice
}

#[test]
fn faults_in_the_clone_are_found_and_repaired() {
    let alice = healthy();
    let faults = [
        ("git config --remove-section filter.seal", "filter.seal.process is missing"),
        ("git config merge.seal.driver true", "merge.seal.driver is stale"),
        ("git config filter.seal.required false", "required is off"),
        ("git config --global diff.seal.cachetextconv true && git log -p >/dev/null", "cachetextconv is on"),
        // The first release's setting does not look on PATH.
        (
            "git config seal.program /moved/git-seal && git config filter.seal.process '/moved/git-seal filter-process'",
            "has moved or is gone",
        ),
        ("rm .git/hooks/pre-push || git config --remove-section hook.seal-pre-push", "pre-push hook is missing"),
        (
            "chmod -x .git/hooks/pre-commit || git config --remove-section hook.seal-pre-commit",
            "pre-commit hook is missing",
        ),
        ("chmod 644 .git/seal/keys", "seal/keys, which holds keys"),
        ("chmod 640 ~/git-seal/keys/*", ".asc, which holds keys"),
        ("git cat-file blob :.env > .env", ".env is still ciphertext"),
    ];
    for (fault, explanation) in faults {
        alice.sh(fault);
        alice.try_seal("doctor").exits(1).says(explanation).says("--fix");
        alice.seal("doctor --fix").says("fixed: ").says(explanation);
        alice.seal("doctor").says("No problems");
        assert_eq!(alice.text(".env"), secret("first"));
        alice.assert_clean();
    }
    alice.git("gc --prune=now");
    alice.assert_no_leak();
}

#[test]
fn a_fresh_clone_and_a_binary_off_path() {
    let team = Team::new();
    team.founder();
    let bob = team.clone_as("bob");
    bob.try_seal("doctor").exits(1).says("would commit sealed files in plaintext");
    std::fs::remove_file(team.path("bin/git-seal")).unwrap();
    bob.sh(&format!("{} doctor --fix", env!("CARGO_BIN_EXE_git-seal"))).says("not on PATH");
    bob.write(".env", secret("second"));
    bob.try_git("add .env").exits(128).says("locked");
}

#[test]
fn rules_that_miss_their_files_are_repaired_and_the_files_sealed() {
    let cases = [
        (format!("conf/ {RULE}"), "rule_matches_nothing", "**/conf/**"),
        (format!("/conf {RULE}"), "rule_matches_nothing", "/conf/**"),
        (format!("conf/* {RULE}"), "rule_misses_subdirectories", "conf/**"),
        ("conf/** filter=seal".into(), "rule_incomplete", "conf/**"),
    ];
    for (line, kind, repaired) in cases {
        let alice = healthy();
        let before = alice.text(".gitattributes").replace('\n', "\r\n");
        alice.write(".gitattributes", format!("{before}{line}\r\n# the end\r\n"));
        ["conf/top", "conf/deep/key"].iter().for_each(|name| alice.write(name, secret(name)));
        let run = alice.try_seal("doctor --json").exits(1);
        assert_eq!(
            (findings(&run), run.json()["findings"][0]["line"].as_u64()),
            (vec![format!("{kind} .gitattributes")], Some(3))
        );

        alice.seal("doctor --fix && git add -A && git commit -m fixed");
        assert_eq!(alice.text(".gitattributes"), format!("{before}{repaired} {RULE}\r\n# the end\r\n"));
        alice.assert_no_leak();
    }
}

#[test]
fn lines_that_undo_a_rule_are_pointed_at() {
    let alice = healthy();
    let cases = [
        ("* text", "rule_overridden", "`text` would make git alter"),
        ("* merge=union", "rule_overridden", "overrides `merge=seal`"),
        ("* diff=json", "rule_overridden", "overrides `diff=seal`"),
        ("* -filter", "rule_overridden", "NOT sealed"),
        ("* filter=lfs diff=lfs merge=lfs -text", "filter_clash", "Git LFS takes secrets/a"),
    ];
    for (line, kind, explanation) in cases {
        alice.write("secrets/.gitattributes", format!("# first\n{line}\n"));
        assert_eq!(findings(&alice.try_seal("doctor --json").exits(1)), [format!("{kind} secrets/.gitattributes")]);
        alice.try_seal("doctor --fix").exits(1).says("secrets/.gitattributes:2: ").says(explanation);
    }
}

#[test]
fn a_rule_for_files_that_do_not_exist_yet_is_only_a_warning() {
    let alice = healthy();
    alice.seal("track '*.pem'");
    alice.seal("doctor").says("warning: .gitattributes:3: `*.pem` matches no file");
}

#[test]
fn status_can_run_every_check_at_once() {
    let alice = healthy();
    alice.sh("rm .git/hooks/pre-push || git config --remove-section hook.seal-pre-push");
    alice.stage_raw("secrets/raw", secret("raw"));
    assert_eq!(findings(&alice.try_seal("status --json --all-checks").exits(1)), ["plaintext secrets/raw", "hook -"]);
}
