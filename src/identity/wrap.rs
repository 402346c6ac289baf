//! Encrypting a short secret to one person.

use std::io::{Cursor, Write};

use sequoia_openpgp::{
    serialize::stream::{Armorer, Encryptor, LiteralWriter, Message, Recipient},
    types::Features,
};
use zeroize::Zeroizing;

use super::{
    Identity, Keychain, Source, cert,
    message::{self, Input},
};
use crate::error::{Code, Context, Error, Result};

/// More than any key file that we unwrap, and a bound on what a forged message can make us inflate.
const LONGEST_SECRET: usize = 16 << 10;

/// An armored message. It is SEIPDv1 for version 4 keys whatever they advertise, since they may
/// live in GnuPG.
pub fn wrap(recipient: &cert::Recipient, secret: &[u8]) -> Result<String> {
    let encrypt = || -> anyhow::Result<String> {
        let recipients = recipient.keys.iter().map(|key| {
            let features = if key.version() == 4 { Features::empty().set_seipdv1() } else { Features::sequoia() };
            Recipient::new(features, key.key_handle(), key)
        });
        let mut armored = Vec::new();
        let message = Armorer::new(Message::new(&mut armored)).build()?;
        let mut message = LiteralWriter::new(Encryptor::for_recipients(message, recipients).build()?).build()?;
        message.write_all(secret)?;
        message.finalize()?;
        Ok(String::from_utf8(armored)?)
    };
    encrypt().context("cannot encrypt the group key")
}

pub fn unwrap(keychain: &Keychain, identity: &Identity, message: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
    if identity.source == Source::GnuPG {
        return keychain.gnupg.decrypt_small(keychain.passphrases.given(), message);
    }
    let damaged = || Error::new(Code::Damaged, "the wrapped key is damaged");
    let input = Input::read(Box::new(Cursor::new(message.to_vec()))).map_err(|_| damaged())?;
    // Sequoia panics on some messages that are cut short.
    input.require_message().map_err(|_| damaged())?;
    let Some(session_key) = input.session_key(keychain, &identity.cert)? else {
        let message =
            format!("your copy of the key of {} lacks the subkey that is needed", cert::label(&identity.cert));
        return Err(Error::new(Code::NoKey, message).hint("import the whole secret key with `git seal key import`"));
    };
    // Wraps are unsigned: the record around them is signed, and the key inside must match its id.
    let mut secret = Zeroizing::new(vec![0; LONGEST_SECRET]);
    let mut out = Cursor::new(&mut secret[..]);
    message::decrypt_with(session_key, input, &mut out).map_err(|_| damaged())?;
    let length = out.position() as usize;
    secret.truncate(length);
    Ok(secret)
}
