//! Whose keys a message is for, and which of them we hold.

use std::cell::OnceCell;

use sequoia_openpgp::Cert;

use super::Addressee;
use crate::{
    error::Result,
    identity::{Identity, Keychain, Source, cert, cert_file, has_usable_secret, who::Who},
};

/// Answers without asking for a passphrase.
pub struct Holdings<'a> {
    pub(super) keychain: &'a Keychain,
    pub(super) own: Vec<Identity>,
    in_gnupg: OnceCell<Vec<String>>,
}

impl<'a> Holdings<'a> {
    pub fn of(keychain: &'a Keychain) -> Result<Self> {
        Ok(Self { keychain, own: keychain.own()?, in_gnupg: OnceCell::new() })
    }

    pub(super) fn gnupg_key_ids(&self) -> Result<&[String]> {
        if let Some(known) = self.in_gnupg.get() {
            return Ok(known);
        }
        // `GIT_SEAL_KEY` stands in for all other keys.
        let given_a_key = self.own.iter().any(|own| own.source == Source::Environment);
        let ids = if given_a_key { Vec::new() } else { self.keychain.gnupg.secret_key_ids()? };
        Ok(self.in_gnupg.get_or_init(|| ids))
    }

    pub(super) fn in_our_store(&self, addressee: &Addressee) -> bool {
        let mut secrets = self.own.iter().flat_map(|own| own.cert.keys().secret()).map(|key| key.key());
        addressee.0.as_ref().is_some_and(|id| secrets.any(|key| has_usable_secret(key) && id.aliases(key.key_handle())))
    }

    pub(super) fn in_gnupg(&self, addressee: &Addressee) -> Result<bool> {
        Ok(self.gnupg_key_ids()?.contains(&addressee.key_id()))
    }

    pub fn has(&self, addressee: &Addressee) -> Result<bool> {
        Ok(self.in_our_store(addressee) || self.in_gnupg(addressee)?)
    }

    /// For each addressee, the certificates that have its key: `nearby`, ours and GnuPG's.
    pub fn certs(&self, addressees: &[Addressee], nearby: &[Cert]) -> Result<Vec<Vec<Cert>>> {
        let named = addressees.iter().filter(|addressee| addressee.0.is_some());
        let terms: Vec<String> = named.map(|addressee| format!("0x{}", addressee.key_id())).collect();
        let mut known = nearby.to_vec();
        known.extend(self.own.iter().map(|own| own.cert.clone()));
        known.extend(self.keychain.home()?.all()?);
        // A command line has a limit, and a message can name any number of keys.
        for terms in terms.chunks(500) {
            known.extend(self.keychain.gnupg.certs(&terms.iter().map(String::as_str).collect::<Vec<_>>())?);
        }
        let owners = |addressee: &Addressee| {
            let mut owners = Vec::new();
            if let Some(id) = &addressee.0 {
                let who = Who::Fingerprint { digits: id.to_hex(), exact: false };
                for cert in known.iter().filter(|cert| who.matches(cert)) {
                    cert_file::add_or_merge(&mut owners, cert.clone())?;
                }
            }
            Ok(owners)
        };
        addressees.iter().map(owners).collect()
    }

    /// Each addressee as a message should call it.
    pub(super) fn describe(&self, addressees: &[Addressee]) -> Result<Vec<String>> {
        let describe = |(addressee, owners): (&Addressee, Vec<Cert>)| match (&addressee.0, owners.first()) {
            (_, Some(owner)) => cert::label(owner),
            (Some(_), None) => format!("key {}", addressee.key_id()),
            (None, None) => "a hidden recipient".to_owned(),
        };
        Ok(addressees.iter().zip(self.certs(addressees, &[])?).map(describe).collect())
    }
}
