//! Random git operations, played in a sealed repository and in a plain twin.

use std::collections::BTreeSet;

use crate::harness::*;

const FILES: [&str; 7] = [".env", "secrets/a", "secrets/b", "secrets/deep/c", "public", BINARY, MOVED];
const BINARY: &str = "secrets/key.p12";
/// Exists only after a rename.
const MOVED: &str = "secrets/moved";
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
        files.push((name.to_string(), person.mode(name) & 0o100 != 0, text));
    }
    (files, person.git("status --porcelain --no-renames -uall -- .env secrets public").stdout)
}

/// A conflict is resolved by dropping the markers, whose labels differ, or for the binary file by keeping ours.
const RESOLVE: &str = "for f in $(git diff --name-only --diff-filter=U); do \
    case $f in *.p12) ;; *) [ ! -f $f ] || { text=$(grep -v '^[<=>]' $f); printf '%s\\n' \"$text\" > $f; } ;; esac; git add -A $f; done";

fn edit(random: &mut fastrand::Rng, file: &str, step: usize) -> String {
    let word = if file == "public" { "plain" } else { MARKER };
    if file == BINARY {
        return format!("mkdir -p secrets; printf '\\000{word} {step}' > {file}");
    }
    format!(
        "mkdir -p secrets/deep; [ -f {file} ] || seq 12 | sed 's,^,{file} ,' > {file}; \
         text=$(sed '{}s/.*/{word} {step}/' {file}); printf '%s\\n' \"$text\" > {file}",
        random.usize(1..=12)
    )
}

/// Two branches change a file, each merges the other's change and goes on, and then they are merged.
fn criss_cross(random: &mut fastrand::Rng, file: &str, branch: &str, step: usize) -> String {
    let mut commit =
        |n: usize| format!("{RESOLVE}; {}; git add -A; git commit -m {step}", edit(random, file, 100 * n + step));
    let [first, second, third, fourth] = [1, 2, 3, 4].map(&mut commit);
    format!(
        "{first}; git tag -f here; git switch {branch} || exit; {second}; git tag -f there; git merge here; {third}; \
         git switch - || exit; git merge there; {fourth}; {}",
        merge(branch, random.bool())
    )
}

/// Only the sealed twin has `$SEAL`. Its `unlock` has to bring about what git does for the other at once.
fn merge(branch: &str, is_locked: bool) -> String {
    if !is_locked {
        return format!("git merge {branch}");
    }
    format!(
        "[ -z \"$(git status --porcelain -uall)\" ] && ! git rev-parse -q --verify MERGE_HEAD || exit 0; \
         [ -z \"$SEAL\" ] || git seal lock || exit 9; git merge --no-commit {branch}; \
         [ -z \"$SEAL\" ] || git seal unlock || exit 9; git rerere; git commit --no-edit"
    )
}

