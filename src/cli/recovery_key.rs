use seal_base::{DEFAULT_GROUP, Exit, Result};
use seal_format::blob::{GroupKey, KeyId};
use serde::Serialize;

use super::Context;
use crate::ops::recovery;

/// Print a group's current key, to keep somewhere safe
///
/// It opens all of the group's history without a personal key. Print it again after each rotation.
/// After two rotations at once it prints two lines; keep both in one file.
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
    /// That key, and any others that the group's history needs.
    recovery_keys: Vec<&'a str>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let keys = recovery::keys(&mut context.session()?, &self.group)?;
        let digits: Vec<_> = keys.iter().map(GroupKey::recovery_key).collect();
        let recovery_keys = digits.iter().map(|key| key.as_str()).collect();
        let report = RecoveryKey { group: &self.group, key: keys[0].id(), recovery_key: &digits[0], recovery_keys };
        context.report(&report, |report| report.recovery_keys.iter().map(|&key| key.to_owned()).collect())
    }
}
