//! What a certificate says, and whether it can be used.

use std::time::{Duration, SystemTime};

use seal_base::{Context, Error, Result, text};
use seal_format::MemberId;
use sequoia_openpgp::packet::{Key, key};
use sequoia_openpgp::types::{Features, KeyFlags, RevocationStatus};
use sequoia_openpgp::{Cert, Packet, cert::prelude::*, crypto::S2K, policy::StandardPolicy, serialize::stream};

use crate::refusal::{ADD_SUBKEY, REPLACE, Refusal, foreign_subkey, unacceptable};

pub static POLICY: StandardPolicy<'static> = StandardPolicy::new();
pub const EXPIRY_WARNING: Duration = Duration::from_secs(30 * 24 * 3600);
pub const LONGEST_NAME: usize = 200;

pub type PublicKey = Key<key::PublicParts, key::UnspecifiedRole>;

pub type SecretKey = Key<key::SecretParts, key::UnspecifiedRole>;

/// False for the stubs that GnuPG exports in place of offline and smartcard keys.
pub fn has_usable_secret(key: &SecretKey) -> bool {
    match key.secret() {
        key::SecretKeyMaterial::Unencrypted(_) => true,
        key::SecretKeyMaterial::Encrypted(secret) => !matches!(secret.s2k(), S2K::Private { .. } | S2K::Unknown { .. }),
    }
}

/// One of its secret keys that is under a passphrase.
pub fn protected_key(cert: &Cert) -> Option<&SecretKey> {
    cert.keys().secret().map(|key| key.key()).find(|key| has_usable_secret(key) && key.secret().is_encrypted())
}

/// Upper-case hexadecimal without spaces.
pub fn fingerprint(cert: &Cert) -> String {
    cert.fingerprint().to_hex()
}

/// The primary user id, safe to print.
pub fn name(cert: &Cert) -> String {
    let primary = cert.with_policy(&POLICY, None).ok().and_then(|valid| Some(valid.primary_userid().ok()?.userid()));
    match primary.or_else(|| cert.userids().next().map(|id| id.userid())) {
        Some(id) => text::bytes(id.value()).chars().take(LONGEST_NAME).collect(),
        None => "(no name)".into(),
    }
}

/// The name and the fingerprint, for messages.
pub fn label(cert: &Cert) -> String {
    format!("{} ({})", name(cert), fingerprint(cert))
}

/// In lower case. Only addresses that the key's owner signed and has not revoked.
pub fn emails(cert: &Cert) -> Vec<String> {
    let vouched =
        cert.userids().filter(|id| id.self_signatures().next().is_some() && id.self_revocations().next().is_none());
    vouched.filter_map(|id| address_in(&String::from_utf8_lossy(id.userid().value()))).collect()
}

/// The e-mail address in a name, in lower case.
pub fn address_in(name: &str) -> Option<String> {
    let address = name.rsplit_once('<').and_then(|(_, rest)| rest.split_once('>')).map_or(name, |(inside, _)| inside);
    address.contains('@').then(|| address.trim().to_lowercase())
}

pub fn armored(cert: &Cert) -> Result<String> {
    let mut writer = sequoia_openpgp::armor::Writer::new(Vec::new(), sequoia_openpgp::armor::Kind::PublicKey)
        .context("cannot write a certificate")?;
    // A `Cert` serialises without its secret parts.
    sequoia_openpgp::serialize::Serialize::serialize(cert, &mut writer).context("cannot write a certificate")?;
    String::from_utf8(writer.finalize().context("cannot write a certificate")?).context("cannot write a certificate")
}

/// Drops secret parts, photos and other people's certifications, which the log has no use for.
pub fn minimal(cert: &Cert) -> Result<Cert> {
    let own = cert.key_handle();
    let public = cert.clone().strip_secret_key_material().retain_user_attributes(|_| false);
    let packets = public.into_packets().filter(|packet| match packet {
        Packet::Signature(signature) => {
            let issuers = signature.get_issuers();
            issuers.is_empty() || issuers.iter().any(|issuer| issuer.aliases(&own))
        }
        _ => true,
    });
    Cert::from_packets(packets).context("cannot read a certificate")
}

