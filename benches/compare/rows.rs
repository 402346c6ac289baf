//! Many files, large files and large teams.

use std::{fs, time::Duration};

use crate::{
    Bench,
    Target::{AtMostLonger, AtMostTimes, TimesFaster},
    cases::{
        CLEAN, EDIT, TOOLS, TOOLS_AND_FLOOR, TOUCH, add, add_one, case, checkout, commit, labelled, row, small_files,
        status, write_text,
    },
    lab::{Repo, Tool},
};

pub fn all(bench: &Bench) {
    thousand_files(bench);
    diffs(bench);
    large_file(bench);
    among_plain_files(bench);
    ten_thousand_files(bench);
    large_team(bench);
    long_history(bench);
}

fn thousand_files(bench: &Bench) {
    let titles =
        ["1,000 files: add", "1,000 files: checkout", "1,000 files: status after touch", "1,000 files: unlock"];
    if !bench.wants(&titles) {
        return;
    }
    let repos = TOOLS_AND_FLOOR.map(|tool| small_files(bench, tool, 1000));
    row(bench, titles[0], repos.iter().map(add), [TimesFaster(20.0), AtMostTimes(1.4)]);
    repos.iter().for_each(|repo| bench.lab.assert_stored(repo, 1000));
    row(bench, titles[1], repos.iter().map(checkout), [TimesFaster(35.0), AtMostTimes(1.4)]);
    row(bench, titles[2], repos.iter().map(status), [TimesFaster(50.0), AtMostTimes(3.0)]);
    let unlock = |repo: &Repo, command: &str| {
        let clone = Repo { dir: repo.dir.with_file_name("clone"), ..repo.clone() };
        fs::create_dir_all(&clone.dir).expect("space");
        let fresh = format!("find . -mindepth 1 -delete; git clone -q ../repo .; {TOUCH}; git status");
        case(&clone, &fresh, command, &format!("diff -r secrets ../repo/secrets; {CLEAN}"))
    };
    row(
        bench,
        titles[3],
        [unlock(&repos[0], "git seal unlock"), unlock(&repos[1], "git-crypt unlock ../key")],
        [TimesFaster(25.0)],
    );
}

fn diffs(bench: &Bench) {
    let changed = |tool: Tool, files: usize| {
        let repo = small_files(bench, tool, files);
        bench.lab.sh(&repo.dir, "for file in secrets/*/*; do echo SECRET=added >>$file; done");
        commit(bench, &repo, files);
        repo
    };
    let shows = |files: usize| format!("[ $(grep -c '^+SECRET=added' ~/output) = {files} ]");
    let title = "100 changed files: git show";
    if bench.wants(&[title]) {
        row(bench, title, TOOLS.map(|tool| case(&changed(tool, 100), "", "git show", &shows(100))), [TimesFaster(2.5)]);
    }
    let title = "1,000 changed files: git seal diff against git diff";
    if bench.wants(&[title]) {
        let command = |tool: Tool| if tool == Tool::Seal { "git seal diff HEAD~ HEAD" } else { "git diff HEAD~ HEAD" };
        row(
            bench,
            title,
            TOOLS.map(|tool| case(&changed(tool, 1000), "", command(tool), &shows(1000))),
            [TimesFaster(20.0)],
        );
    }
}

fn large_file(bench: &Bench) {
    let titles = ["128 MiB: add", "128 MiB: checkout", "128 MiB: status after touch"];
    if !bench.wants(&titles) {
        return;
    }
    let mut content = vec![0; 128 << 20];
    fastrand::Rng::with_seed(2).fill(&mut content);
    content[..7].copy_from_slice(b"SECRET=");
    let repos = TOOLS_AND_FLOOR.map(|tool| {
        let repo = bench.lab.repo(tool);
        fs::write(repo.dir.join("secrets/large"), &content).expect("space");
        commit(bench, &repo, 1);
        repo
    });
    row(bench, titles[0], [&repos[0], &repos[2], &repos[1]].map(add), [AtMostTimes(1.25)]);
    row(bench, titles[1], repos.iter().map(checkout), [TimesFaster(3.0), AtMostTimes(3.0)]);
    row(bench, titles[2], repos.iter().map(status), [TimesFaster(3.0)]);
}

