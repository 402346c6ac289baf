use serde::Serialize;

use super::{Context, Exit};
use crate::{blob::KeyId, error::Result, git::attributes::DEFAULT_GROUP};

/// Print a group's current key, to keep somewhere safe
///
/// It opens all of the group's history without a personal key. Print it again after each rotation.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  (umask 077 && git seal recovery-key > ~/recovery.txt)")]
pub struct Args {
    /// The group whose key to print
    #[arg(long, default_value = DEFAULT_GROUP)]
    group: String,
}

#[derive(Serialize)]
struct RecoveryKey<'a> {
    group: &'a str,
    key: KeyId,
    recovery_key: &'a str,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut session = context.session()?;
        let key = session.vault.sealing_key(&session.checkout, &self.group)?;
        let report = RecoveryKey { group: &self.group, key: key.id(), recovery_key: &key.recovery_key() };
        context.report(&report, |report| vec![report.recovery_key.to_owned()])
    }
}
