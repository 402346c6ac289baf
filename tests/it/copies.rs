//! Pre-commit notices a sealed file's content at a path that no rule covers.

use crate::harness::*;

const SETTINGS: &str = "HOST=db.example.com\nUSER=billing-app\nPORT=5432\nPASSWORD=hunter2-invented\n";

fn with_settings() -> Person {
    let alice = Team::new().founder();
    alice.commit(".env", SETTINGS);
    alice
}

#[test]
fn a_copy_is_refused_however_it_came_about() {
    let alice = with_settings();
    alice.commit("secrets/key.bin", b"\0\x01hunter2 and other bytes");
    let start = alice.git("rev-parse HEAD").line();
    for copying in [
        "cp .env copy",
        "cp secrets/key.bin copy",
        "sed 's/$/\\r/; s/5432/5433/' .env > copy; echo MORE=lines >> copy",
        "cp .env copy; git rm .env; git commit -m 'first half of a move'",
        "cp .env copy; echo TOKEN=all-different > .env; git commit -am change",
        "echo TOKEN=not-staged-yet > .env; cp .env copy",
        "echo TOKEN=never-staged > secrets/new; cp secrets/new copy",
    ] {
        alice.sh(&format!("{copying}; git add copy"));
        alice.try_git("commit -m copy").exits(1).says("which is sealed").never_says(MARKER);
        alice.git(&format!("reset --hard {start} && git clean -fd"));
    }
}

#[test]
fn each_hint_for_a_copy_works() {
    let alice = with_settings();
    for hint in ["git seal track 'my copy'", "git rm --cached 'my copy'", "git -c 'seal.allowCopy=my copy' commit"] {
        alice.sh("cp .env 'my copy' && echo more >> README && git add -A");
        alice.try_git("commit -m copy").exits(1).says(&format!("`{hint}`"));
        alice.sh(&if hint.ends_with("commit") {
            format!("{hint} -m copy")
        } else {
            format!("{hint} && git commit -m copy")
        });
        alice.git("reset --hard HEAD~");
    }
}

#[test]
fn templates_trivial_files_and_what_is_public_already_are_no_nuisance() {
    let alice = with_settings();
    alice.commit(".env.example", SETTINGS.replace("hunter2-invented", ""));

    alice.commit("secrets/flags", "DEBUG=true\nWORKERS=4\n");
    alice.commit("flags", "DEBUG=true\nWORKERS=4\n");

    let defaults = "API_URL=https://api.example.com\nAPI_KEY=change-me-please\n";
    alice.commit("defaults.env", defaults);
    alice.commit("secrets/local.env", defaults);
    alice.commit("docs/setup.md", format!("Start from this:\n{defaults}"));
    alice.git("rm defaults.env docs/setup.md && git commit -m gone");
    alice.commit("back.env", defaults);
    alice.assert_no_leak();
}
