//! Encrypting a short secret to one person.

use std::io::{Cursor, Write};

use seal_base::{Context, Error, Result};
use sequoia_openpgp::Cert;
use sequoia_openpgp::serialize::stream::{Armorer, Encryptor, LiteralWriter, Message};
use zeroize::Zeroizing;

use crate::message::{self, Input};
use crate::{Identity, Keychain, Recipient, Source, age, cert, damage::damaged_wrap, member::Target, personal::Secret};

/// More than any key file that we unwrap, and a bound on what a forged message can make us inflate.
const LONGEST_SECRET: usize = 16 << 10;

/// An armored OpenPGP message or age file.
pub fn wrap(keychain: &Keychain, recipient: &Recipient, secret: &[u8]) -> Result<String> {
    match &recipient.target {
        Target::OpenPgp(keys) => wrap_openpgp(keys, secret),
        Target::Ssh(key) => age::encrypt(&key.for_age().map_err(Error::failed)?, secret),
        Target::Age(key) => key.wrap(&keychain.plugins, secret),
    }
}

/// Finds out, with no secret, whether a recipient's plugin may run and accepts it.
pub fn test_plugin(keychain: &Keychain, recipient: &Recipient) -> Result<()> {
    match &recipient.target {
        Target::Age(key) if key.plugin().is_some() => key.wrap(&keychain.plugins, b"").map(drop),
        Target::OpenPgp(_) | Target::Ssh(_) | Target::Age(_) => Ok(()),
    }
}

fn wrap_openpgp(keys: &[cert::PublicKey], secret: &[u8]) -> Result<String> {
    let encrypt = || -> anyhow::Result<String> {
        let recipients = keys.iter().map(cert::stream_recipient);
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
    match &identity.secret {
        Secret::OpenPgp if identity.source == Source::GnuPG => {
            keychain.gnupg.decrypt_small(keychain.passphrases.given(), message)
        }
        Secret::OpenPgp => unwrap_openpgp(keychain, identity.key.require_cert()?, message),
        Secret::Ssh(secret) => {
            keychain.open(identity, secret)?;
            age::decrypt(&secret.for_age()?, message).map_err(|_| damaged_wrap())
        }
        Secret::Age(secret) => secret.unwrap(&keychain.plugins, message),
    }
}

fn unwrap_openpgp(keychain: &Keychain, cert: &Cert, message: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
    let input = Input::read(Box::new(Cursor::new(message.to_vec()))).map_err(|_| damaged_wrap())?;
    // Sequoia panics on some messages that are cut short.
    input.require_message().map_err(|_| damaged_wrap())?;
    let Some(session_key) = input.session_key(keychain, cert)? else {
        let message = format!("your copy of the key of {} lacks the subkey that is needed", cert::label(cert));
        return Err(Error::no_key(message).hint("import the whole secret key with `git seal key import`"));
    };
    // Wraps are unsigned: the record around them is signed, and the key inside must match its id.
    let mut secret = Zeroizing::new(vec![0; LONGEST_SECRET]);
    let mut out = Cursor::new(&mut secret[..]);
    message::decrypt_with(session_key, input, &|_| Ok(Vec::new()), &mut out).map_err(|_| damaged_wrap())?;
    let length = out.position() as usize;
    secret.truncate(length);
    Ok(secret)
}
