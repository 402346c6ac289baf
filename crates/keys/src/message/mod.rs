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

pub use decrypt::{Unlock, decrypt, decrypt_with};
pub use encrypt::{Readers, encrypt};
pub use envelope::{Addressee, Kind};
pub use input::{Input, Source};
pub use keys::Holdings;
pub use verify::Signature;

use seal_base::{Code, Error};

fn damaged(cause: &str) -> Error {
    Error::new(Code::Damaged, format!("the message is damaged: {cause}"))
        .hint("get another copy, from its sender or from version control")
}
