//! Work that must not grow faster than its input: many rules, large merges, blobless clones and many rotations.

use std::fs;

use crate::{
    Bench,
    Target::{AtMostTimes, AtMostTimesTheMemory},
    cases::{case, commit, labelled, row, small_files, write_text},
    lab::{Repo, Tool},
};

pub fn all(bench: &Bench) {
    many_rules(bench);
    merges(bench);
    blobless_clone(bench);
    rotations(bench);
}

fn number(bench: &Bench, repo: &Repo, script: &str) -> f64 {
    String::from_utf8_lossy(&bench.lab.sh(&repo.dir, script)).trim().parse().expect("a number")
}

fn many_rules(bench: &Bench) {
    let titles = ["status", "track", "doctor", "first unlock"].map(|work| format!("3,000 rules: {work}"));
    if !bench.wants(&titles.each_ref().map(String::as_str)) {
        return;
    }
    let [many, few] = [3000, 300].map(|rules| {
        let repo = small_files(bench, Tool::Seal, 1);
        let track = format!("git seal track $(seq -f services/%g/prod.env {rules}); git commit -qm rules");
        bench.lab.sh(&repo.dir, &format!("{track}; cp -a . ../saved; git clone -q . ../fresh"));
        repo
    });
    let work = [
        ("saved", "git seal status", "grep -q secrets/0/0 ~/output"),
        ("saved", "git seal track new.env", "grep -q ^new.env .gitattributes"),
        ("saved", "git seal doctor", ""),
        ("fresh", "git seal unlock", "grep -q ^SECRET= secrets/0/0"),
    ];
    for (title, (start, command, after)) in titles.iter().zip(work) {
        let before = format!("find . -mindepth 1 -delete; cp -a ../{start}/. .; git status");
        let cases = [case(&many, &before, command, after), labelled("300 rules", case(&few, &before, command, after))];
        row(bench, title, cases, [AtMostTimes(12.0)]);
    }
}

/// `write` makes the base, theirs and ours, by their numbers.
fn diverged(bench: &Bench, tool: Tool, write: impl Fn(usize) -> Vec<u8>) -> Repo {
    let repo = bench.lab.repo(tool);
    let steps = ["git config core.compression 0", "git switch -qc theirs", "git switch -q -"];
    for (side, step) in steps.into_iter().enumerate() {
        bench.lab.sh(&repo.dir, step);
        fs::write(repo.dir.join("secrets/file"), write(side)).expect("space");
        commit(bench, &repo, 1);
    }
    bench.lab.sh(&repo.dir, "git tag ours");
    repo
}

fn merges(bench: &Bench) {
    let (tools, back) = ([Tool::Seal, Tool::Plain], "git reset -q --hard ours");
    let title = "a merge of scattered edits in 40,000 lines";
    if bench.wants(&[title]) {
        let write = |side: usize| {
            let line = |at: usize| format!("SECRET={at}-{}\n", side > 0 && at % 10 == side * 4);
            (0..40_000).map(line).collect::<String>().into()
        };
        let is_whole = "[ $(grep -c true secrets/file) = 8000 ]";
        let merge = |tool: Tool| case(&diverged(bench, tool, write), back, "git merge -q --no-edit theirs", is_whole);
        row(bench, title, tools.map(merge), [AtMostTimes(2.0)]);
    }
    let title = "a merge of a 48 MiB binary file";
    if bench.wants(&[title]) {
        let write = |side: usize| {
            let mut content = vec![0; 48 << 20];
            fastrand::Rng::with_seed(side as u64).fill(&mut content[8..]);
            content[..7].copy_from_slice(b"SECRET=");
            content
        };
        let merge = |tool: Tool| {
            let repo = diverged(bench, tool, write);
            fs::write(repo.dir.join("../merge"), "! git merge -q theirs\n").expect("space");
            case(&repo, back, "sh ../merge", "git ls-files -u | grep -q secrets/file")
        };
        row(bench, title, tools.map(merge), [AtMostTimesTheMemory(1.4)]);
    }
}

fn blobless_clone(bench: &Bench) {
    let title = "a blobless clone of 200 files in two versions: fetches";
    if !bench.wants(&[title]) {
        return;
    }
    let repo = small_files(bench, Tool::Seal, 200);
    write_text(&repo, "secrets", 200, 2);
    commit(bench, &repo, 200);
    bench.lab.sh(&repo.dir, "git config uploadpack.allowFilter true; git config uploadpack.allowAnySHA1InWant true");
    println!("\n{title}");
    for command in
        ["status", "doctor", "diff HEAD~ HEAD", "check --history", "verify --history", "rotate", "track secrets/"]
    {
        let script = format!(
            "cd ..; rm -rf clone trace; git clone -q --filter=blob:none --sparse \"file://$PWD/repo\" clone
             export GIT_TRACE=$PWD/trace; (cd clone; git seal unlock; git seal {command}) >~/output
             grep -c 'built-in: git upload-pack' trace"
        );
        println!("  unlock, then {command:<18}{:>3}", number(bench, &repo, &script));
    }
}

fn rotations(bench: &Bench) {
    let title = "300 rotations: the size of the log";
    if !bench.wants(&[title]) {
        return;
    }
    let repo = small_files(bench, Tool::Seal, 1);
    let [few, many] = [30, 270].map(|more| {
        let rotate = format!("for n in $(seq {more}); do git seal rotate --lazy; done >~/output");
        number(bench, &repo, &format!("{rotate}; cat .git-seal/log/* | wc -c")) / 1000.0
    });
    let verdict = if many / few <= 12.0 { "met" } else { "MISSED" };
    println!("\n{title}\n  {many:.0} kB\n  => {:.1} times the {few:.0} kB of 30; target 12: {verdict}", many / few);
}
