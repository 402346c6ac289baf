//! Ordinary OpenPGP messages, as `.gpg` and `.asc` files hold them. Everything here streams.

mod armor;
mod decrypt;
mod encrypt;
mod envelope;
mod gnupg_passphrase;
mod input;
mod keys;
mod through_gnupg;
mod verify;

pub use armor::Source;
pub use decrypt::{Unlock, decrypt, decrypt_with};
pub use encrypt::{Readers, encrypt};
pub use envelope::{Addressee, Kind};
pub use input::Input;
pub use keys::SecretKeyLookup;
pub use verify::Signature;
