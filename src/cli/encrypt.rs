use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use seal_base::{Error, Exit, Result, files::Access, text};

use super::{Context, data};
use crate::ops::standalone::encrypt::{Plan, Request};
use crate::ops::team;

/// Encrypt a file as an ordinary OpenPGP message
///
/// Needs neither a repository nor GnuPG. With no -r and no --like, it encrypts to your default key.
/// In a clone that has been unlocked, -r also finds the members.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal encrypt -a -r bob@example.com -o notes.asc notes.txt\n  \
                        git seal encrypt --like notes.asc -o notes.asc --force notes.txt")]
pub struct Args {
    /// The plaintext; `-` is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// A certificate file, an e-mail address or a fingerprint; repeat it for each reader, yourself included
    #[arg(short, long = "recipient", value_name = "WHO")]
    recipients: Vec<String>,
    /// Keep this message's recipients, passphrase and armor, and sign again if you signed it
    #[arg(long, value_name = "OLD")]
    like: Option<PathBuf>,
    /// Write text instead of binary
    #[arg(short, long)]
    armor: bool,
    /// Sign it with your default key
    #[arg(short, long)]
    sign: bool,
    /// Sign with this personal key
    #[arg(long, value_name = "WHO", requires = "sign")]
    key: Option<String>,
    #[command(flatten)]
    pub destination: data::Destination,
}

impl Args {
    pub fn run(mut self, context: &Context) -> Result<Exit> {
        let like = self.like.as_deref();
        data::require_one_reader_of_stdin(self.recipients.iter().map(Path::new).chain(like).chain([&*self.file]))?;
        // An edit belongs in the message that was read, wherever a link to it stands.
        let replaces = like.zip(self.destination.file()).is_some_and(|(old, new)| is_the_same(old, new));
        if like.is_some() && like == self.destination.file() {
            self.destination.follow_link();
        }
        let keys = context.personal_keys()?;
        let mut sink = self.destination.open(Access::Shared)?;
        let members = || team::member_keys(if context.repo().is_ok() { Some(context.session()?) } else { None });
        let (armor, sign, key) = (self.armor, self.sign, self.key.as_deref());
        let plan =
            Plan::new(&keys, &Request { recipients: &self.recipients, like, replaces, armor, sign, key }, members)?;
        if !plan.report.armored && self.destination.file().is_none() && io::stdout().is_terminal() {
            return Err(
                Error::usage("a binary message would be written to the terminal").hint("add -a for text, or -o FILE")
            );
        }
        let report = plan.write(&keys, &self.file, &mut sink)?;
        sink.finish()?;

        let Some(written) = self.destination.file() else { return Ok(Exit::Done) };
        context.report(&report, |report| {
            let people = report.recipients.iter().map(ToString::to_string);
            let readers: Vec<String> =
                people.chain(report.passphrase.then(|| "whoever knows its passphrase".into())).collect();
            let wrote = format!("Wrote {}, for:{}", text::os_path(written), text::listing(&readers));
            [wrote].into_iter().chain(report.signed_by.iter().map(|me| format!("Signed by {me}."))).collect()
        })
    }
}

fn is_the_same(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}
