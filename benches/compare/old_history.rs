//! Sealing one file in a repository that has a long history, against one walk of all its objects.

use std::fs;

use crate::{
    Bench,
    Target::AtMostTimes,
    cases::{case, labelled, row, write_text},
    lab::{Case, Repo, Tool},
};

/// Each commit changes three of 2,000 files, which lie in 20 directories.
pub const GROW: &str = r#"seq 20000 | awk -v head=$(git rev-parse HEAD) -v branch=$(git symbolic-ref HEAD) '{
        print "commit " branch "\ncommitter B <b@example.com> " 1700000000 + $1 " +0000\ndata 0"
        if ($1 == 1) print "from " head
        for (i = 1; i <= 3; i++) {
            file = ($1 * 7 + i * 611) % 2000
            print "M 100644 inline src/" file % 20 "/" file "\ndata <<END\nversion " $1 " of " file "\nEND"
        }
    }' | git fast-import --quiet; git reset -q --hard; git gc -q"#;
const INIT: &str = "git seal init secrets/0/0";

pub fn all(bench: &Bench) {
    let titles =
        ["init", "check --history", "pre-push", "first unlock"].map(|work| format!("20,000 old commits: {work}"));
    if !bench.wants(&titles.each_ref().map(String::as_str)) {
        return;
    }
    let repo = Repo { tool: Tool::Seal, ..bench.lab.repo(Tool::Plain) };
    bench.lab.sh(&repo.dir, &format!("{GROW}; cp -a .git ../unsealed"));
    write_text(&repo, "secrets", 1, 1);
    let against_a_walk = |title: &str, work: Case, times: f64| {
        let walk = labelled("git rev-list", case(&repo, "", "git rev-list --all --objects", ""));
        row(bench, title, [work, walk], [AtMostTimes(times)]);
    };
    let unseal = "rm -rf .git .git-seal; cp -a ../unsealed .git; git checkout -q .gitattributes";
    against_a_walk(&titles[0], case(&repo, unseal, INIT, "git seal check --staged"), 1.5);

    bench.lab.sh(&repo.dir, &format!("{unseal}; {INIT}; git commit -qm seal; git init -q --bare ../remote"));
    bench.lab.assert_stored(&repo, 1);
    against_a_walk(
        &titles[1],
        case(&repo, "", "git seal check --history", "grep -q 'Checked 20002 commits' ~/output"),
        1.5,
    );
    // A dry run calls the hook and sends nothing.
    against_a_walk(&titles[2], case(&repo, "", "git push --dry-run ../remote HEAD", ""), 1.5);

    let clone = Repo { dir: repo.dir.with_file_name("clone"), ..repo.clone() };
    fs::create_dir_all(&clone.dir).expect("space");
    let fresh = "find . -mindepth 1 -delete; git clone -q ../repo .";
    against_a_walk(&titles[3], case(&clone, fresh, "git seal unlock", "diff -r secrets ../repo/secrets"), 0.5);
}
