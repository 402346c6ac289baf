use std::ffi::OsString;

use seal_base::{Exit, Result};

use super::{Context, pager, patch};
use crate::ops::review;

/// Show who last changed each line of a sealed file
///
/// This is `git blame` with all its options, and it shows the work tree's plaintext on every platform.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal blame -L 1,20 .env")]
pub struct Args {
    /// Options, a revision and the file, as for `git blame`
    #[arg(value_name = "ARGUMENT", required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let session = context.session()?;
        let lines = review::blame(&session, &self.arguments)?;
        let escaped = pager::is_watched().then(|| patch::escaped(&lines));
        pager::show(session.repo, "blame", escaped.as_ref().map_or(&lines, |text| text.as_bytes()))?;
        Ok(Exit::Done)
    }
}
