//! Opening the keys that have a passphrase.

use seal_base::{Error, Explain, Result};
use sequoia_openpgp::Cert;
use sequoia_openpgp::packet::key::SecretKeyMaterial;

use super::Keychain;
use crate::cert::{self, SecretKey};
use crate::passphrase::{Password, Subject};
use crate::{Identity, MemberKey, personal::Secret, ssh};

impl Keychain {
    /// A key of `cert` in the clear, after asking for its passphrase if it has one.
    pub(crate) fn unlock_secret(&self, cert: &Cert, key: &SecretKey) -> Result<SecretKey> {
        if !key.secret().is_encrypted() {
            return Ok(key.clone());
        }
        if let Some(known) = self.unlocked.borrow().iter().find(|known| known.fingerprint() == key.fingerprint()) {
            return Ok(known.clone());
        }
        if let SecretKeyMaterial::Encrypted(secret) = key.secret()
            && !(secret.s2k().is_supported() && secret.algo().is_supported())
        {
            let message =
                format!("the key of {} is on a card, or protected in a way that is not supported", cert::label(cert));
            return Err(Error::no_key(message).hint("import it into GnuPG, which git-seal then asks"));
        }
        let what = subject(format!("the key of {}", cert::label(cert)), &MemberKey::of_cert(cert.clone()));
        let attempt = |passphrase: &_| key.clone().decrypt_secret(passphrase).ok();
        let unlocked = self.passphrases.unlock(what, Some(&cert::id(cert)), attempt)?;
        self.unlocked.borrow_mut().push(unlocked.clone());
        Ok(unlocked)
    }

    /// Makes an SSH key ready for use, after asking for its passphrase if it has one.
    pub(crate) fn open(&self, identity: &Identity, secret: &ssh::SecretKey) -> Result<()> {
        if secret.is_open() {
            return Ok(());
        }
        let what = subject(identity.subject(), &identity.key);
        let opened = self.passphrases.unlock(what, Some(&identity.id()), |given| secret.open_with(given))?;
        opened.during(format_args!("cannot use {}", identity.subject()))
    }

    /// Asks for a key's passphrase, whatever the OS keyring has, and checks it.
    pub fn ask_for_passphrase(&self, identity: &Identity) -> Result<Password> {
        if !identity.is_protected() {
            return Err(Error::failed(format!("{} has no passphrase", identity.subject())));
        }
        let opens = |passphrase: &Password| match &identity.secret {
            Secret::Ssh(secret) => secret.open_with(passphrase).is_some(),
            Secret::OpenPgp | Secret::Age(_) => (identity.key.cert().and_then(cert::protected_key))
                .is_some_and(|key| key.clone().decrypt_secret(passphrase).is_ok()),
        };
        let what = subject(identity.subject(), &identity.key);
        self.passphrases.unlock(what, None, |passphrase| opens(passphrase).then(|| passphrase.clone()))
    }
}

fn subject(words: String, key: &MemberKey) -> Subject {
    Subject::key(words, key.name(), key.fingerprint())
}
