use std::ffi::OsString;

use seal_base::{Exit, Result};

use super::{Context, data};
use crate::ops::review;

/// Print a file's plaintext, from any commit or from the index
///
/// A file that is not sealed is printed as it is. As in git, PATH starts at the top of the work tree
/// unless it begins with `./`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal cat HEAD~3:.env\n  git seal cat :.env      # as staged\n  \
                        git seal cat :3:.env    # their side of a conflict")]
pub struct Args {
    /// The file, as `git show` names it
    #[arg(value_name = "REV:PATH")]
    name: OsString,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        data::print(&review::cat(&mut context.session()?, &self.name)?)?;
        Ok(Exit::Done)
    }
}
