//! git-seal and git must read every pattern alike.

use std::collections::BTreeSet;

use crate::harness::*;

const PIECES: [&str; 20] = [
    "a",
    "a",
    "b",
    "B",
    "ab",
    "/",
    "/",
    "/",
    "*",
    "*",
    "**",
    "**",
    "***",
    "?",
    "[ab]",
    "[!a]",
    "[[:upper:]]",
    "\\a",
    "\\/",
    ".e",
];

/// Every path of one to three names.
fn paths() -> Vec<String> {
    let mut directories = vec![String::new()];
    for at in 0..4 {
        directories.extend(["a/", "ab/", "B/"].map(|name| format!("{}{name}", directories[at])));
    }
    directories.iter().flat_map(|directory| ["b", "aa", "Ba", "a.e"].map(|name| format!("{directory}{name}"))).collect()
}

/// Each pattern has a directory of its own, so that one run of git and one of git-seal answer for all.
#[test]
fn check_finds_plaintext_at_the_very_paths_that_git_check_attr_seals() {
    let seeds = std::env::var("GIT_SEAL_TEST_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut draw = || (0..random.usize(1..6)).map(|_| PIECES[random.usize(..PIECES.len())]).collect::<String>();
        let known = ["a/a**", "a**/b", "/a**", "a**\\/b", "a**/a**/b"].map(String::from);
        let patterns: Vec<String> = known.into_iter().chain(std::iter::repeat_with(&mut draw).take(150)).collect();
        let alice = Team::new().clone_as("alice");
        alice.git(&format!("config core.ignoreCase {}", seed % 2 == 1));
        let blob = alice.pipe("plain\n", "git hash-object -w --stdin").exits(0).line();
        let mut all = Vec::new();
        for (number, pattern) in patterns.iter().enumerate() {
            alice.write(format!("{number}/.gitattributes"), format!("{pattern} filter=seal\n"));
            all.extend(paths().into_iter().map(|path| format!("{number}/{path}")));
        }
        let entries: String = all.iter().map(|path| format!("100644 {blob}\t{path}\n")).collect();
        alice.pipe(entries, "git add . </dev/null && git update-index --index-info").exits(0);

        let by_git = alice.pipe(all.join("\n"), "git check-attr --stdin filter").exits(0).stdout;
        let by_git: BTreeSet<&str> = by_git.lines().filter_map(|line| line.strip_suffix(": filter: seal")).collect();
        let report = alice.try_seal("check --staged --json").exits(1).json();
        let leaks = report["findings"].as_array().unwrap().iter().filter(|finding| finding["kind"] == "plaintext");
        let by_us: BTreeSet<&str> = leaks.map(|finding| finding["path"].as_str().unwrap()).collect();
        let pattern_of = |path: &str| &patterns[path.split('/').next().unwrap().parse::<usize>().unwrap()];
        let differing: Vec<_> =
            by_git.symmetric_difference(&by_us).map(|path| (pattern_of(path), path, by_git.contains(path))).collect();
        assert_eq!(differing, [], "seed {seed}");
        assert!(by_git.len() > 300, "{}", by_git.len());
    }
}

#[test]
fn a_pattern_that_gits_differ_on_is_written_so_that_all_agree() {
    let alice = Team::new().founder();
    let files = ["conf/secrets.env", "conf/secrets/db.env"];
    files.iter().for_each(|path| alice.write(path, secret(path)));
    alice.seal("track 'conf/secrets**' && git commit -m conf");
    files.iter().for_each(|path| assert_sealed(alice.blob(&format!("HEAD:{path}"))));
    alice.seal("untrack --yes 'conf/secrets**' && git commit -m open");
    assert!(!alice.text(".gitattributes").contains("conf"));

    alice.append(".gitattributes", "keys/a** filter=seal diff=seal merge=seal -text\n");
    alice.seal("doctor").says("matches fewer files from git 2.52 on").says("`keys/a*` and `keys/a*/**`");
}
