use std::ffi::OsString;

use seal_base::{Exit, Result, text};

use super::{Context, migrate::PasswordArgs, output};
use crate::ops::history::report::{Remains, Rewritten, SealedPath};
use crate::ops::history::{kept, run};

/// Seal the versions that are in history already
///
/// Rewrites your branches and tags, so that every version of each path that is sealed now is sealed, under its earlier names
/// too. It also converts what git-crypt or transcrypt has encrypted, and the old versions of files after `track --delta`. It
/// shows the plan and asks. Secrets that were in plaintext must still be changed.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal rewrite --dry-run\n  git seal rewrite main v1.0\n  git seal rewrite --undo"
)]
pub struct Args {
    /// The branches and tags to rewrite [default: all local ones]
    #[arg(conflicts_with = "instead")]
    refs: Vec<OsString>,
    /// Show the plan and change nothing
    #[arg(short = 'n', long, conflicts_with = "instead")]
    dry_run: bool,
    /// Undo the last rewrite
    #[arg(long, group = "instead")]
    undo: bool,
    /// Delete the old commits from this clone, for good
    #[arg(long, group = "instead")]
    drop_old: bool,
    #[command(flatten)]
    passwords: PasswordArgs,
    /// Seal transcrypt's ciphertext as it is, where no password opens it
    #[arg(long)]
    keep_unreadable: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let Self { refs, dry_run, undo, drop_old, passwords, keep_unreadable } = self;
        let passwords = passwords.read()?;
        let mut session = context.exclusive_session()?;
        if undo {
            return context.report(&kept::undo(&session)?, |report| {
                vec![match &report.refs[..] {
                    [] => "The last rewrite had moved no ref that is still here. Any earlier one stands.".to_owned(),
                    refs => format!("These are as they were before the rewrite:{}", text::full_listing(refs)),
                }]
            });
        } else if drop_old {
            return context.report(&kept::drop_old(&mut session)?, |report| {
                let first = match report.versions_left {
                    0 => "Dropped the old commits. This clone has no unsealed version of those files now.".to_owned(),
                    left => format!(
                        "Dropped what could be, but this clone still has {}. If no ref below \
                         explains that, make a new clone.",
                        text::count(left, "unsealed version")
                    ),
                };
                [vec![first], describe_remains(&report.remains)].concat()
            });
        }
        let question = |plan: &Rewritten| format!("{}\nRewrite history?", describe_plan(plan, true).join("\n"));
        context.report(
            &run::run(&mut session, &run::Request { refs, dry_run, passwords, keep_unreadable }, question)?,
            describe,
        )
    }
}

fn describe_path(path: &SealedPath) -> String {
    let mut line = format!("{}: {}, for group {}", path.path, text::count(path.versions, "version"), path.group);
    line.extend(path.delta.then_some("; in the format of --delta"));
    line.extend(path.later_name.iter().map(|name| format!("; an earlier name of {name}")));
    line.extend(path.from_groups.iter().map(|group| format!("; SOME WERE FOR GROUP {group} ONLY")));
    line
}

fn describe_plan(report: &Rewritten, is_planned: bool) -> Vec<String> {
    let verb = |done: &'static str, planned: &'static str| if is_planned { planned } else { done };
    let (paths, commits) = (report.paths.iter().map(describe_path), text::count(report.commits, "commit"));
    let mut lines = vec![
        format!("{}:{}", verb("Sealed", "To seal"), text::full_listing(paths)),
        format!("{} {commits}, in:{}", verb("Rewrote", "To rewrite:"), text::full_listing(&report.refs)),
    ];
    lines.extend(output::listed(
        verb("These have lost their signatures", "These lose their signatures"),
        &report.signatures,
    ));
    if !report.records.is_empty() {
        lines.push(format!(
            "Those that lacked them {} these records:{}",
            verb("got", "get"),
            text::full_listing(&report.records)
        ));
    }
    lines
}

fn describe_remains(remains: &Remains) -> Vec<String> {
    let mut lines = Vec::new();
    let refs = "These refs still have the old versions. Unless a push of the rewrite replaces one, delete it, or make it a local branch and rewrite again. If a teammate has pushed to it meanwhile, undo, pull, and rewrite again";
    lines.extend((!remains.refs.is_empty()).then(|| format!("{refs}:{}", text::full_listing(&remains.refs))));
    if remains.stashes > 0 {
        lines.push(format!("Stashes that still have them: {}. Apply each, and drop it.", remains.stashes));
    }
    lines.extend(output::listed("These work trees are still on an old commit", &remains.work_trees));
    lines.extend(output::listed("These notes were not searched, and stay with the old commits", &remains.notes));
    let copies = "These files are not sealed, and once had much of the content of a sealed file. If \
         that matters, track them and rewrite again";
    lines.extend(output::listed(copies, &remains.copies));
    let elsewhere =
        "These files have a version in Git LFS, or under another tool's key that this clone lacks. That stays as it is";
    lines.extend(output::listed(elsewhere, &remains.elsewhere));
    lines
}

fn describe(report: &Rewritten) -> Vec<String> {
    let mut lines = match report.refs.is_empty() {
        true => vec!["There is nothing to rewrite in these branches and tags.".to_owned()],
        false => describe_plan(report, report.dry_run),
    };
    lines.extend(describe_remains(&report.remains));
    let Some(map) = &report.map else {
        let waiting = format!("The last rewrite has yet to be pushed:{}", text::full_listing(&report.push));
        lines.extend((!report.push.is_empty()).then_some(waiting));
        return lines;
    };
    let push = match report.push.is_empty() {
        true if !report.behind.is_empty() => " Not yet: see above.".to_owned(),
        true => " No remote is known to have these branches.".to_owned(),
        false => report.push.iter().flat_map(|command| ["\n     ", command]).collect(),
    };
    lines.extend(output::listed(
        "These branches lack commits of the remote, so do not push them. Undo, pull, and rewrite again",
        &report.behind,
    ));
    let first = match report.paths.iter().any(|path| path.unsealed > 0) {
        true => {
            "Change the secrets. Whoever has had the old commits knows them. `git seal exposed` lists them until step 4."
        }
        false => {
            "If anyone has left the team, keep the list that `git seal exposed` prints. After step 4 it cannot tell."
        }
    };
    lines.push(format!(
        "The old and new ids are in {map}. `git seal rewrite --undo` undoes all this.

Next:
1. {first}
2. Push.{push}
3. Have each teammate run this in each clone, and not merge:
     git fetch --force --tags && git pull --rebase && git seal unlock
   A rebase drops the edits that were made in an unpushed merge commit. Afterwards `git diff ORIG_HEAD` shows them.
4. Run `git seal rewrite --drop-old`. Until then this clone and its reflogs keep the old commits.

Other clones, forks, backups and the hosting site keep them too. Ask the site to delete what pull requests and caches still have."
    ));
    lines
}
