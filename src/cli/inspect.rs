use std::path::PathBuf;

use seal_base::{Exit, Result, text};
use seal_keys::message::Kind;

use super::Context;
use crate::ops::standalone::inspect::{self, Inspected, Recipient};

/// Say what an OpenPGP file is, and who can read it
///
/// Decrypts nothing, and never asks for a passphrase.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal inspect notes.asc")]
pub struct Args {
    /// Binary or armored; `-` is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let holds = |key| context.session().is_ok_and(|session| session.held_keys().key(key).is_some());
        let report = inspect::run(context.keychain()?, &self.file, holds)?;
        context.report(&report, |report| describe(&text::input_name(&self.file), report))
    }
}

fn describe(name: &str, report: &Inspected) -> Vec<String> {
    let what = match report.kind {
        Kind::Message => "an encrypted message",
        Kind::Certificate => "a certificate (a public key)",
        Kind::SecretKey => "a secret key",
        Kind::Signature => "a signature, or signed text",
        Kind::SealedBlob if report.blob_format == Some(2) => "a sealed blob in pieces (format 2)",
        Kind::SealedBlob => "a sealed blob",
        Kind::Other => return vec![format!("{name} is not an encrypted message, a key or a signature.")],
    };
    let mut lines = vec![format!("{name} is {what}, {}.", if report.armored { "armored" } else { "binary" })];
    lines.extend(report.amid_text.then(|| "It has other text around its armor.".into()));
    if let Some(key) = report.group_key {
        let held = if report.have_key { "This clone holds it." } else { "Its recovery key opens it." };
        lines.push(format!("It is under group key {key}. {held}"));
    }
    if report.passphrase || !report.recipients.is_empty() {
        lines.push("Readers:".into());
        lines.extend(report.recipients.iter().map(describe_recipient));
        lines.extend(report.passphrase.then(|| "  whoever knows its passphrase".into()));
    }
    if !report.recipients.is_empty() {
        let hidden = report.recipients.iter().any(|recipient| recipient.hidden);
        lines.push(String::from(match (report.have_key, hidden) {
            (true, _) => "You hold a key for it.",
            (false, true) => "Only decrypting can show whether you hold a key for it.",
            (false, false) => "You hold no key for it.",
        }));
    }
    lines.extend(report.problem.as_ref().map(|problem| format!("It cannot be decrypted: {problem}.")));
    lines
}

fn describe_recipient(recipient: &Recipient) -> String {
    if recipient.hidden {
        return "  a hidden recipient".into();
    }
    let name = recipient.name.as_deref().unwrap_or("(unknown)");
    format!("  {}  {name}{}", recipient.key_id, if recipient.have_key { "  [your key]" } else { "" })
}
