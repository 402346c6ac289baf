//! The search for exposed secrets, against walking history and opening each blob once.

use std::{fs, time::Duration};

use crate::{
    Bench,
    Target::{AtMostLonger, AtMostTimes},
    cases::{case, labelled, row, write_text},
    lab::{Repo, Tool},
};

const TITLES: [&str; 2] = ["exposed: 100 files, 10,000 versions", "exposed: status in that history"];

/// Each round gives all 100 files new values, but for one in each. The member who is then removed has read them all.
fn history(bench: &Bench, rounds: u64) -> Repo {
    let repo = bench.lab.repo(Tool::Seal);
    bench.lab.sh(&repo.dir, "git seal member add --yes --name Bob $(age-keygen | age-keygen -y); git commit -qm Bob");
    let mut commits = String::new();
    for round in 0..=rounds {
        write_text(&repo, "secrets", 100, round);
        let script = "for n in $(seq 0 99); do echo KEPT_SECRET=kept-$n >>secrets/0/$n; done; git add secrets";
        if round == rounds {
            let import = "git fast-import --quiet <../commits; git reset -q; git seal member remove --yes Bob";
            fs::write(repo.dir.with_file_name("commits"), &commits).expect("space");
            bench.lab.sh(&repo.dir, &format!("{import}; {script}; git commit -qm changed; git gc -q"));
            break;
        }
        let listing = bench.lab.sh(&repo.dir, &format!("{script}; git symbolic-ref HEAD; git ls-files -s secrets"));
        let listing = String::from_utf8_lossy(&listing);
        let (branch, entries) = listing.split_once('\n').expect("a branch");
        for entry in entries.lines() {
            let from = if commits.is_empty() { format!("from {branch}^0\n") } else { String::new() };
            let change = entry.replace(" 0\t", " ");
            commits +=
                &format!("commit {branch}\ncommitter B <b@example.com> 1700000000 +0000\ndata 0\n{from}M {change}\n");
        }
    }
    repo
}

pub fn all(bench: &Bench) {
    if !bench.wants(&TITLES) {
        return;
    }
    let [long, short] = [100, 10].map(|rounds| history(bench, rounds));
    let search = |repo: &Repo| {
        fs::write(repo.dir.join("../search"), "! git seal exposed\n").expect("space");
        case(repo, "", "sh ../search", "grep -qx '100 secrets left to change.' ~/output")
    };
    let verify = labelled("verify --history", case(&long, "", "git seal verify --history", "grep -q 10100 ~/output"));
    let walk = labelled("git rev-list", case(&long, "", "git rev-list --all --objects", ""));
    let cases = [search(&long), verify, labelled("1,000 versions", search(&short)), walk];
    row(bench, TITLES[0], cases, [AtMostTimes(3.0), AtMostTimes(11.0)]);

    let untouched = Repo { dir: long.dir.with_file_name("before"), ..long.clone() };
    bench.lab.sh(&long.dir, "git branch before HEAD~; git clone -q --no-local --single-branch -b before . ../before");
    bench.lab.sh(&untouched.dir, "git seal unlock");
    let with_count = case(&long, "", "git seal status", "grep -q '100 exposed secrets' ~/output");
    let without = labelled("before the removal", case(&untouched, "", "git seal status", "! grep exposed ~/output"));
    row(bench, TITLES[1], [with_count, without], [AtMostLonger(Duration::from_millis(100))]);
}
