use seal_base::{Error, Exit, Result, text};

use super::Context;
use crate::ops::verify;

/// Open and authenticate every sealed blob in the index and HEAD
///
/// Exits 4 if any is damaged, and 3 if there is no key for some.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal verify --history")]
pub struct Args {
    /// Also verify every commit of every ref
    #[arg(long)]
    history: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let report = verify::run(&mut context.session()?, self.history)?;
        context.report(&report, |report| {
            vec![format!("Verified {}; {} failed.", text::count(report.blobs, "blob"), report.failed.len())]
        })?;
        let named = |failure: &verify::Failure| {
            let place = failure
                .commit
                .as_ref()
                .map_or_else(|| "the index".to_owned(), |commit| format!("commit {}", &commit[..12]));
            failure.error.clone().during(format_args!("{} in {place}", failure.path))
        };
        let mut failures: Vec<Error> = report.failed.iter().map(named).collect();
        failures.sort_by_key(|failure| std::cmp::Reverse(Exit::from(failure.code)));
        Ok(context.partial_failures(&failures))
    }
}
