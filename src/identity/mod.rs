//! A person's OpenPGP keys: our own store, GnuPG and the OS keyring.

pub mod cert;
pub mod cert_file;
mod generate;
mod gnupg;
mod home;
mod keychain;
pub mod message;
pub mod os_keyring;
pub mod passphrase;
pub mod signature;
pub mod who;
pub mod wrap;

pub use cert::has_usable_secret;
pub use generate::{Version, generate, with_passphrase};
pub use keychain::{Identity, Keychain, Source, is_environment_key_empty, other_stores, own_store};
pub use sequoia_openpgp::Cert;
