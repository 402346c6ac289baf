use seal_base::{Exit, Result};

use super::{Context, output};
use crate::ops::reseal;

/// Move files that are under old keys to the current one
///
/// Also seals files that reached the index in plaintext, and stages any records that this branch lacks.
#[derive(clap::Args, Default)]
#[command(after_help = "Example:\n  git seal reseal")]
pub struct Args {
    /// Only this group, in place of all that are unlocked
    #[arg(long)]
    group: Option<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let report = reseal::run(&mut context.exclusive_session()?, self.group.as_deref())?;
        context.report(&report, |report| vec![output::counted("Sealed again and staged", &report.files)])?;
        Ok(context.partial_failures(&report.failed))
    }
}
