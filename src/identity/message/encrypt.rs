//! Writing a message.

use std::io::{self, Read, Write};

use sequoia_openpgp::{
    serialize::stream::{Armorer, Encryptor, LiteralWriter, Message, Recipient},
    types::Features,
};

use crate::{
    error::{Error, Result},
    identity::{cert::PublicKey, passphrase::Password},
    text,
};

/// Who will be able to read a message.
#[derive(Default)]
pub struct Readers {
    pub keys: Vec<PublicKey>,
    pub passphrase: Option<Password>,
}

/// Writes SEIPDv1, which GnuPG reads, unless every key is of version 6. Nothing is compressed,
/// since the size would then tell of the content.
pub fn encrypt(
    readers: &Readers,
    armor: bool,
    plaintext: &mut dyn Read,
    out: &mut (dyn Write + Send + Sync),
) -> Result<()> {
    let mut write = || -> anyhow::Result<()> {
        let recipients = readers.keys.iter().map(|key| {
            let features = if key.version() == 4 { Features::empty().set_seipdv1() } else { Features::sequoia() };
            Recipient::new(features, key.key_handle(), key)
        });
        let mut message = Message::new(&mut *out);
        if armor {
            message = Armorer::new(message).build()?;
        }
        let message = Encryptor::for_recipients(message, recipients).add_passwords(readers.passphrase.clone());
        let mut message = LiteralWriter::new(message.build()?).build()?;
        io::copy(&mut io::BufReader::with_capacity(64 << 10, &mut *plaintext), &mut message)?;
        message.finalize()
    };
    write().map_err(|cause| {
        let ours = cause.chain().find_map(|cause| Error::inside(cause.downcast_ref()?));
        ours.unwrap_or_else(|| Error::failed(text::printable(&format!("{cause:#}"))))
    })
}
