use std::path::PathBuf;

use seal_base::{Exit, Result};

use super::{Context, access::Access, output};
use crate::ops::exposed::marking;

/// Mark values as not secret, so that `exposed` does not count them
///
/// The mark is for the whole team, and shows nothing of the value. It does not cover a later value of the setting.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal not-secret .env GREETING THEME\n  git seal not-secret secrets/ca.crt")]
pub struct Args {
    /// The sealed file
    path: PathBuf,
    /// Its settings, as `exposed` names them; none for a whole file
    names: Vec<String>,
    /// Remove the mark
    #[arg(long)]
    undo: bool,
    #[command(flatten)]
    access: Access,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut session = self.access.enter(context, Context::exclusive_session)?;
        context.report(&marking::values(&mut session, &self.path, &self.names, !self.undo)?, |report| {
            let (path, names) = (&report.what.path, report.what.names.join(", "));
            let what = if names.is_empty() { path.to_string() } else { format!("{names} in {path}") };
            describe(report, &what, "not secret")
        })
    }
}

pub fn describe<T>(report: &marking::Marked<T>, what: &str, mark: &str) -> Vec<String> {
    match (report.changed, report.marked) {
        (true, true) => vec![format!("Marked as {mark}: {what}."), output::COMMIT_NEXT.into()],
        (true, false) => vec![format!("No longer marked as {mark}: {what}."), output::COMMIT_NEXT.into()],
        (false, true) => vec![format!("Marked as {mark} already: {what}.")],
        (false, false) => vec![format!("Not marked as {mark}: {what}.")],
    }
}
