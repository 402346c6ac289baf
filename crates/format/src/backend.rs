//! What a clone has to ask of personal keys and the OS keyring. `seal_keys` answers. The quick program has no
//! backend, and hands such work to git-seal.

use bstr::BString;
use seal_core::{Error, Result};
use zeroize::Zeroizing;

use crate::log::{Ledger, Verifier};
use crate::{GroupKeys, MemberId, prelude::*};

pub trait Backend {
    fn verifier(&self) -> &dyn Verifier;
    /// As the key's own tools show it.
    fn fingerprint(&self, ledger: &Ledger, person: &MemberId) -> String;
    /// Whether one of this person's keys passes a test.
    fn has_personal_key(&self, wanted: &dyn Fn(&MemberId) -> bool) -> Result<bool>;
    /// The paths of the key files that this command was given.
    fn given_files(&self) -> Vec<BString>;
    /// Whose secret keys a file holds, each with whether it has a passphrase.
    fn secret_keys_in(&self, content: &[u8]) -> Vec<(MemberId, bool)>;
    /// Whether a personal key is a member of a group.
    fn may_read(&self, ledger: &Ledger, group: &str) -> Result<bool>;
    /// Adds every key of a group that a personal key can reach.
    fn unwrap_keys(&self, ledger: &Ledger, group: &str, held: &mut GroupKeys) -> Result<()>;
    fn why_no_access(&self, ledger: &Ledger, group: &str) -> Result<Error>;
    fn keyring_entry(&self, name: &str) -> Result<Option<Zeroizing<Vec<u8>>>>;
    /// `None` deletes the entry.
    fn set_keyring_entry(&self, name: &str, secret: Option<&[u8]>) -> Result<()>;
}
