use std::ffi::OsString;

use seal_base::{Exit, Result};

use super::{Context, output};
use crate::ops::rules::{patterns_of, untrack};

/// Stop sealing files, and stage them in plaintext
///
/// Removes the rule, or adds an exception if a wider rule covers the files. It also stages a signed
/// record, which only an admin of the files' group can do; commit the two together. In a format 1 log it
/// stages a note, which each teammate confirms by running the same command.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal untrack secrets/README.md")]
pub struct Args {
    /// Files, directories or patterns
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<OsString>,
    /// End only the rules with these very patterns; files that another rule covers stay sealed
    #[arg(long)]
    rule: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let request =
            untrack::Request { patterns: patterns_of(context.repo()?, &self.patterns)?, only_rules: self.rule };
        let report = context.as_admin(|session| untrack::run(session, &request))?;
        context.report(&report, |report| {
            vec![output::counted("Stopped sealing", &report.files), output::COMMIT_NEXT.into()]
        })
    }
}
