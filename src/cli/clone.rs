use std::{ffi::OsString, path::PathBuf};

use seal_base::{Exit, Result};
use seal_filter::WHILE_LOCKED;

use super::Context;
use crate::ops::{clone, unlock};

/// Clone a repository and unlock it
///
/// If you are not a member, the clone stays locked with its guards set up, the exit code is 3, and on a
/// terminal it offers to ask for access.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal clone git@example.com:team/app.git\n  git seal clone --trust \"$ROOT\" \"$URL\" app -- --depth 1"
)]
pub struct Args {
    /// The repository to clone
    url: OsString,
    /// Where to put it [default: named after the repository]
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Accept only a log that has this record, and prefer it to records that contradict it
    #[arg(long, value_name = "RECORD")]
    trust: Vec<String>,
    /// Use only the SSH, age or OpenPGP key in this file, and remember where it is
    #[arg(long, value_name = "FILE")]
    key: Option<String>,
    /// Fail if a sealed path holds plaintext, a link or a secret of another group
    #[arg(long)]
    strict: bool,
    /// Verify the log and set up the guards, and leave the files in ciphertext
    #[arg(long)]
    locked: bool,
    /// Options for `git clone`
    #[arg(last = true, value_name = "GIT-OPTIONS")]
    options: Vec<OsString>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (repo, directory) = clone::fetch(&self.url, self.directory.as_deref(), &self.options)?;
        context.enter(repo);
        let request = unlock::Request { trust: self.trust, key: self.key, strict: self.strict, ..Default::default() };
        let report = clone::open(&mut context.exclusive_session()?, &directory, &request, self.locked)?;
        context.report(&report, |report| match &report.unlocked {
            Some(report) if self.locked => {
                let mut lines: Vec<String> = report.root.iter().map(|root| format!("Root: {root}")).collect();
                lines.extend(report.trusted_on_first_use.then(|| unlock::FIRST_USE.to_owned()));
                [lines, vec![format!("It stays locked; {WHILE_LOCKED}.")]].concat()
            }
            Some(unlocked) => super::unlock::describe_clone(unlocked),
            None if report.failed.is_empty() => vec!["It has no git-seal log, so there is nothing to unlock.".into()],
            None => Vec::new(),
        })?;
        Ok(context.partial_failures(&report.failed))
    }
}
