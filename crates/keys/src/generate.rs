//! Making personal keys and changing their passphrases.

use seal_base::{Context, Result};
use sequoia_openpgp::cert::{CertBuilder, CipherSuite};
use sequoia_openpgp::types::{Features, KeyFlags};
use sequoia_openpgp::{Packet, Profile, crypto::Password};

use crate::{Keychain, MemberKey, cert::has_usable_secret};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    /// GnuPG can use these.
    V4,
    V6,
}

/// A Curve25519 key that does not expire: an expiry that nobody chose would only lock people out.
pub fn generate(user_id: &str, version: Version, passphrase: Option<Password>) -> Result<MemberKey> {
    let (profile, features) = match version {
        // Advertising SEIPDv2 would make others send messages that GnuPG cannot read.
        Version::V4 => (Profile::RFC4880, Features::empty().set_seipdv1()),
        Version::V6 => (Profile::RFC9580, Features::empty().set_seipdv1().set_seipdv2()),
    };
    let build = || {
        CertBuilder::new()
            .set_profile(profile)?
            .set_features(features)?
            .set_cipher_suite(CipherSuite::Cv25519)
            .set_validity_period(None)
            .add_userid(user_id)
            .add_signing_subkey()
            .add_subkey(KeyFlags::empty().set_storage_encryption().set_transport_encryption(), None, None)
            .set_password(passphrase)
            .generate()
    };
    Ok(MemberKey::of_cert(build().context("cannot generate a key")?.0))
}

/// The same key under the passphrase that `choose` gives, or under none.
pub fn with_passphrase(
    keychain: &Keychain,
    personal: &MemberKey,
    choose: impl FnOnce() -> Result<Option<Password>>,
) -> Result<MemberKey> {
    let cert = personal.require_cert()?;
    let secrets = cert.keys().secret().filter(|key| has_usable_secret(key.key()));
    let unlocked: Vec<_> = secrets.map(|key| keychain.unlock_secret(cert, key.key())).collect::<Result<_>>()?;
    let passphrase = choose()?;
    let mut packets: Vec<Packet> = Vec::new();
    for mut key in unlocked {
        if let Some(passphrase) = &passphrase {
            key = key.encrypt_secret(passphrase).context("cannot protect the key")?;
        }
        let is_primary = key.fingerprint() == cert.fingerprint();
        packets.push(if is_primary { key.role_into_primary().into() } else { key.role_into_subordinate().into() });
    }
    Ok(MemberKey::of_cert(cert.clone().insert_packets(packets).context("cannot update the key")?.0))
}
