use std::path::PathBuf;

use super::{Context, Exit, output};
use crate::{error::Result, ops::unlock, text};

/// Verify the log, get the group keys and open the sealed files
///
/// Also configures git and installs the hooks. It touches sealed files only, and never one that you
/// have edited. A merge of one that failed for want of a key is made again.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal unlock\n  git seal unlock --recovery-key recovery.txt")]
pub struct Args {
    /// Accept only a log that holds this record, and settle disputes in its favour
    #[arg(long, value_name = "RECORD")]
    trust: Vec<String>,
    /// Use the recovery key in this file, or on standard input for `-`, in place of a personal key
    #[arg(long, value_name = "FILE")]
    recovery_key: Vec<PathBuf>,
    /// Unlock this group only
    #[arg(long)]
    group: Option<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let request = unlock::Request { trust: self.trust, recovery_keys: self.recovery_key, group: self.group };
        let report = unlock::run(&mut context.exclusive_session()?, &request)?;
        context.report(&report, |report| {
            let mut lines: Vec<String> = report.root.iter().map(|root| format!("Root: {root}")).collect();
            if report.trusted_on_first_use {
                lines.push(
                    "This clone now trusts that root only. Compare it with a teammate's `git seal status`.".into(),
                );
            }
            let opened = text::count(report.opened.files.len(), "file");
            lines.push(format!("Unlocked {}; opened {opened}.", report.unlocked_groups.join(", ")));
            for (deed, files) in
                [("Merged and staged", &report.opened.merged), ("Conflicts to resolve in", &report.opened.conflicted)]
            {
                lines.extend((!files.is_empty()).then(|| output::counted(deed, files)));
            }
            if !report.locked_groups.is_empty() {
                lines.push(format!("Still locked: {}.", report.locked_groups.join(", ")));
            }
            lines
        })?;
        Ok(context.partial_failures(&report.opened.failed))
    }
}
