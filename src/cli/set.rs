use std::io::{self, IsTerminal, Read};
use std::{ffi::OsString, path::PathBuf};

use seal_base::{Context as _, Error, Exit, Result, platform::terminal, text};
use seal_settings::dotenv;
use zeroize::Zeroizing;

use super::{Context, access::Access, data};
use crate::ops::secrets::set;

/// Set one variable in a sealed dotenv file
///
/// The value comes from a hidden prompt, or from standard input without its last newline. No other byte of the file
/// changes. It needs no unlock, and a locked file stays ciphertext. Stage the file with `git add`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal set .env API_TOKEN\n  openssl rand -hex 32 | git seal set .env SESSION_KEY\n  \
                        git seal set --unset .env OLD_TOKEN"
)]
pub struct Args {
    /// The sealed file, which may be new
    path: PathBuf,
    /// The variable
    name: String,
    /// Remove the variable
    #[arg(long)]
    unset: bool,
    #[command(flatten)]
    access: Access,
    // Without this the parser would refuse a value, and quote it.
    #[arg(hide = true, allow_hyphen_values = true)]
    misplaced: Vec<OsString>,
}

fn piped_value() -> Result<Zeroizing<String>> {
    let mut input = Zeroizing::new(Vec::new());
    io::stdin().read_to_end(&mut input).context("cannot read the value")?;
    let input = Zeroizing::new(text::to_utf8(&input).into_owned());
    match str::from_utf8(&input).ok().filter(|value| !value.contains('\0')) {
        None => Err(Error::failed("the value is not text in UTF-8 or UTF-16")
            .hint("seal it as a file of its own, and pass that with `git seal run --as-file`")),
        // The command before the pipe has probably failed.
        Some("") => Err(Error::failed("standard input is empty").hint("for an empty value, pipe `echo` into this")),
        Some(value) => {
            Ok(Zeroizing::new(value.strip_suffix("\r\n").or(value.strip_suffix('\n')).unwrap_or(value).into()))
        }
    }
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        if !self.misplaced.is_empty() || !dotenv::is_name(&self.name) {
            return Err(Error::usage("give only a file and a variable's name; other programs could see a value here")
                .hint("type the value when asked, or pipe it in; if you typed it here, clear it from your shell's history"));
        }
        let inputs = self.access.key.as_deref().into_iter().chain((!self.unset).then_some("-"));
        data::require_one_reader_of_stdin(inputs.map(AsRef::as_ref))?;
        let request = set::Request { file: &self.path, name: &self.name, trust: self.access.take_key(context)? };
        let value = if self.unset {
            None
        } else if io::stdin().is_terminal() {
            request.check(&mut context.exclusive_session()?)?;
            let typed = terminal::read_hidden(&format!("Value of {}: ", self.name)).context("cannot read the value")?;
            Some(Zeroizing::new(typed))
        } else {
            // First, since the line before the value may be a passphrase.
            context.keychain()?;
            Some(piped_value()?)
        };
        let report = request.run(&mut context.exclusive_session()?, value.as_ref().map(|value| value.as_str()))?;
        let (name, file) = (&self.name, text::os_path(&self.path));
        context.report(&report, |report| {
            vec![match (report.changed, self.unset) {
                (true, false) => format!("Set {name} in {file}. It is not staged yet."),
                (true, true) => format!("Took {name} out of {file}. It is not staged yet."),
                (false, false) => format!("{name} in {file} has that value already."),
                (false, true) => format!("{file} has no {name}, so nothing was changed."),
            }]
        })
    }
}
