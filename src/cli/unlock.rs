use std::path::PathBuf;

use seal_base::{Exit, Result, text};

use super::{Context, output};
use crate::ops::{unlock, unpacked::Unpacked};

/// Verify the log, get the group keys and open the sealed files
///
/// Also configures git and installs the hooks. It touches sealed files only, and never one that you
/// have edited. It opens this work tree, and the others unless they are locked on their own. If a file could
/// not be merged because a key was missing, it is merged now. Where there is a .git-seal and no .git, as in a
/// deploy, it opens the files in place and keeps nothing.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal unlock\n  git seal unlock --key ~/keys/age.txt\n  git seal unlock --recovery-key recovery.txt"
)]
pub struct Args {
    /// Accept only a log that has this record, and prefer it to records that contradict it
    #[arg(long, value_name = "RECORD")]
    trust: Vec<String>,
    /// Use the recovery key in this file, or on standard input for `-`, instead of a personal key
    #[arg(long, value_name = "FILE")]
    recovery_key: Vec<PathBuf>,
    /// Use only the SSH, age or OpenPGP key in this file, and remember where it is
    #[arg(long, value_name = "FILE", conflicts_with = "recovery_key")]
    key: Option<String>,
    /// Unlock this group only
    #[arg(long)]
    group: Option<String>,
    /// Fail if a sealed path holds plaintext, a link or a secret of another group
    #[arg(long)]
    strict: bool,
    /// Continue although Jujutsu, Sapling, GitButler or Mercurial shares the work tree, and can commit the plaintext
    #[arg(long)]
    allow_other_vcs: bool,
    /// Only get the new keys of groups that are unlocked, and open their files; a locked clone stays locked
    #[arg(long, conflicts_with_all = ["trust", "recovery_key", "key", "group", "strict", "allow_other_vcs"])]
    catch_up: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let Self { trust, recovery_key, key, group, strict, allow_other_vcs, catch_up } = self;
        if catch_up {
            return conclude(context, &unlock::catch_up(&mut context.exclusive_session()?)?);
        }
        let request = unlock::Request { trust, recovery_keys: recovery_key, key, group, strict, allow_other_vcs };
        let unpacked = Unpacked::around(".".as_ref());
        // With GIT_DIR, a clone's work tree has no .git either.
        let is_own_work_tree = context.repo().is_ok_and(|repo| repo.prefix.is_empty());
        unpacked.iter().filter(|_| !is_own_work_tree).try_for_each(Unpacked::require_apart)?;
        if let Some(tree) = unpacked.filter(|tree| context.repo().is_err() && tree.surrounding_work_tree().is_none()) {
            let report = tree.unlock(&context.personal_keys()?, &request)?;
            let caution = "There is no .git here, so nothing will seal these files again. Do not commit them.";
            context.report(&report, |report| describe(report, Some(caution)))?;
            return Ok(context.partial_failures(&report.opened.failed));
        }
        conclude(context, &unlock::run(&mut context.exclusive_session()?, &request)?)
    }
}

fn conclude(context: &Context, report: &unlock::Unlocked) -> Result<Exit> {
    context.report(report, describe_clone)?;
    Ok(context.partial_failures(&report.opened.failed))
}

pub fn describe_clone(report: &unlock::Unlocked) -> Vec<String> {
    describe(report, report.trusted_on_first_use.then_some(unlock::FIRST_USE))
}

fn describe(report: &unlock::Unlocked, caution: Option<&str>) -> Vec<String> {
    let mut lines: Vec<String> = report.root.iter().map(|root| format!("Root: {root}")).collect();
    lines.extend(caution.map(str::to_owned));
    let opened = text::count(report.opened.files.len(), "file");
    let groups = report.unlocked_groups.join(", ");
    lines.extend((!groups.is_empty()).then(|| format!("Unlocked {groups}; opened {opened}.")));
    lines.extend(output::counted_if_any("Merged and staged", &report.opened.merged));
    lines.extend(output::counted_if_any("Conflicts to resolve in", &report.opened.conflicted));
    if let Some(first) = report.locked_groups.first() {
        lines.push(format!("Still locked: {}.", report.locked_groups.join(", ")));
        lines.push(format!("hint: `git seal unlock --group {first}` opens one, or says how to get access"));
    }
    lines
}
