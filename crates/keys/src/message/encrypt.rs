//! Writing a message.

use std::io::{self, Write};
use std::sync::Arc;

use seal_base::{Error, Result, push_unique, text};
use sequoia_openpgp::serialize::stream::{Armorer, Encryptor, LiteralWriter, Message, Signer};

use super::Source;
use super::input::{Meter, Metered};
use crate::cert::{self, PublicKey};
use crate::{Identity, Keychain, MemberKey, passphrase::Password, signature};

/// Who will be able to read a message.
#[derive(Default)]
pub struct Readers {
    keys: Vec<PublicKey>,
    pub passphrase: Option<Password>,
}

impl Readers {
    /// `subkey` picks one encryption subkey, in place of all valid ones.
    pub fn add(&mut self, reader: &MemberKey, subkey: Option<&str>) -> Result<()> {
        let cert = reader.cert().ok_or_else(|| {
            let kind = reader.kind().phrase();
            Error::failed(format!("{} is {kind}, and an OpenPGP message can only be for OpenPGP keys", reader.label()))
                .hint("encrypt to it with age, or ask its owner for what `git seal key export` prints")
        })?;
        for key in cert::recipient(cert, subkey)?.keys {
            push_unique(&mut self.keys, key, PublicKey::fingerprint);
        }
        Ok(())
    }
}

/// Writes SEIPDv1, which GnuPG reads, unless every key is of version 6. Nothing is compressed,
/// since the size would then tell of the content. Returns the size of the plaintext.
pub fn encrypt(
    readers: &Readers,
    signer: Option<(&Keychain, &Identity)>,
    armor: bool,
    plaintext: Source,
    out: &mut (dyn Write + Send + Sync),
) -> Result<u64> {
    let meter = Arc::<Meter>::default();
    let mut plaintext = io::BufReader::with_capacity(64 << 10, Metered(plaintext, meter.clone()));
    let mut write = || -> anyhow::Result<()> {
        let recipients = readers.keys.iter().map(cert::stream_recipient);
        let mut message = Message::new(&mut *out);
        if armor {
            message = Armorer::new(message).build()?;
        }
        let mut message =
            Encryptor::for_recipients(message, recipients).add_passwords(readers.passphrase.clone()).build()?;
        match signer {
            Some((keychain, me)) if me.source == crate::Source::GnuPG => {
                let passphrase = keychain.passphrases.given();
                keychain.gnupg.sign_message(me.id().digits(), passphrase, &mut plaintext, &mut message)?;
                // gpg takes a failed read for the end of its input.
                meter.check()?;
                return message.finalize();
            }
            Some((keychain, me)) => {
                let key = signature::signing_key(keychain, me.key.require_cert()?)?.into_keypair()?;
                message = Signer::new(message, key)?.build()?;
            }
            None => {}
        }
        let mut message = LiteralWriter::new(message).build()?;
        io::copy(&mut plaintext, &mut message)?;
        message.finalize()
    };
    write().map_err(|cause| {
        let ours = cause
            .chain()
            .find_map(|cause| cause.downcast_ref().cloned().or_else(|| Error::inside(cause.downcast_ref()?)));
        ours.unwrap_or_else(|| Error::failed(text::printable(&format!("{cause:#}"))))
    })?;
    Ok(meter.bytes())
}
