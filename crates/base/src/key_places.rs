//! Where personal keys are kept. The filter has to know that too, so as never to seal one.

use std::{env, ffi::OsString, path::PathBuf};

use crate::platform;

/// The variables that hold a secret of ours, which no program that we start for the user inherits.
pub const SECRET_VARIABLES: [&str; 3] = ["GIT_SEAL_KEY", "GIT_SEAL_PASSPHRASE", "GIT_SEAL_NEW_PASSPHRASE"];

fn variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

pub fn own_store() -> Option<PathBuf> {
    variable("GIT_SEAL_HOME").map(PathBuf::from).or_else(|| Some(dirs::data_dir()?.join("git-seal")))
}

/// Where a gpg may keep its keys.
pub fn gnupg_homes() -> Vec<PathBuf> {
    variable("GNUPGHOME").map_or_else(platform::gnupg_homes, |home| vec![home.into()])
}

/// A secret key, or the path of one.
pub fn environment_key() -> Option<OsString> {
    variable("GIT_SEAL_KEY")
}
