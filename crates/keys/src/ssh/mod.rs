//! SSH keys. They sign as `ssh-keygen -Y sign` does, and age encrypts to them.

mod config;
mod find;
pub mod lines;
mod putty;
mod secret;

use base64::{Engine, prelude::BASE64_STANDARD};
use ssh_key::{Algorithm, HashAlg, SshSig};

pub use find::{key_files, public_key_beside, public_keys_at_hand};
pub use secret::SecretKey;

/// Keeps a signature made for another purpose, such as a commit's, from passing as a record's.
const NAMESPACE: &str = "git-seal";

/// The age crate deprecates every recipient that is not post-quantum. These are the keys that people have.
#[expect(deprecated)]
type AgeRecipient = ::age::ssh::Recipient;

#[derive(Clone, PartialEq)]
pub struct PublicKey {
    key: Box<ssh_key::PublicKey>,
    wire: Vec<u8>,
}

impl PublicKey {
    fn of(key: &ssh_key::PublicKey) -> Option<Self> {
        let key = ssh_key::PublicKey::new(key.key_data().clone(), "");
        Some(Self { wire: key.to_bytes().ok()?, key: Box::new(key) })
    }

    fn from_base64(digits: &str) -> Option<Self> {
        Self::from_wire(&BASE64_STANDARD.decode(digits).ok()?)
    }

    fn from_wire(wire: &[u8]) -> Option<Self> {
        Self::of(&ssh_key::PublicKey::from_bytes(wire).ok()?)
    }

    /// Only as [`Self::line`] writes it.
    pub fn from_line(line: &str) -> Option<Self> {
        Self::from_base64(line.split_once(' ')?.1).filter(|key| key.line() == line)
    }

    /// OpenSSH's one-line form, with no comment.
    pub fn line(&self) -> String {
        format!("{} {}", self.key.algorithm(), BASE64_STANDARD.encode(&self.wire))
    }

    pub fn wire(&self) -> &[u8] {
        &self.wire
    }

    pub fn fingerprint(&self) -> String {
        self.key.fingerprint(HashAlg::Sha256).to_string()
    }

    /// The error continues "the key of NAME".
    #[expect(deprecated)]
    pub fn for_age(&self) -> Result<AgeRecipient, String> {
        use ::age::ssh::ParseRecipientKeyError::{RsaModulusTooLarge, RsaModulusTooSmall};
        let only_signs = |what: &str| Err(format!("is {what}, which can sign but cannot decrypt"));
        match self.key.algorithm() {
            Algorithm::Ed25519 | Algorithm::Rsa { .. } => {}
            Algorithm::SkEd25519 | Algorithm::SkEcdsaSha2NistP256 => return only_signs("on a FIDO security key"),
            Algorithm::Ecdsa { .. } => return only_signs("an ECDSA key"),
            Algorithm::Dsa => return only_signs("a DSA key"),
            _ => return Err("is neither an Ed25519 nor an RSA key".into()),
        }
        match self.line().parse() {
            // Anyone could open what is encrypted to such a point, and sign in its name.
            Ok(AgeRecipient::SshEd25519(_, point)) if point.is_small_order() => Err("is not a valid key".into()),
            Ok(recipient) => Ok(recipient),
            Err(RsaModulusTooSmall) => Err("is an RSA key of under 2,048 bits, which is no longer safe".into()),
            Err(RsaModulusTooLarge) => Err("is an RSA key of over 8,192 bits, which is not supported".into()),
            Err(_) => Err("is not a valid key".into()),
        }
    }

    pub fn require_usable(&self) -> Result<(), String> {
        self.for_age().map(drop)
    }

    pub fn verify(&self, armored: &str, data: &[u8]) -> bool {
        // RSA without a named hash means SHA-1.
        let signature = SshSig::from_pem(armored).ok().filter(|made| made.algorithm() != Algorithm::Rsa { hash: None });
        self.require_usable().is_ok()
            && signature.is_some_and(|signature| self.key.verify(NAMESPACE, data, &signature).is_ok())
    }
}
