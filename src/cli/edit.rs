use std::path::PathBuf;

use seal_base::{Exit, Explain, Result, text};

use super::{Context, access::Access};
use crate::ops::secrets::edit;

/// Edit a sealed file in git's editor
///
/// The editor gets a copy in a private directory, which is in memory on Linux. It needs no unlock, and a locked
/// file stays ciphertext. An edit that cannot be written is kept, sealed. Stage the file with `git add`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal edit .env\n  GIT_EDITOR='code --wait' git seal edit secrets/new.yml")]
pub struct Args {
    /// The sealed file, which may be new
    path: PathBuf,
    /// Go on with the last edit that was kept, merged with the file as it is now
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    access: Access,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let request = edit::Request { file: &self.path, resume: self.resume, trust: self.access.take_key(context)? };
        let file = text::os_path(&self.path);
        let report =
            edit::run(|| context.exclusive_session(), &request).during(format_args!("cannot change {file}"))?;
        context.report(&report, |report| match report.changed {
            true => vec![format!("Changed {file}. It is not staged yet.")],
            false => vec![
                format!("{file} is unchanged."),
                "hint: if your editor is still open, make it wait, as with `git config --global core.editor 'code --wait'`".into(),
            ],
        })
    }
}
