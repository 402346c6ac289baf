//! Why a certificate is refused, in its owner's terms.

use std::time::SystemTime;

use seal_base::text;
use sequoia_openpgp::Cert;
use sequoia_openpgp::packet::key::{PublicParts, UnspecifiedRole};
use sequoia_openpgp::packet::{Key, Tag};
use sequoia_openpgp::policy::{AsymmetricAlgorithm, StandardPolicy};
use sequoia_openpgp::types::{HashAlgorithm, PublicKeyAlgorithm};

/// What follows "the key of NAME", and the remedy.
pub type Refusal = (String, &'static str);

pub const REPLACE: &str = "its owner needs a new key, for instance from `git seal key generate`";
pub const ADD_SUBKEY: &str =
    "its owner can add one with `gpg --quick-add-key FINGERPRINT cv25519 encr` and export the key again";

const FEWEST_BITS: usize = 2048;

/// `key` is the part of `cert` that the policy has refused, for this `cause`.
pub fn unacceptable(cert: &Cert, key: &Key<PublicParts, UnspecifiedRole>, cause: &anyhow::Error) -> Refusal {
    let is_primary = key.fingerprint() == cert.fingerprint();
    let (is, remedy) = if is_primary { ("is", REPLACE) } else { ("encrypts with", ADD_SUBKEY) };
    let family = match u8::from(key.pk_algo()) {
        1..=3 => Some("RSA"),
        16 | 20 => Some("ElGamal"),
        17 => Some("DSA"),
        _ => None,
    };
    if let Some((family, bits)) = family.zip(key.mpis().bits()).filter(|(_, bits)| *bits < FEWEST_BITS) {
        return (format!("{is} a {bits}-bit {family} key, which is no longer safe"), remedy);
    }
    let bindings = cert.userids().flat_map(|id| id.self_signatures());
    let subkey = cert.keys().subkeys().filter(|subkey| subkey.key().fingerprint() == key.fingerprint());
    let mut bindings = bindings.filter(|_| is_primary).chain(subkey.flat_map(|subkey| subkey.self_signatures()));
    if bindings.any(|binding| binding.hash_algo() == HashAlgorithm::SHA1) {
        let remedy = "its owner can renew the self-signatures with `sq cert lint --fix`, or make a new key";
        return ("is bound with SHA-1, which is no longer safe".into(), remedy);
    }
    if key.creation_time() > SystemTime::now() {
        let made = text::timestamp(key.creation_time());
        return (format!("was made at {made}, which is in the future"), "check this machine's clock, and its owner's");
    }
    let is_retired =
        |algorithm| StandardPolicy::new().asymmetric_algo_cutoff(algorithm).is_some_and(|end| end <= SystemTime::now());
    let strongest = [("ElGamal", AsymmetricAlgorithm::ElGamal4096), ("DSA", AsymmetricAlgorithm::DSA4096)];
    match family.filter(|family| strongest.iter().any(|(name, algorithm)| name == family && is_retired(*algorithm))) {
        Some(family) => (format!("{is} a {family} key, which is no longer accepted"), remedy),
        None => (format!("is not acceptable: {}", text::printable(&format!("{cause:#}"))), remedy),
    }
}

/// For a certificate in which no encryption subkey can be read, and that has one of a kind that only GnuPG knows.
pub fn foreign_subkey(cert: &Cert) -> Option<Refusal> {
    const KYBER: u8 = 8;
    let unread = cert
        .unknowns()
        .map(|part| part.unknown())
        .filter(|packet| matches!(packet.tag(), Tag::PublicSubkey | Tag::SecretSubkey));
    // A key packet starts with its version, four bytes of time and its algorithm.
    let unread = unread.filter_map(|packet| Some((*packet.body().first()?, *packet.body().get(5)?)));
    let unknown = cert.keys().subkeys().map(|subkey| (subkey.key().version(), subkey.key().pk_algo()));
    let unknown = unknown
        .filter(|(_, algorithm)| matches!(algorithm, PublicKeyAlgorithm::Unknown(_) | PublicKeyAlgorithm::Private(_)));
    let what = match unread.chain(unknown.map(|(version, algorithm)| (version, algorithm.into()))).next()? {
        (_, KYBER) => "GnuPG's Kyber".to_owned(),
        (5, _) => "a subkey in GnuPG's version 5 format".to_owned(),
        (version, algorithm) => format!("a version {version} subkey of algorithm {algorithm}"),
    };
    Some((format!("encrypts only with {what}, which git-seal does not support"), ADD_SUBKEY))
}
