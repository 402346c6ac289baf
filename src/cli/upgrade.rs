use seal_base::{Exit, Result};

use super::{Context, output};
use crate::ops::rules::upgrade;

/// Move the log to format 2, and sign the current rules
///
/// Signed rules cannot be weakened by a push. Every teammate and CI job needs a git-seal that reads
/// format 2 first. Sealed files do not change.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal upgrade")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let report = context.as_admin(upgrade::run)?;
        context.report(&report, |report| {
            let mut lines = vec![match report.changed {
                true => format!(
                    "The log is now in format {}. Every teammate and CI job must upgrade git-seal.",
                    report.format
                ),
                false => format!("The log is in format {} already.", report.format),
            }];
            lines.extend(output::listed("Signed these rules", &report.signed));
            lines.extend(output::listed("These stay unsigned; see `git seal status`", &report.unsigned));
            lines.extend((report.changed || !report.signed.is_empty()).then(|| output::COMMIT_NEXT.into()));
            lines
        })
    }
}
