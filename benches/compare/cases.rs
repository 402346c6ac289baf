//! The repositories and commands that several rows share.

use std::fs;

use crate::{
    Bench, Row, Target,
    lab::{Case, Repo, Tool},
};

pub const TOOLS: [Tool; 3] = [Tool::Seal, Tool::GitCrypt, Tool::Plain];
pub const TOOLS_AND_FLOOR: [Tool; 4] = [Tool::Seal, Tool::GitCrypt, Tool::Plain, Tool::PassThrough];
pub const CLEAN: &str = "git diff-files --quiet";
/// Back to before the files were added, objects and all.
const UNSTAGE: &str = "rm -rf .git; cp -a ../empty .git";
/// A time that git has not seen, and far enough back that it will not compare the files twice.
pub const TOUCH: &str =
    "echo >>../touches; find secrets -type f -exec touch -t $((2000 + $(wc -l <../touches) % 20))01010000 {} +";

pub fn letters(random: &mut fastrand::Rng, count: usize) -> String {
    std::iter::repeat_with(|| random.alphanumeric()).take(count).collect()
}

pub fn secret_line(random: &mut fastrand::Rng) -> String {
    format!("SECRET={}\n", letters(random, 56))
}

/// Lines of random letters, the same for every tool.
pub fn write_text(repo: &Repo, directory: &str, files: usize, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    for n in 0..files {
        let mut line = || secret_line(&mut random);
        let parent = repo.dir.join(format!("{directory}/{}", n / 500));
        fs::create_dir_all(&parent)
            .and_then(|()| fs::write(parent.join(n.to_string()), (0..16).map(|_| line()).collect::<String>()))
            .expect("space");
    }
}

/// Commits what is in `secrets/`, keeping the git directory from before for [`UNSTAGE`].
pub fn commit(bench: &Bench, repo: &Repo, files: usize) {
    bench
        .lab
        .sh(&repo.dir, &format!("[ -d ../empty ] || cp -a .git ../empty; {TOUCH}; git add -A; git commit -qm files"));
    bench.lab.assert_stored(repo, files);
}

pub fn small_files(bench: &Bench, tool: Tool, files: usize) -> Repo {
    let repo = bench.lab.repo(tool);
    write_text(&repo, "secrets", files, 1);
    commit(bench, &repo, files);
    repo
}

pub fn case(repo: &Repo, before: &str, command: &str, after: &str) -> Case {
    let label = repo.tool.name().to_owned();
    Case { label, repo: repo.clone(), before: before.into(), command: command.into(), after: after.into() }
}

pub fn labelled(label: &str, case: Case) -> Case {
    Case { label: label.to_owned(), ..case }
}

pub fn add(repo: &Repo) -> Case {
    case(repo, &format!("{UNSTAGE}; {TOUCH}"), "git add secrets", "git commit -qnm files")
}

pub fn checkout(repo: &Repo) -> Case {
    case(repo, "rm -r secrets", "git checkout -- secrets", "[ -z \"$(grep -raL ^SECRET= secrets)\" ]")
}

pub fn status(repo: &Repo) -> Case {
    case(repo, TOUCH, "git status --porcelain", "[ ! -s ~/output ]")
}

pub fn row(bench: &Bench, title: &str, cases: impl IntoIterator<Item = Case>, targets: impl Into<Vec<Target>>) {
    bench.measure(Row { title: title.to_owned(), cases: cases.into_iter().collect(), targets: targets.into() });
}

/// Edits one sealed file, with a time that is far enough back that git will not compare it twice.
pub const EDIT: &str = "echo SECRET=more >>secrets/0/0; touch -t 202001010000 secrets/0/0";

pub fn add_one(repo: &Repo) -> Case {
    case(repo, &format!("git commit -qna --allow-empty -m edit; {EDIT}"), "git add secrets/0/0", CLEAN)
}
