//! Git behaves as it does without us.

use crate::harness::*;

#[test]
fn every_way_to_commit_stores_ciphertext() {
    let alice = Team::new().founder();
    let ways = [
        "commit -am x",
        "commit -m x .env",
        "commit -m x --include .env",
        "commit -m x --only .env",
        "commit -a --amend --no-edit",
        "add -u && git commit -v -m x",
        "add . && git commit --no-verify -m x",
    ];
    for (round, way) in ways.iter().enumerate() {
        alice.write(".env", secret(&round.to_string()));
        alice.git(way).quietly();
        assert_sealed(alice.blob("HEAD:.env"));
        assert_eq!(alice.git("show --textconv HEAD:.env").stdout, secret(&round.to_string()));
        alice.assert_clean();
    }
    alice.write("secrets/new", secret("intent"));
    alice.git("add -N secrets/new");
    alice.git("diff").says("+TOKEN");
    alice.git("commit -am intent");
    alice.assert_clean();
    alice.assert_no_leak();
}

#[test]
fn checkout_restore_and_reset_bring_back_plaintext() {
    let alice = Team::new().founder();
    alice.commit(".env", secret("second"));
    for undo in ["checkout -- .env", "restore .env", "reset --hard", "checkout -f", "checkout-index -f -u .env"] {
        alice.write(".env", secret("scratch"));
        alice.git(undo).quietly();
        assert_eq!(alice.text(".env"), secret("second"), "{undo}");
        alice.assert_clean();
    }
    alice.git("restore --source HEAD~ .env");
    assert_eq!((alice.text(".env"), alice.status()), (secret("first"), " M .env\n".into()));
    alice.git("reset --mixed HEAD~");
    alice.assert_clean();
    alice.git("reset --hard ORIG_HEAD && git reset --soft HEAD~");
    assert_eq!(alice.status(), "M  .env\n");
    alice.assert_no_leak();
}

#[test]
fn mv_keeps_the_blob_and_is_seen_as_a_rename() {
    let alice = Team::new().founder();
    alice.sh("mkdir secrets && git mv .env secrets/moved");
    assert_eq!(alice.status(), "R  .env -> secrets/moved\n");
    alice.git("commit -m move");
    assert_eq!(alice.blob("HEAD:secrets/moved"), alice.blob("HEAD~:.env"));
    alice.assert_clean();
}

#[test]
fn stash_and_clean_never_store_plaintext() {
    let alice = Team::new().founder();
    alice.write(".env", secret("staged"));
    alice.git("add .env");
    alice.write(".env", secret("unstaged"));
    alice.write("secrets/new", secret("untracked"));
    let before = alice.status();
    alice.git("stash push --include-untracked").quietly();
    alice.assert_clean();
    alice.git("stash show -p --textconv").says(&format!("+{}", secret("unstaged")));
    alice.git("stash pop --index");
    assert_eq!(
        (alice.status(), alice.text(".env"), alice.text("secrets/new")),
        (before, secret("unstaged"), secret("untracked"))
    );
    alice.git("clean -fd && git stash push .env");
    assert!(!alice.path("secrets").exists());
    alice.assert_clean();
    alice.assert_no_leak();
}

#[test]
#[cfg_attr(windows, ignore = "Wine has no tar")]
fn archive_exports_what_the_clone_can_read() {
    let team = Team::new();
    assert_eq!(team.founder().git("archive HEAD | tar -xO .env").stdout, secret("first"));
    assert_sealed(team.clone_as("bob").git("archive HEAD | tar -xO .env").bytes);
}

#[test]
fn history_reads_as_plaintext() {
    let alice = Team::new().founder();
    alice.commit(".env", secret("first") + "HOST=example\n");
    alice.append(".env", "PORT=1\n");
    alice.git("diff").says(" HOST=example\n+PORT=1\n");
    alice.git("diff HEAD~ HEAD").says("+HOST=example\n");
    alice.git("log -p -- .env").says(&format!("+{}", secret("first")));
    alice.git("log -G HOST= --format=%s -- .env").says("change .env").never_says("start");
    alice.git("show").says("+HOST=example\n");
    alice.git("blame -s HEAD -- .env").says(&format!("1) {}", secret("first")));
    alice.git("grep --textconv HOST HEAD -- .env").says("HEAD:.env:HOST=example");
    alice.git("grep --textconv --cached HOST").says(".env:HOST=example");
    alice.assert_no_leak();
}