fn operation(random: &mut fastrand::Rng, step: usize) -> String {
    let (file, branch) = (FILES[random.usize(..FILES.len() - 1)], BRANCHES[random.usize(..BRANCHES.len())]);
    let or_abort =
        |command: &str| format!("git {command} || {{ git {} --abort; false; }}", command.split(' ').next().unwrap());
    let (edit, resolve) = (edit(random, file, step), RESOLVE);
    match random.usize(..37) {
        0..=2 => format!("{resolve}; {edit}"),
        3..=9 => format!("{resolve}; {edit}; git add -A && git commit -m {step}"),
        10 => format!("{resolve}; git add {file}"),
        11 => format!("{resolve}; git commit -am {step}"),
        12 => format!("{resolve}; git commit --amend -m {step}"),
        13..=15 => format!("git switch {branch}"),
        16 | 17 => merge(branch, false),
        29 | 30 => merge(branch, true),
        31 | 32 => criss_cross(random, file, branch, step),
        // The same merge twice, so that rerere has a resolution to replay.
        33 => format!(
            "{resolve}; git commit -am {step}; git merge {branch} && exit; {resolve}; git commit -m {step} && git reset --hard HEAD^ && git merge {branch}"
        ),
        34 | 35 => format!(
            "{resolve}; git mv secrets/a {MOVED} && {{ {}; git add -A; git commit -m {step}; }}",
            if random.bool() { self::edit(random, MOVED, step) } else { ":".into() }
        ),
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

/// `lock` refuses exactly when there are edits to seal, and names them. The plain twin tells which those are: the
/// files with a conflict, or with other content than the index has. Returns one of the [`LOCKS`].
fn lock_and_unlock([sealed, plain]: &[Person; 2]) -> &'static str {
    let listed = |command: &str| -> BTreeSet<String> {
        let names = plain.git(&format!("{command} -- .env secrets")).stdout;
        names.lines().filter(|name| plain.path(name).exists()).map(str::to_owned).collect()
    };
    let edited = listed("-c core.fileMode=false diff --name-only");
    let lock = sealed.try_seal("lock --json");
    let outcome = if edited.is_empty() {
        lock.exits(0);
        LOCKS[0]
    } else {
        let refusal = lock.exits(1).says("have edits that git does not have").json();
        assert_eq!(refusal["error"]["detail"]["files"], serde_json::json!(edited), "{refusal}");
        sealed.seal("lock --force");
        LOCKS[1]
    };
    listed("ls-files").iter().for_each(|name| assert_sealed(sealed.read(name)));
    sealed.seal("unlock");
    outcome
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

/// Whether git followed the renamed file in the plain twin only. It finds renames by similarity, which
/// ciphertext hides; see the limits in the README.
fn is_about_the_rename(sealed: &Run, plain: &Run) -> bool {
    let conflicts = |run: &Run| -> Vec<String> {
        let is_about_names = |line: &&str| line.starts_with("CONFLICT") && !line.contains("(content)");
        let lines =
            run.stdout.lines().filter(is_about_names).filter(|line| line.contains("secrets/a") || line.contains(MOVED));
        lines.map(|line| line[..line.find(':').unwrap()].to_owned()).collect()
    };
    conflicts(sealed) != conflicts(plain)
}

/// Returns the steps at which the twins differed for that reason. Those steps are undone.
fn play(seed: u64, seen: &mut BTreeSet<&str>) -> Vec<usize> {
    let team = Team::new();
    let twins = [team.person("sealed").with("SEAL", "yes"), team.person("plain")];
    for twin in &twins {
        twin.git(&format!(
            "init && git config rerere.enabled {} && git commit --allow-empty -m root",
            seed.is_multiple_of(2)
        ));
    }
    twins[0].seal("init .env secrets/");
    twins[1].write(".gitattributes", "# nothing\n");
    for twin in &twins {
        twin.git("add -A && git commit --amend -m root");
        FILES[..5]
            .iter()
            .for_each(|name| twin.write(name, (1..=12).map(|n| format!("{name} {n}\n")).collect::<String>()));
        twin.write(BINARY, "\0");
        twin.git(
            "add -A && git commit -m files && git commit --allow-empty -m start && git branch one && git branch two",
        );
    }

    let mut random = fastrand::Rng::with_seed(seed);
    let (mut history, mut differences) = (Vec::new(), Vec::new());
    for step in 0..70 {
        history.push(operation(&mut random, step));
        twins.iter().for_each(|twin| drop(twin.sh("rm -rf ../before && cp -a . ../before")));
        let [sealed, plain] = twins.each_ref().map(|twin| twin.try_sh(&history[step]));
        let views = twins.each_ref().map(view);
        let (differs, locks, rotates) =
            ((sealed.code == 0, &views[0]) != (plain.code == 0, &views[1]), step % 16 == 15, step % 12 == 5);
        if differs {
            assert!(is_about_the_rename(&sealed, &plain), "seed {seed}, step {step}\n{sealed}\n{plain}\n{views:#?}");
            differences.push(step);
            for twin in &twins {
                twin.sh("find . -mindepth 1 -delete && cp -a ../before/. .");
                twin.try_git("update-index -q --refresh");
            }
        }
        seen.extend(EVENTS.iter().filter(|event| sealed.stdout.contains(*event) || sealed.stderr.contains(*event)));
        if locks {
            seen.insert(lock_and_unlock(&twins));
        }
        if rotates {
            rotate(&twins[0]);
        }
        if differs || locks || rotates {
            assert_eq!(view(&twins[0]), view(&twins[1]), "seed {seed}, step {step}\n{sealed}\n{plain}");
        }
    }
    twins[0].assert_no_leak();
    differences
}

/// What the sealed twin must have gone through for the test to mean anything.
const EVENTS: [&str; 4] = ["it is binary", "using previous resolution", "Merged and staged", "Conflicts to resolve"];
const LOCKS: [&str; 2] = ["locked at once", "refused to lock"];
/// For each of the first seeds, the steps at which only the plain twin follows a rename.
const KNOWN_DIFFERENCES: [&[usize]; 4] = [&[], &[32, 33, 36, 39, 68], &[], &[]];

#[test]
fn a_sealed_repository_behaves_like_its_plain_twin() {
    let seeds = std::env::var("GIT_SEAL_TEST_SEEDS").map_or(0, |seeds| seeds.parse().unwrap());
    let mut seen = BTreeSet::new();
    let differences: Vec<_> =
        (0..seeds.max(KNOWN_DIFFERENCES.len() as u64)).map(|seed| play(seed, &mut seen)).collect();
    println!("differences: {differences:?}");
    assert_eq!(differences[..KNOWN_DIFFERENCES.len()], KNOWN_DIFFERENCES);
    assert_eq!(seen, EVENTS.into_iter().chain(LOCKS).collect());
}
