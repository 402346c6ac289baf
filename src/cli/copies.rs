use std::io::{self, Read};

use bstr::ByteSlice;
use seal_base::{Context as _, Exit, Result, text};
use seal_git::nul_separated;
use seal_guard::copies::{self, Copied};
use serde::Serialize;

use super::Context;

/// For editors: tell which files hold what a sealed file holds
///
/// Standard input has their paths, each followed by a NUL byte.
#[derive(clap::Args)]
#[command(hide = true)]
pub struct Args {}

#[derive(Serialize)]
struct Report {
    copies: Vec<Copied>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut input = Vec::new();
        io::stdin().read_to_end(&mut input).context("cannot read the list of files")?;
        let files: Vec<_> = nul_separated(&input).map(|path| path.to_path_lossy().into_owned()).collect();
        let report = Report { copies: copies::among_files(&context.guard()?, &files)? };
        let line = |copy: &Copied| format!("{}: a secret of group {}", copy.file, text::printable(&copy.group));
        context.report(&report, |report| report.copies.iter().map(line).collect())
    }
}
