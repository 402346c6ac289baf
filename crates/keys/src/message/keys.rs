//! Whose keys a message is for, and which of them we hold.

use std::cell::OnceCell;

use seal_base::{Result, get_or_try_init};
use sequoia_openpgp::Cert;

use super::Addressee;
use crate::{Keychain, MemberKey, cert::has_usable_secret, cert_file, who::Who};

/// Answers without asking for a passphrase.
pub struct SecretKeyLookup<'a> {
    pub(super) keychain: &'a Keychain,
    pub(super) own: Vec<Cert>,
    in_gnupg: OnceCell<Vec<String>>,
}

impl<'a> SecretKeyLookup<'a> {
    pub fn of(keychain: &'a Keychain) -> Result<Self> {
        let own = keychain.own()?.iter().filter_map(|own| own.key.cert().cloned()).collect();
        Ok(Self { keychain, own, in_gnupg: OnceCell::new() })
    }

    pub(super) fn gnupg_key_ids(&self) -> Result<&[String]> {
        let list =
            || if self.keychain.is_given_a_key() { Ok(Vec::new()) } else { self.keychain.gnupg.secret_key_ids() };
        Ok(get_or_try_init(&self.in_gnupg, list)?)
    }

    pub(super) fn in_our_store(&self, addressee: &Addressee) -> bool {
        let mut secrets = self.own.iter().flat_map(|own| own.keys().secret()).map(|key| key.key());
        addressee.0.as_ref().is_some_and(|id| secrets.any(|key| has_usable_secret(key) && id.aliases(key.key_handle())))
    }

    pub(super) fn in_gnupg(&self, addressee: &Addressee) -> Result<bool> {
        Ok(self.gnupg_key_ids()?.contains(&addressee.key_id()))
    }

    pub fn has(&self, addressee: &Addressee) -> Result<bool> {
        Ok(self.in_our_store(addressee) || self.in_gnupg(addressee)?)
    }

    /// For each addressee, the certificates that have its key: `nearby`, ours and GnuPG's.
    pub fn certs(&self, addressees: &[Addressee], nearby: &[MemberKey]) -> Result<Vec<Vec<MemberKey>>> {
        let named = addressees.iter().filter(|addressee| addressee.0.is_some());
        let terms: Vec<String> = named.map(|addressee| format!("0x{}", addressee.key_id())).collect();
        let mut known = nearby.to_vec();
        known.extend(self.own.iter().cloned().map(MemberKey::of_cert));
        known.extend(self.keychain.home()?.all()?);
        // A command line has a limit, and a message can name any number of keys.
        for terms in terms.chunks(500) {
            let certs = self.keychain.gnupg.certs(&terms.iter().map(String::as_str).collect::<Vec<_>>())?;
            known.extend(certs.into_iter().map(MemberKey::of_cert));
        }
        let owners = |addressee: &Addressee| {
            let mut owners = Vec::new();
            if let Some(id) = &addressee.0 {
                let who = Who::Fingerprint { digits: id.to_hex(), exact: false };
                for cert in known.iter().filter(|key| who.matches(key)).filter_map(MemberKey::cert) {
                    cert_file::add_or_merge(&mut owners, cert.clone())?;
                }
            }
            Ok(owners.into_iter().map(MemberKey::of_cert).collect())
        };
        addressees.iter().map(owners).collect()
    }

    /// Each addressee as a message should call it.
    pub(super) fn describe(&self, addressees: &[Addressee]) -> Result<Vec<String>> {
        let describe = |(addressee, owners): (&Addressee, Vec<MemberKey>)| match (&addressee.0, owners.first()) {
            (_, Some(owner)) => owner.label(),
            (Some(_), None) => format!("key {}", addressee.key_id()),
            (None, None) => "a hidden recipient".to_owned(),
        };
        Ok(addressees.iter().zip(self.certs(addressees, &[])?).map(describe).collect())
    }
}
