use std::io::{self, Read};
use std::{fs, path::PathBuf};

use seal_base::{Context as _, Exit, Explain, OnFile, Result, text};
use zeroize::Zeroizing;

use super::{Context, output};
use crate::ops::review::apply;

/// Apply a plaintext patch, to sealed and other files
///
/// Takes what `git diff` and `git seal diff` print. It changes all the files in the patch, or none.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal apply fix.patch\n  git diff .env | git seal apply --cached")]
pub struct Args {
    /// The patch, or `-` for standard input
    #[arg(value_name = "FILE", default_value = "-")]
    file: PathBuf,
    /// Change the index and not the work tree; sealed files are staged sealed
    #[arg(long)]
    cached: bool,
    /// Undo the patch
    #[arg(short = 'R', long)]
    reverse: bool,
    /// Take hunks that have no context, as `git diff -U0` prints them
    #[arg(long)]
    unidiff_zero: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        // Before the session, since a `git seal` that is writing the patch may need its turn.
        let (mut patch, mut name) = (Zeroizing::new(Vec::new()), "the patch".to_owned());
        if text::is_stdin(&self.file) {
            io::stdin().read_to_end(&mut patch).context("cannot read the patch")?;
        } else {
            (*patch, name) = (fs::read(&self.file).on_file("read", &self.file)?, text::os_path(&self.file));
        }
        let request = apply::Request { cached: self.cached, reverse: self.reverse, unidiff_zero: self.unidiff_zero };
        let report = apply::run(&mut context.exclusive_session()?, &patch, &request)
            .during(format_args!("cannot apply {name}"))?;
        context.report(&report, |report| {
            vec![output::counted(if self.cached { "Staged changes to" } else { "Changed" }, &report.files)]
        })
    }
}
