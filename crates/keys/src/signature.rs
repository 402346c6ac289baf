//! Detached signatures.

use std::time::{Duration, SystemTime};

use seal_base::{Context, Error, Result};
use sequoia_openpgp::packet::{Signature, signature::SignatureBuilder};
use sequoia_openpgp::parse::{PacketParser, PacketParserResult, Parse};
use sequoia_openpgp::policy::{HashAlgoSecurity, Policy, StandardPolicy};
use sequoia_openpgp::types::{HashAlgorithm, SignatureType};
use sequoia_openpgp::{Cert, Packet, armor, serialize::Serialize};

use crate::cert::{self, has_usable_secret};
use crate::{Identity, Keychain, MemberKey, Source, member::Public, personal::Secret};

/// 2026-01-01. A signer cannot bring back a broken algorithm by claiming an earlier date.
const EARLIEST_POLICY: Duration = Duration::from_secs(1_767_225_600);

/// An armored signature over `data`, of the key's own kind.
pub fn sign(keychain: &Keychain, identity: &Identity, data: &[u8]) -> Result<String> {
    let binary = match &identity.secret {
        Secret::Ssh(secret) => return keychain.open(identity, secret).and_then(|()| secret.sign(data)),
        Secret::Age(_) => {
            return Err(Error::no_key(format!("{} is an age key, which cannot sign", identity.key.label()))
                .hint("use an SSH or an OpenPGP key"));
        }
        Secret::OpenPgp if identity.source == Source::GnuPG => {
            keychain.gnupg.sign(identity.id().digits(), keychain.passphrases.given(), data)?
        }
        Secret::OpenPgp => sign_here(keychain, identity.key.require_cert()?, data)?,
    };
    let armored = || -> anyhow::Result<String> {
        let mut writer = armor::Writer::new(Vec::new(), armor::Kind::Signature)?;
        std::io::Write::write_all(&mut writer, &binary)?;
        Ok(String::from_utf8(writer.finalize()?)?)
    };
    armored().context("cannot write a signature")
}

/// Whether a personal key can sign a message now, as far as that shows without GnuPG and a passphrase.
pub fn can_sign_messages(identity: &Identity) -> bool {
    identity.key.cert().is_some_and(|cert| {
        let usable = || cert.keys().with_policy(&cert::POLICY, None).alive().revoked(false).for_signing();
        identity.source == Source::GnuPG && usable().count() > 0
            || usable().secret().any(|key| has_usable_secret(key.key()))
    })
}

/// The newest part of a certificate that can sign, in the clear.
pub(crate) fn signing_key(keychain: &Keychain, cert: &Cert) -> Result<cert::SecretKey> {
    let candidates = cert.keys().with_policy(&cert::POLICY, None).supported().alive().revoked(false).for_signing();
    let newest =
        candidates.secret().filter(|key| has_usable_secret(key.key())).max_by_key(|key| key.key().creation_time());
    let Some(key) = newest else {
        // An expired or revoked certificate has a better explanation.
        cert::recipient(cert, None)?;
        return Err(Error::no_key(format!("the key of {} has no valid part that can sign", cert::label(cert)))
            .hint("import a version with a signing subkey and its secret"));
    };
    keychain.unlock_secret(cert, key.key())
}

fn sign_here(keychain: &Keychain, cert: &Cert, data: &[u8]) -> Result<Vec<u8>> {
    let key = signing_key(keychain, cert)?;
    let signed = || -> anyhow::Result<Vec<u8>> {
        let builder = SignatureBuilder::new(SignatureType::Binary).set_hash_algo(HashAlgorithm::SHA512);
        let mut binary = Vec::new();
        Packet::from(builder.sign_message(&mut key.into_keypair()?, data)?).serialize(&mut binary)?;
        Ok(binary)
    };
    signed().context("cannot sign")
}

/// Whether `armored` holds this key's signature over `data`.
pub fn verify(key: &MemberKey, armored: &str, data: &[u8]) -> bool {
    match &key.public {
        Public::OpenPgp(cert) => verify_openpgp(cert, armored, data),
        Public::Ssh(key) => key.verify(armored, data),
        Public::Age(_) => false,
    }
}

/// The signing key has to be valid on the signature's own date. Later expiry does not undo it.
fn verify_openpgp(cert: &Cert, armored: &str, data: &[u8]) -> bool {
    let mut next = PacketParser::from_bytes(armored);
    // gpg.conf can name a second signer. Any other packet ends the search, so that nothing is decompressed.
    for _ in 0..4 {
        let Ok(PacketParserResult::Some(parser)) = next else { break };
        match &parser.packet {
            Packet::Signature(signature) if made_by(cert, signature, data) => return true,
            Packet::Signature(_) => next = parser.next().map(|(_, rest)| rest),
            _ => break,
        }
    }
    false
}

fn made_by(cert: &Cert, signature: &Signature, data: &[u8]) -> bool {
    let Some(time) = signature.signature_creation_time() else { return false };
    let policy = StandardPolicy::at(time.max(SystemTime::UNIX_EPOCH + EARLIEST_POLICY));
    let Ok(valid) = cert.with_policy(&policy, time) else { return false };
    let revoked = matches!(valid.revocation_status(), sequoia_openpgp::types::RevocationStatus::Revoked(_));
    signature.typ() == SignatureType::Binary
        && policy.signature(signature, HashAlgoSecurity::CollisionResistance).is_ok()
        && valid.alive().is_ok()
        && !revoked
        && valid
            .keys()
            .alive()
            .revoked(false)
            .for_signing()
            .any(|key| signature.verify_message(key.key(), data).is_ok())
}
