use std::io::{self, Read};
use std::path::PathBuf;

use seal_base::{Context as _, Exit, Explain, Result, text};
use zeroize::Zeroizing;

use super::{Context, access::Access, data};
use crate::ops::secrets::{edit, replace};

/// Edit a sealed file in git's editor
///
/// The editor gets a copy in a private directory, which is in memory on Linux. It needs no unlock, and a locked
/// file stays ciphertext. An edit that cannot be written is kept, sealed. Stage the file with `git add`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal edit .env\n  GIT_EDITOR='code --wait' git seal edit secrets/new.yml")]
pub struct Args {
    /// The sealed file, which may be new
    path: PathBuf,
    /// Continue the last edit that was kept, merged with the file as it is now
    #[arg(long)]
    resume: bool,
    /// Open no editor, and only finish a merge for which git could not ask for your key
    #[arg(long, conflicts_with = "resume")]
    merge: bool,
    /// For editors: take the new content from standard input, if the file on disk has this hash (`none`: no file)
    #[arg(long, value_name = "SHA256", conflicts_with_all = ["resume", "merge"])]
    replace: Option<String>,
    #[command(flatten)]
    access: Access,
}

fn piped_content(context: &Context) -> Result<Zeroizing<Vec<u8>>> {
    // First, since the line before the content may be a passphrase.
    context.keychain()?;
    let mut content = Zeroizing::new(Vec::new());
    io::stdin().read_to_end(&mut content).context("cannot read the new content")?;
    Ok(content)
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let inputs = self.access.key.as_deref().into_iter().chain(self.replace.as_ref().map(|_| "-"));
        data::require_one_reader_of_stdin(inputs.map(AsRef::as_ref))?;
        let (trust, path, file) = (self.access.take_key(context)?, self.path.as_path(), text::os_path(&self.path));
        let session = || context.exclusive_session();
        let report = match &self.replace {
            Some(seen) => piped_content(context).and_then(|new| replace::run(&mut session()?, trust, path, seen, &new)),
            None if self.merge => session().and_then(|mut session| replace::merge(&mut session, trust, path)),
            None => edit::run(session, &edit::Request { file: path, resume: self.resume, trust }),
        };
        let report = report.during(format_args!("cannot change {file}"))?;
        context.report(&report, |report| match report.changed {
            true if self.merge => vec![format!("Merged {file}. `git status` says whether a conflict is left.")],
            true => vec![format!("Changed {file}. It is not staged yet.")],
            false if self.merge || self.replace.is_some() => vec![format!("{file} is unchanged.")],
            false => vec![
                format!("{file} is unchanged."),
                "hint: if your editor is still open, make it wait, as with `git config --global core.editor 'code --wait'`".into(),
            ],
        })
    }
}
