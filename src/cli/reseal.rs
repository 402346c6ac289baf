use seal_base::{Exit, Result, text};

use super::{Context, output};
use crate::ops::{reseal, unpushed};

/// Move files that are under old keys to the current one
///
/// With --unpushed it rewrites the commits that no remote has, so that a removed member cannot read
/// them. Otherwise it also seals files that reached the index in plaintext, and stages any records that this branch
/// lacks.
#[derive(clap::Args, Default)]
#[command(after_help = "Examples:\n  git seal reseal\n  git seal reseal --unpushed")]
pub struct Args {
    /// Only this group, instead of all unlocked groups
    #[arg(long)]
    group: Option<String>,
    /// Rewrite the unpushed commits that have a file under a key which a removed member holds
    #[arg(long)]
    unpushed: bool,
    /// Treat a commit as unpushed if this remote lacks it, even if another remote has it
    #[arg(long, value_name = "NAME", requires = "unpushed")]
    remote: Option<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        if self.unpushed {
            let report =
                unpushed::run(&mut context.exclusive_session()?, self.group.as_deref(), self.remote.as_deref())?;
            context.report(&report, |report| {
                let mut lines = vec![output::counted("Sealed again", &report.resealed.files)];
                lines.extend(output::listed(
                    &format!("Rewrote {}, in", text::count(report.commits, "commit")),
                    &report.refs,
                ));
                lines
            })?;
            return Ok(context.partial_failures(&report.resealed.failed));
        }
        let report = reseal::run(&mut context.exclusive_session()?, self.group.as_deref())?;
        context.report(&report, |report| vec![output::counted("Sealed again and staged", &report.files)])?;
        Ok(context.partial_failures(&report.failed))
    }
}
