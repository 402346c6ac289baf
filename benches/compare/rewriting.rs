//! Sealing a secret that is in all of a long history, against deleting it with git-filter-repo.

use crate::{
    Bench,
    Target::{AtMostTimes, AtMostTimesTheMemory},
    cases::{case, labelled, row, write_text},
    lab::{Repo, Tool},
    old_history::GROW,
};

const TITLE: &str = "rewrite: 20,000 commits";
const AGAIN: &str = "find . -mindepth 1 -delete; cp -a ../saved/. .; git status";

/// `more` adds files to the commit that has the secret.
fn leaked(bench: &Bench, more: &str) -> Repo {
    let repo = Repo { tool: Tool::Seal, ..bench.lab.repo(Tool::Plain) };
    write_text(&repo, "secrets", 1, 1);
    let leak =
        format!("{more}; git -c core.compression=0 add -A; git commit -qm leak; git -c core.compression=0 gc -q");
    bench.lab.sh(&repo.dir, &format!("{leak}; {GROW}; git seal init secrets/; git commit -qm seal; cp -a . ../saved"));
    repo
}

pub fn all(bench: &Bench) {
    if !bench.wants(&[TITLE]) {
        return;
    }
    let (repo, heavy) = (leaked(bench, ":"), leaked(bench, "head -c 256M /dev/urandom >large"));
    let is_sealed = "git cat-file blob HEAD~20001:secrets/0/0 | grep -aq gitseal; git seal cat HEAD~20001:secrets/0/0 | grep -q ^SECRET=";
    let rewrite = |repo: &Repo| case(repo, AGAIN, "git seal rewrite --yes", is_sealed);
    let is_gone = "[ -z \"$(git log --oneline -- secrets)\" ]";
    let deleting = case(&repo, AGAIN, "git filter-repo --force --quiet --invert-paths --path secrets", is_gone);
    row(bench, TITLE, [rewrite(&repo), labelled("git filter-repo", deleting)], [AtMostTimes(1.0)]);
    let cases = [rewrite(&heavy), labelled("without that file", rewrite(&repo))];
    row(bench, &format!("{TITLE}, beside a file of 256 MiB"), cases, [AtMostTimesTheMemory(1.1)]);
}
