//! An ordinary day: one small file is edited.

use crate::{
    Bench,
    Target::AtMostTimes,
    cases::{CLEAN, EDIT, TOOLS, add_one, case, row, small_files},
    lab::Repo,
};

pub fn all(bench: &Bench) {
    let titles = [
        "one among five: add",
        "one among five: diff",
        "one among five: commit -a",
        "10,000 loose refs: add",
        "10,000 packed refs: add",
    ];
    if !bench.wants(&titles) {
        return;
    }
    let repos = TOOLS.map(|tool| small_files(bench, tool, 5));
    let edit = format!("git commit -qna --allow-empty -m edit; {EDIT}");
    let diff = |repo: &Repo| case(repo, &edit, "git diff", "[ $(grep -c '^+SECRET=more' ~/output) = 1 ]");
    let commit = |repo: &Repo| case(repo, &edit, "git commit -qam edit", CLEAN);
    row(bench, titles[0], repos.iter().map(add_one), [AtMostTimes(0.6)]);
    row(bench, titles[1], repos.iter().map(diff), [AtMostTimes(0.3)]);
    row(bench, titles[2], repos.iter().map(commit), [AtMostTimes(0.8)]);

    // Each at a commit of its own, as the branches of a busy remote are.
    let branches = r#"seq 10000 | awk -v head=$(git rev-parse HEAD) '{
            print "commit refs/remotes/origin/" $1 "\ncommitter B <b@example.com> " 1700000000 + $1 " +0000\ndata 0\nfrom " head
        }' | git fast-import --quiet"#;
    for (title, step) in [(titles[3], branches), (titles[4], "git gc -q")] {
        repos.iter().for_each(|repo| drop(bench.lab.sh(&repo.dir, step)));
        row(bench, title, repos.iter().map(add_one), [AtMostTimes(1.0)]);
    }
    repos.iter().for_each(|repo| bench.lab.assert_stored(repo, 5));
}
