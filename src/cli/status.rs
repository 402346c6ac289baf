use seal_base::{Exit, PathName, Result, push_unique, text};
use seal_guard::check;
use seal_guard::finding::{Finding, Kind};
use serde::Serialize;

use super::{Context, exposed, output, reseal};
use crate::ops::doctor;
use crate::ops::status::{self, Access, FileStatus, OnDisk, Status, Stored};

/// Show the clone's state, its groups and its sealed files
///
/// Exits 1 if something is wrong, such as plaintext in the index or a group without a usable key.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal status\n  git seal status --json")]
pub struct Args {
    /// List only the paths of sealed files
    #[arg(short = 'e', long, group = "view")]
    sealed: bool,
    /// List only the paths of tracked files that are not sealed
    #[arg(short = 'u', long, group = "view")]
    unsealed: bool,
    /// Seal what is in the index in plaintext or under an old key, as `reseal` does
    #[arg(short, long, group = "view")]
    fix: bool,
    /// Add the findings of `doctor` and `check --staged`
    #[arg(long, group = "view")]
    all_checks: bool,
}

#[derive(Serialize)]
struct Paths {
    files: Vec<PathName>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        if self.fix {
            return reseal::Args::default().run(context);
        }
        let list = |files: Vec<PathName>| {
            context.report(&Paths { files }, |paths| paths.files.iter().map(PathName::to_string).collect())
        };
        let mut session = context.session()?;
        if self.unsealed {
            return list(status::unsealed_files(&session)?);
        }
        let mut report = status::run(&mut session)?;
        if self.sealed {
            return list(report.files.into_iter().map(|file| file.path).collect());
        }
        if self.all_checks {
            let mut more = doctor::findings(&session, false)?;
            match context
                .guard()
                .and_then(|mut guard| check::run(&mut guard, &check::Scope::Staged, Default::default()))
            {
                Ok(checked) => more.extend(checked.findings),
                Err(error) => context.console.warn(error.during("the index was not checked")),
            }
            let is_repeat = |new: &Finding| {
                new.kind == Kind::OtherVcs
                    || new.kind != Kind::LostRecords
                        && new.path.is_some()
                        && report.findings.iter().any(|old| (old.kind, &old.path) == (new.kind, &new.path))
            };
            more.retain(|finding| !is_repeat(finding));
            report.findings.extend(more);
        }
        context.report(&report, describe)?;
        Ok(output::exit_for(&report.findings))
    }
}

fn describe(status: &Status) -> Vec<String> {
    let state = match status.state {
        Access::Locked => "locked; run `git seal unlock` to open it",
        Access::Unlocked => "unlocked",
        Access::PartlyUnlocked => "unlocked for some groups",
    };
    let first = match status.work_tree_locked {
        true => format!("This work tree is locked; {}.", seal_filter::WHILE_LOCKED),
        false => format!("This clone is {state}."),
    };
    let mut lines = vec![first, format!("Root: {}", status.root)];
    let mut names: Vec<&String> = status.groups.iter().map(|group| &group.name).collect();
    for file in &status.files {
        push_unique(&mut names, &file.group, |name| *name);
    }
    for name in names {
        let group = status.groups.iter().find(|group| group.name == *name);
        lines.push(format!(
            "\nGroup {}",
            group.map_or_else(|| format!("{name}: does not exist"), super::group::describe)
        ));
        lines.extend(status.files.iter().filter(|file| file.group == *name).map(describe_file));
    }
    let stays_sealed = |file: &FileStatus| {
        status.findings.iter().any(|found| found.kind == Kind::NoAccess && found.path.as_ref() == Some(&file.path))
    };
    let old = status.files.iter().filter(|file| file.stored == Stored::OldKey && !stays_sealed(file)).count();
    // The branch that has the new key has the files under it too.
    if old > 0 && status.findings.iter().all(|found| found.kind != Kind::Behind) {
        lines.push(format!(
            "\n{} under an old key; `git seal reseal` moves them to the current one.",
            text::count(old, "file")
        ));
    }
    let gaining = status.files.iter().filter(|file| file.would_gain_by_delta).map(|file| file.path.argument());
    let gaining = Vec::from_iter(gaining).join(" ");
    lines.extend((!gaining.is_empty()).then(|| {
        format!("\nGit stores each edit of a sealed file whole, which makes this repository grow fast.\nhint: `git seal track --delta {gaining}` keeps small edits small, but shows where they are")
    }));
    lines.extend(status.exposed.as_ref().and_then(exposed::describe_count).map(|line| format!("\n{line}")));
    let asking = "\nAsking to join (`git seal member add FINGERPRINT` approves, `member decline` refuses)";
    lines.extend(output::listed(asking, &status.requests));
    if !status.findings.is_empty() {
        lines.push(String::new());
        lines.extend(output::describe_findings(&status.findings));
    }
    lines
}

fn describe_file(file: &FileStatus) -> String {
    let stored = match file.stored {
        Stored::CurrentKey => "sealed",
        Stored::OldKey => "old key",
        Stored::Empty => "empty",
        Stored::Untracked => "untracked",
        Stored::Conflicted => "conflicted",
        Stored::GitCrypt => "git-crypt",
        Stored::OtherGroup => "other group",
        Stored::UnknownKey => "unknown key",
        Stored::Plaintext => "PLAINTEXT",
        Stored::Damaged => "DAMAGED",
    };
    let on_disk = if file.work_tree == OnDisk::Ciphertext { "  (ciphertext on disk)" } else { "" };
    let delta = if file.blob_format == Some(2) { "  (delta)" } else { "" };
    format!("  {stored:<11} {}{delta}{on_disk}", file.path)
}
