//! Random git operations, played in a sealed repository and in a plain twin.

use std::os::unix::fs::PermissionsExt;

use crate::harness::*;

const FILES: [&str; 5] = [".env", "secrets/a", "secrets/b", "secrets/deep/c", "public"];
const BRANCHES: [&str; 3] = ["main", "one", "two"];

/// What a person can see: each file with its executable bit, and git's status.
fn view(person: &Person) -> (Vec<(String, bool, String)>, String) {
    let mut files = Vec::new();
    for name in FILES.iter().filter(|name| person.path(name).exists()) {
        // Conflict labels hold commit ids, which differ between the twins.
        let is_marker = |line: &str| line.starts_with("<<<<<<<") || line.starts_with(">>>>>>>");
        let text = person
            .text(name)
            .split_inclusive('\n')
            .map(|line| if is_marker(line) { &line[..7] } else { line })
            .collect();
        files.push((name.to_string(), person.path(name).metadata().unwrap().permissions().mode() & 0o100 != 0, text));
    }
    (files, person.git("status --porcelain --no-renames -uall -- .env secrets public").stdout)
}

fn operation(random: &mut fastrand::Rng, step: usize) -> String {
    let (file, branch) = (FILES[random.usize(..FILES.len())], BRANCHES[random.usize(..BRANCHES.len())]);
    let word = if file == "public" { "plain" } else { MARKER };
    let or_abort =
        |command: &str| format!("git {command} || {{ git {} --abort; false; }}", command.split(' ').next().unwrap());
    let edit = format!(
        "mkdir -p secrets/deep; [ -f {file} ] || seq 12 | sed 's,^,{file} ,' > {file}; \
         text=$(sed '{}s/.*/{word} {step}/' {file}); printf '%s\\n' \"$text\" > {file}",
        random.usize(1..=12)
    );
    // A conflict is resolved by dropping the markers, whose labels differ.
    let resolve = "for f in $(git diff --name-only --diff-filter=U); do [ ! -f $f ] || { text=$(grep -v '^[<=>]' $f); printf '%s\\n' \"$text\" > $f; }; git add -A $f; done";
    match random.usize(..30) {
        0..=2 => format!("{resolve}; {edit}"),
        3..=9 => format!("{resolve}; {edit}; git add -A && git commit -m {step}"),
        10 => format!("{resolve}; git add {file}"),
        11 => format!("{resolve}; git commit -am {step}"),
        12 => format!("{resolve}; git commit --amend -m {step}"),
        13..=15 => format!("git switch {branch}"),
        16 | 17 => format!("git merge {branch}"),
        18 => or_abort(&format!("rebase {branch}")),
        19 => format!("git cherry-pick {branch}"),
        20 => or_abort("revert --no-edit HEAD"),
        21 => "git stash push -u".into(),
        22 => "git stash pop".into(),
        23 => format!("git restore {file}"),
        24 => format!("git checkout {branch} -- {file}"),
        25 => format!("{resolve}; git reset"),
        26 => "git reset --hard && git clean -fd".into(),
        27 => format!("git rm {file}"),
        28 => format!("chmod +x {file}"),
        _ => format!("touch -c -t 202101010{:03} {file}", step % 60),
    }
}

/// `lock` refuses exactly when there are edits to seal.
fn lock_and_unlock(sealed: &Person) {
    let status = sealed.git("status --porcelain --no-renames -uno -- .env secrets").stdout;
    let has_edits =
        status.lines().any(|line| line[1..].starts_with('M') || line[..2].contains('U') || line.starts_with("AA"));
    let lock = sealed.try_seal("lock");
    if lock.code != 0 {
        assert!(has_edits, "{lock}");
        lock.says("have edits that git does not have");
        sealed.seal("lock --force");
    }
    sealed.seal("unlock");
}

/// The twin has no file for a record, so the record is published on a branch of its own, as a
/// teammate's would be. The sealed files then move to the new key as they are edited.
fn rotate(sealed: &Person) {
    let before = sealed.current_key();
    sealed.sh("git worktree add --detach ../rotation $(git rev-parse -q --verify keys || echo main)");
    sealed.at("../rotation").seal("rotate && git commit -m rotate && git branch -f keys");
    sealed.git("worktree remove ../rotation");
    assert_ne!(sealed.current_key(), before);
}

fn play(seed: u64) {
    let team = Team::new();
    let twins = [team.person("sealed"), team.person("plain")];
    for twin in &twins {
        // Git finds renames by similarity, which ciphertext hides; see the limits in the README.
        twin.git("init && git config merge.renames false && git commit --allow-empty -m root");
    }
    twins[0].seal("init .env secrets/");
    twins[1].write(".gitattributes", "# nothing\n");
    for twin in &twins {
        twin.git("add -A && git commit --amend -m root");
        FILES.iter().for_each(|name| twin.write(name, (1..=12).map(|n| format!("{name} {n}\n")).collect::<String>()));
        twin.git(
            "add -A && git commit -m files && git commit --allow-empty -m start && git branch one && git branch two",
        );
    }

    let mut random = fastrand::Rng::with_seed(seed);
    let mut history = Vec::new();
    for step in 0..70 {
        history.push(operation(&mut random, step));
        let [sealed, plain] = twins.each_ref().map(|twin| twin.try_sh(&history[step]));
        assert_eq!(sealed.code == 0, plain.code == 0, "seed {seed}, step {step}\n{sealed}\n{plain}");
        if step % 16 == 15 {
            lock_and_unlock(&twins[0]);
        }
        if step % 12 == 5 {
            rotate(&twins[0]);
        }
        assert_eq!(view(&twins[0]), view(&twins[1]), "seed {seed} after {history:#?}");
    }
    twins[0].assert_no_leak();
}

#[test]
fn a_sealed_repository_behaves_like_its_plain_twin() {
    let seeds = std::env::var("GIT_SEAL_TEST_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    (0..seeds).for_each(play);
}
