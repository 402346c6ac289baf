//! A keychain as a clone's backend.

use bstr::BString;
use seal_base::{Error, Result};
use seal_format::log::{Ledger, Verifier};
use seal_format::{Backend, GroupKeys, MemberId};
use zeroize::Zeroizing;

use crate::{Keychain, in_log, key_file::SecretKeys, os_keyring};

impl Backend for Keychain {
    fn verifier(&self) -> &dyn Verifier {
        &in_log::Signatures
    }

    fn fingerprint(&self, ledger: &Ledger, person: &MemberId) -> String {
        in_log::fingerprint(ledger, person)
    }

    fn has_personal_key(&self, wanted: &dyn Fn(&MemberId) -> bool) -> Result<bool> {
        Ok(!self.among(wanted)?.is_empty())
    }

    fn given_files(&self) -> Vec<BString> {
        self.named_files().into_iter().map(|file| file.into_os_string().into_encoded_bytes().into()).collect()
    }

    fn secret_keys_in(&self, content: &[u8]) -> Vec<(MemberId, bool)> {
        SecretKeys::anywhere_in(content).iter().map(|key| (key.id(), key.is_protected())).collect()
    }

    fn may_read(&self, ledger: &Ledger, group: &str) -> Result<bool> {
        ledger.groups.get(group).map_or(Ok(false), |group| in_log::may_read(ledger, group, self))
    }

    fn unwrap_keys(&self, ledger: &Ledger, group: &str, held: &mut GroupKeys) -> Result<()> {
        in_log::unwrap_keys(ledger, group, held, self)
    }

    fn why_no_access(&self, ledger: &Ledger, group: &str) -> Result<Error> {
        in_log::why_no_access(ledger, group, self)
    }

    fn keyring_entry(&self, name: &str) -> Result<Option<Zeroizing<Vec<u8>>>> {
        os_keyring::get(name)
    }

    fn set_keyring_entry(&self, name: &str, secret: Option<&[u8]>) -> Result<()> {
        secret.map_or_else(|| os_keyring::forget(name), |secret| os_keyring::set(name, secret))
    }
}
