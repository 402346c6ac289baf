use std::ffi::OsString;

use super::{Context, Exit, output};
use crate::{
    error::Result,
    ops::rules::{Pattern, untrack},
};

/// Stop sealing files, and stage them in plaintext
///
/// Removes the rule, or adds an exception if a wider rule covers the files. It also stages a note in
/// .git-seal, by which `git seal check` knows that this was meant; commit the two together.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal untrack secrets/README.md")]
pub struct Args {
    /// Files, directories or patterns
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<OsString>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut session = context.exclusive_session()?;
        let patterns = Pattern::from_arguments(session.repo, &self.patterns)?;
        let report = untrack::run(&mut session, &patterns)?;
        context.report(&report, |report| {
            vec![output::counted("Stopped sealing", &report.files), output::COMMIT_NEXT.into()]
        })
    }
}
