//! Encrypting a short secret to one person.

use std::io::{Cursor, Read, Write};

use sequoia_openpgp::{
    self as openpgp, Cert, KeyHandle,
    crypto::SessionKey,
    packet::{PKESK, SKESK},
    parse::{
        Parse,
        stream::{DecryptionHelper, DecryptorBuilder, MessageStructure, VerificationHelper},
    },
    serialize::stream::{Armorer, Encryptor, LiteralWriter, Message, Recipient},
    types::{Features, SymmetricAlgorithm},
};
use zeroize::Zeroizing;

use super::{Identity, Keychain, Source, cert, keychain::has_usable_secret, message::Input};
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
    // Sequoia panics on some messages that are cut short.
    Input::read(Box::new(Cursor::new(message.to_vec())))
        .and_then(|input| input.require_message())
        .map_err(|_| damaged())?;
    let decrypt = || -> anyhow::Result<Zeroizing<Vec<u8>>> {
        let helper = Helper { keychain, cert: &identity.cert };
        let builder = DecryptorBuilder::from_bytes(message)?.buffer_size(2 * LONGEST_SECRET);
        let mut secret = Zeroizing::new(Vec::with_capacity(2 * LONGEST_SECRET));
        builder.with_policy(&cert::POLICY, None, helper)?.take(LONGEST_SECRET as u64).read_to_end(&mut secret)?;
        Ok(secret)
    };
    decrypt().map_err(|cause| cause.downcast::<Error>().unwrap_or_else(|_| damaged()))
}

/// Tries the secret keys of `cert` on the packets addressed to them. Returns whether one fitted.
pub fn try_secret_keys(
    keychain: &Keychain,
    cert: &Cert,
    packets: &[PKESK],
    algorithm: Option<SymmetricAlgorithm>,
    decrypt: &mut dyn FnMut(Option<SymmetricAlgorithm>, &SessionKey) -> bool,
) -> Result<bool> {
    // No policy applies: an expired or revoked key must still read what was sent to it.
    for key in cert.keys().secret().map(|key| key.key()).filter(|key| has_usable_secret(key)) {
        let addressed = |packet: &&PKESK| match packet.recipient() {
            Some(handle) => handle.aliases(key.key_handle()),
            None => packet.pk_algo() == key.pk_algo(),
        };
        for packet in packets.iter().filter(addressed) {
            let mut pair = keychain.unlock_secret(cert, key)?.into_keypair().context("cannot use the key")?;
            if packet.decrypt(&mut pair, algorithm).is_some_and(|(algorithm, key)| decrypt(algorithm, &key)) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

struct Helper<'a> {
    keychain: &'a Keychain,
    cert: &'a Cert,
}

impl DecryptionHelper for Helper<'_> {
    fn decrypt(
        &mut self,
        packets: &[PKESK],
        _: &[SKESK],
        algorithm: Option<SymmetricAlgorithm>,
        decrypt: &mut dyn FnMut(Option<SymmetricAlgorithm>, &SessionKey) -> bool,
    ) -> openpgp::Result<Option<Cert>> {
        if try_secret_keys(self.keychain, self.cert, packets, algorithm, decrypt)? {
            return Ok(None);
        }
        let message = format!("your copy of the key of {} lacks the subkey that is needed", cert::label(self.cert));
        Err(Error::new(Code::NoKey, message).hint("import the whole secret key with `git seal key import`").into())
    }
}

/// Wraps are unsigned: the record around them is signed, and the key inside must match its id.
impl VerificationHelper for Helper<'_> {
    fn get_certs(&mut self, _: &[KeyHandle]) -> openpgp::Result<Vec<Cert>> {
        Ok(Vec::new())
    }

    fn check(&mut self, _: MessageStructure) -> openpgp::Result<()> {
        Ok(())
    }
}