/// The keys to encrypt to, and when the last of them expires.
pub struct Recipient {
    pub keys: Vec<PublicKey>,
    pub expires: Option<SystemTime>,
}

/// All valid encryption keys, or the `only` one named. The error gives the person and the cause.
pub fn recipient(cert: &Cert, only: Option<&str>) -> Result<Recipient> {
    usable_keys(cert, only)
        .map_err(|(cause, remedy)| Error::failed(format!("the key of {} {cause}", label(cert))).hint(remedy))
}

/// Asks for SEIPDv1 for a version 4 key whatever it advertises, since it may live in GnuPG.
pub fn stream_recipient(key: &PublicKey) -> stream::Recipient<'_> {
    let features = if key.version() == 4 { Features::empty().set_seipdv1() } else { Features::sequoia() };
    stream::Recipient::new(features, key.key_handle(), key)
}

fn usable_keys(cert: &Cert, only: Option<&str>) -> Result<Recipient, Refusal> {
    const EXTEND: &str = "its owner can extend it with `gpg --quick-set-expire` and export it again";
    let on = |time: Option<SystemTime>| time.map(|time| format!(" on {}", text::date(time))).unwrap_or_default();

    let valid = cert
        .with_policy(&POLICY, None)
        .map_err(|cause| unacceptable(cert, cert.primary_key().key().role_as_unspecified(), &cause))?;
    if matches!(valid.revocation_status(), RevocationStatus::Revoked(_)) {
        return Err(("is revoked".into(), REPLACE));
    }
    let primary_expiry = valid.primary_key().key_expiration_time();
    if valid.alive().is_err() {
        return Err((format!("expired{}", on(primary_expiry)), EXTEND));
    }

    let chosen = |key: &PublicKey| only.is_none_or(|only| key.fingerprint().to_hex() == only);
    let candidates =
        || valid.keys().for_storage_encryption().for_transport_encryption().filter(|key| chosen(key.key()));
    let unrevoked: Vec<_> =
        candidates().filter(|key| !matches!(key.revocation_status(), RevocationStatus::Revoked(_))).collect();
    let alive: Vec<_> = unrevoked.iter().filter(|key| key.alive().is_ok()).collect();
    let usable: Vec<_> = alive.iter().filter(|key| key.key().pk_algo().is_supported()).collect();

    if !usable.is_empty() {
        let expiries: Option<Vec<SystemTime>> = usable.iter().map(|key| key.key_expiration_time()).collect();
        let last = expiries.and_then(|expiries| expiries.into_iter().max());
        let keys = usable.iter().map(|key| key.key().clone()).collect();
        return Ok(Recipient { keys, expires: primary_expiry.into_iter().chain(last).min() });
    }
    if !alive.is_empty() {
        let unsupported = ("encrypts with an algorithm that this build does not support".into(), ADD_SUBKEY);
        return Err(foreign_subkey(cert).unwrap_or(unsupported));
    }
    if !unrevoked.is_empty() {
        let last = unrevoked.iter().filter_map(|key| key.key_expiration_time()).max();
        return Err((format!("has an encryption subkey that expired{}", on(last)), EXTEND));
    }
    if candidates().next().is_some() {
        return Err(("has only revoked encryption subkeys".into(), ADD_SUBKEY));
    }
    for subkey in cert.keys().subkeys().filter(|key| chosen(key.key().role_as_unspecified())) {
        let encrypts = |flags: KeyFlags| flags.for_storage_encryption() || flags.for_transport_encryption();
        if subkey.self_signatures().any(|binding| binding.key_flags().is_some_and(encrypts))
            && let Err(cause) = subkey.with_policy(&POLICY, None)
        {
            return Err(unacceptable(cert, subkey.key().role_as_unspecified(), &cause));
        }
    }
    match only {
        Some(only) => {
            Err((format!("has no encryption subkey {only}"), "name an encryption subkey, or leave out the `!`"))
        }
        None => Err(foreign_subkey(cert).unwrap_or(("can only sign: it has no encryption subkey".into(), ADD_SUBKEY))),
    }
}

pub fn id(cert: &Cert) -> MemberId {
    MemberId::new(fingerprint(cert))
}
