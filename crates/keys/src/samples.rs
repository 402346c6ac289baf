//! Keys for unit tests.

use ::age::secrecy::ExposeSecret;
use seal_format::KeyKind;
use ssh_key::{LineEnding, PrivateKey, private::Ed25519Keypair};

use crate::{Identity, Source, Version, generate, key_file::SecretKeys};

#[expect(deprecated)]
pub fn identity(kind: KeyKind) -> Identity {
    let secret = match kind {
        KeyKind::OpenPgp => return Identity::new(generate("Test", Version::V4, None).unwrap(), Source::Home),
        KeyKind::Ssh => {
            let key = PrivateKey::from(Ed25519Keypair::from_seed(&std::array::from_fn(|_| fastrand::u8(..))));
            key.to_openssh(LineEnding::LF).unwrap().to_string()
        }
        KeyKind::Age => ::age::x25519::Identity::generate().to_string().expose_secret().to_owned(),
    };
    SecretKeys::parse(secret.as_bytes(), Source::File, None, None).unwrap().identities.remove(0)
}
