//! The work that takes signatures, personal keys or the OS keyring.
//!
//! A vault reaches it only through these pointers. The quick program has none of them, so the linker
//! leaves those libraries out of it, and it cannot judge a record: it hands over to git-seal instead.

use seal_base::{Error, Result};

use super::Vault;
use crate::{
    access::{Flaw, Log, Record, store, sync::Intake},
    blob::{GroupKey, KeyId},
};

pub type Extend = fn(&mut Log, &[Record], &dyn Fn(&Record) -> bool) -> Vec<(usize, Flaw)>;

pub struct Tools {
    /// [`Log::extend`]
    pub extend: Extend,
    pub(in crate::access) retain: fn(&mut Log, Vec<usize>),
    pub(in crate::access) take_in: fn(&mut Vault, Intake) -> Result<bool>,
    pub(in crate::access) announce: fn(&mut Vault, bool) -> Result<()>,
    pub(in crate::access) unwrap_keys: fn(&mut Vault, &str) -> Result<()>,
    pub(in crate::access) why_no_access: fn(&Vault, &str) -> Result<Error>,
    pub(in crate::access) keyring_key: fn(KeyId) -> Result<GroupKey>,
}

pub(super) static ALL: Tools = Tools {
    extend: |log, records, verified| log.extend(records, verified),
    retain: |log, positions| log.retain(positions),
    take_in: |vault, intake| vault.take_in(intake),
    announce: |vault, is_read| vault.announce(is_read),
    unwrap_keys: |vault, group| vault.unwrap_keys(group),
    why_no_access: |vault, group| vault.ledger()?.why_no_access(group, vault.keychain),
    keyring_key: store::keyring_key,
};

impl Vault<'_> {
    pub fn tools(&self) -> Result<&'static Tools> {
        self.tools.ok_or_else(|| self.console.hand_over())
    }
}
