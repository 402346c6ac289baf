use std::{ffi::OsString, path::PathBuf};

use seal_base::{Exit, Result};

use super::Context;
use crate::ops::holders::{Signing, Standing};
use crate::ops::who::{self, Readers, Stored};

/// Show who can read a version of a file
///
/// Former members who hold its key are marked. It needs no key.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal who .env\n  git seal who .env --at HEAD~10")]
pub struct Args {
    /// The file
    path: PathBuf,
    /// Use this commit's version [default: the staged one]
    #[arg(long, value_name = "REV", alias = "rev")]
    at: Option<OsString>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.report(&who::run(&mut context.session()?, &self.path, self.at.as_deref())?, describe)
    }
}

fn describe(report: &Readers) -> Vec<String> {
    let path = &report.path;
    let mut lines = vec![match report.stored {
        Stored::Sealed => format!("This version of {path} can be read by:"),
        Stored::GitCrypt => format!("This version of {path} can be read by whoever had the git-crypt key, such as:"),
        Stored::Plaintext => format!("This version of {path} is plaintext: everyone who can fetch it can read it."),
        Stored::Empty => format!("This version of {path} is empty: everyone who can fetch it sees that."),
    }];
    lines.extend(report.readers.iter().map(describe_reader));
    lines
}

fn describe_reader(reader: &Standing) -> String {
    let signed = |verb: &str, signing: &Option<Signing>| {
        let Some(Signing { by, time }) = signing else { return String::new() };
        let author = if *by == reader.person { "themselves" } else { &by.name };
        format!(", {verb} by {author} on {}", &time[..10])
    };
    let role = reader.role.map_or("FORMER MEMBER", |role| role.phrase());
    let (added, removed) = (signed("added", &reader.added), signed("removed", &reader.removed));
    format!("  {}\n    {role} of group {}{added}{removed}", reader.person, reader.group)
}