#[test]
fn blame_reads_the_work_tree_and_nothing_else_passes_for_it() {
    let alice = Team::new().founder();
    let first = alice.git("rev-parse --short=7 HEAD").line();
    alice.git("blame -s .env").says(&format!("^{first} 1) {}", secret("first")));
    alice.append(".env", "PORT=1\n");
    for blame in [
        "blame -s .env",
        "--no-pager -C . -c a.b=c blame -s .env",
        "-c alias.who=blame who -s .env",
        "blame -s --contents - .env < .env",
    ] {
        alice.git(blame).says(&format!("^{first} 1) {}", secret("first"))).says("00000000 2) PORT=1");
    }

    alice.write("blame/keep", "");
    let lookalikes = [
        "-C blame add ../.env",
        "--namespace blame add .env",
        "-C '' add blame .env",
        "add .env blame",
        "-c alias.blame=add add .env",
        "-c 'diff.seal.textconv=git add .env && cat' blame .env",
    ];
    for (round, command) in lookalikes.iter().enumerate() {
        alice.write(".env", secret(&round.to_string()));
        alice.git(command);
        assert_eq!(alice.git("cat-file --textconv :.env").stdout, secret(&round.to_string()));
        alice.assert_no_leak();
    }
}

#[test]
fn a_clone_is_ciphertext_until_it_is_unlocked() {
    let team = Team::new();
    let alice = team.founder();
    alice.commit_and_push("secrets/other", secret("other"));
    let laptop = alice.clone_into("laptop", "");
    assert_sealed(laptop.read(".env"));
    laptop.assert_clean();
    laptop.seal("status").says("locked");
    laptop.seal("unlock").says(&alice.root());
    assert_eq!(laptop.text(".env"), secret("first"));
    laptop.assert_clean();

    alice.seal("install --global");
    let cloned = alice.git(&format!("clone {} ../third", team.origin().display()));
    assert_eq!(cloned.stderr.matches("this clone is locked").count(), 1, "{cloned}");
    assert_sealed(alice.read("../third/.env"));
    alice.at("../third").assert_clean();
    team.server().assert_no_leak();
}

#[test]
fn a_locked_diff_shows_one_line_for_each_version() {
    let alice = Team::new().founder();
    alice.commit(".env", secret("second"));
    alice.seal("lock");
    let diff = alice.git("show -- .env").never_says(MARKER);
    let lines: Vec<&str> = diff.stdout.lines().filter(|line| line.contains("[sealed content")).collect();
    assert!(matches!(lines[..], [old, new] if old[1..] != new[1..]), "{diff}");
}

#[test]
fn one_shot_drivers_agree_with_the_filter_process() {
    let alice = Team::new().founder();
    let blob = alice.pipe(secret("first"), "git-seal clean .env").exits(0).bytes;
    assert_eq!(blob, alice.blob(":.env"));
    assert_eq!(alice.pipe(&blob, "git-seal smudge .env").stdout, secret("first"));
    alice.write("../blob", &blob);
    assert_eq!(alice.sh("git-seal textconv ../blob").stdout, secret("first"));

    alice.git("config --unset filter.seal.process");
    alice.write("secrets/-it's odd", secret("odd"));
    alice.sh("git add -A && git commit -m x && rm -r secrets && git checkout .");
    assert_eq!(alice.text("secrets/-it's odd"), secret("odd"));
    alice.assert_no_leak();
}

#[test]
fn the_number_of_processes_does_not_grow_with_the_number_of_files() {
    let processes = |files: usize| {
        let alice = Team::new().founder();
        alice.seal("rotate");
        (0..files).for_each(|n| alice.write(format!("secrets/{n}"), secret(&n.to_string())));
        let trace = alice.home.join("trace");
        alice.with("GIT_TRACE", trace.to_str().unwrap()).sh("git add -A && rm -r secrets && git checkout -- secrets");
        let trace = alice.text(trace);
        assert_eq!(
            trace.lines().filter(|line| line.contains("run_command") && line.contains("filter-process")).count(),
            2
        );
        trace.matches("built-in: git").count()
    };
    assert_eq!(processes(3), processes(100));
}
