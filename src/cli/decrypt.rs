use std::path::PathBuf;

use seal_base::{Exit, Result, files::Access, text};

use super::{Context, data};
use crate::ops::standalone::decrypt;

/// Decrypt an ordinary OpenPGP message, or a sealed blob
///
/// Needs no repository, and GnuPG only for keys that live there. Only you can read the file that -o
/// writes, and a damaged message leaves none. A signature is checked if you have its certificate.
/// A sealed blob opens in an unlocked clone, or with a member's key where there is a .git-seal and no .git.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal decrypt -o notes.txt notes.asc\n  \
                        git seal decrypt --recovery-key recovery.txt .env")]
pub struct Args {
    /// Binary or armored; `-` is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// Open a sealed blob with the recovery key in this file
    #[arg(long, value_name = "FILE")]
    recovery_key: Option<PathBuf>,
    /// Do not check signatures, and so open a message that has a bad one
    #[arg(long)]
    no_verify: bool,
    /// Without -o, print the report as JSON on the last line of standard error
    #[arg(long, conflicts_with = "output")]
    report: bool,
    #[command(flatten)]
    pub destination: data::Destination,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let recovery_key = self.recovery_key.as_deref();
        data::require_one_reader_of_stdin(recovery_key.into_iter().chain([&*self.file]))?;
        let keys = context.personal_keys()?;
        let mut sink = self.destination.open(Access::Private)?;
        let request = decrypt::Request { file: &self.file, recovery_key, verify: !self.no_verify };
        let report = decrypt::run(&keys, &request, || context.session().ok(), &mut sink)?;
        sink.finish()?;
        let Some(written) = self.destination.file() else {
            return if self.report { context.report_beside_data(&report) } else { Ok(Exit::Done) };
        };
        context.report(&report, |_| vec![format!("Wrote {}.", text::os_path(written))])
    }
}