fn among_plain_files(bench: &Bench) {
    let titles =
        ["one among 50,000: add", "one among 50,000: add after a rotation", "one among 50,000: check --staged"];
    if !bench.wants(&titles) {
        return;
    }
    let repos = [Tool::Seal, Tool::Plain, Tool::GitCrypt].map(|tool| {
        let repo = bench.lab.repo(tool);
        write_text(&repo, "secrets", 1, 1);
        write_text(&repo, "public", 50_000, 3);
        bench.lab.sh(&repo.dir, "find public -type f -exec touch -t 202001010000 {} +");
        commit(bench, &repo, 1);
        repo
    });
    row(bench, titles[0], repos.iter().map(add_one), [AtMostTimes(2.0), AtMostTimes(1.0)]);
    bench.lab.sh(&repos[0].dir, "git seal rotate");
    row(bench, titles[1], repos.iter().map(add_one), [AtMostTimes(2.0), AtMostTimes(1.0)]);
    let staged = format!("git commit -qn --allow-empty -m edit; {EDIT}; git add secrets");
    let cases = [
        case(&repos[0], &staged, "git seal check --staged", ""),
        labelled("git status", case(&repos[0], &staged, "git status", "")),
    ];
    row(bench, titles[2], cases, [AtMostTimes(2.0)]);
}

fn ten_thousand_files(bench: &Bench) {
    let titles =
        ["10,000 files: add", "10,000 files: checkout", "10,000 files: status after touch", "10,000 files: rotate"];
    if !bench.wants(&titles) {
        return;
    }
    let (many, few) = (small_files(bench, Tool::Seal, 10_000), small_files(bench, Tool::Seal, 1000));
    for (title, work) in titles.iter().zip([add, checkout, status]) {
        row(bench, title, [work(&many), labelled("1,000 files", work(&few))], [AtMostTimes(11.0)]);
    }
    let rotate = case(&many, TOUCH, "git seal rotate", &format!("grep -q 'Sealed 10000' ~/output; {CLEAN}"));
    row(
        bench,
        titles[3],
        [rotate, labelled("plain git add", add(&small_files(bench, Tool::Plain, 10_000)))],
        [AtMostTimes(2.0)],
    );
}

fn large_team(bench: &Bench) {
    let title = "200 members and 500 records: add of one file";
    if !bench.wants(&[title]) {
        return;
    }
    let [large, small] = [(); 2].map(|()| small_files(bench, Tool::Seal, 1));
    // The rotations come first only because that is quicker to set up.
    let grow = "for n in $(seq 290); do git seal rotate --lazy; done
        for n in $(seq 199); do
            GIT_SEAL_HOME=../people/$n git seal key generate --name $n
            GIT_SEAL_HOME=../people/$n git seal key export | git seal member add --yes -
        done
        for n in $(seq 10); do git seal rotate; done
        git commit -qm team; [ $(ls .git-seal/log | wc -l) = 500 ]";
    bench.lab.sh(&large.dir, grow);
    row(
        bench,
        title,
        [add_one(&large), labelled("one member", add_one(&small))],
        [AtMostLonger(Duration::from_millis(10))],
    );
}

fn long_history(bench: &Bench) {
    let title = "10,000 commits: check --history";
    if !bench.wants(&[title]) {
        return;
    }
    let history = |commits: usize| {
        let repo = small_files(bench, Tool::Seal, 1000);
        write_text(&repo, "secrets", commits, 4);
        // Each commit replaces one of 1,000 sealed files with a blob of its own.
        let script = r#"git add secrets; git ls-files -s secrets >../blobs; git reset -q --hard; git clean -qfd
            awk -v head=$(git rev-parse HEAD) '{
                print "commit refs/heads/long\ncommitter B <b@example.com> " 1700000000 + NR " +0000\ndata 0"
                if (NR == 1) print "from " head
                print "M 100644 " $2 " secrets/" int(NR % 1000 / 500) "/" NR % 1000
            }' ../blobs | git fast-import --quiet; git gc -q"#;
        bench.lab.sh(&repo.dir, script);
        case(&repo, "", "git seal check --history", &format!("grep -q 'Checked {} commits' ~/output", commits + 2))
    };
    row(bench, title, [history(10_000), labelled("1,000 commits", history(1000))], [AtMostTimes(11.0)]);
}
