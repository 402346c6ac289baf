//! The operating system's store for small secrets. A headless machine has none, which is normal.

use keyring::Entry;
use seal_base::{Error, Result, text};
use zeroize::Zeroizing;

const SERVICE: &str = "git-seal";

pub fn is_available() -> bool {
    Entry::store_status().is_ok()
}

fn failure(cause: &keyring::Error) -> Error {
    match cause {
        keyring::Error::NoDefaultStore => Error::failed("there is no OS keyring in this session"),
        other => Error::failed(format!("the OS keyring failed: {}", text::printable(&other.to_string()))),
    }
}

pub fn get(name: &str) -> Result<Option<Zeroizing<Vec<u8>>>> {
    match Entry::new(SERVICE, name).and_then(|entry| entry.get_secret()) {
        Ok(secret) => Ok(Some(Zeroizing::new(secret))),
        Err(keyring::Error::NoEntry) => Ok(None),
        Err(cause) => Err(failure(&cause)),
    }
}

pub fn set(name: &str, secret: &[u8]) -> Result<()> {
    Entry::new(SERVICE, name).and_then(|entry| entry.set_secret(secret)).map_err(|cause| failure(&cause))
}

/// Succeeds if there was nothing to forget.
pub fn forget(name: &str) -> Result<()> {
    match Entry::new(SERVICE, name).and_then(|entry| entry.delete_credential()) {
        Ok(()) | Err(keyring::Error::NoEntry | keyring::Error::NoDefaultStore) => Ok(()),
        Err(cause) => Err(failure(&cause)),
    }
}
