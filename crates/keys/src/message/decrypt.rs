//! Opening a message. The way in is chosen from its start, since a stream can be read only once.

use std::io::{self, Write};
use std::sync::Arc;

use seal_base::{Code, Context, Error, Result, text};
use sequoia_openpgp::packet::{PKESK, SKESK};
use sequoia_openpgp::parse::{Parse, stream::DecryptorBuilder};
use sequoia_openpgp::{self as openpgp, Cert, types::SymmetricAlgorithm};

use super::envelope::{self, Container};
use super::verify::{self, Helper, Secret, Signature, Signers};
use super::{Input, SecretKeyLookup, gnupg_passphrase, input::Meter, through_gnupg};
use crate::passphrase::{Password, Subject};
use crate::{Keychain, cert, damage::damaged_message};

/// Each costs a slow key derivation, and the sender chooses how many there are and how slow.
const MOST_PASSPHRASES: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unlock {
    AnyWay,
    /// For a caller that needs to know the message's passphrase.
    ByPassphrase,
}

pub struct Opened {
    pub signatures: Vec<Signature>,
    /// The message's own passphrase, if that is what opened it.
    pub passphrase: Option<Password>,
}

enum Method {
    SessionKey(Secret),
    GnuPG,
}

/// Streams the plaintext to `out`, where it must not be believed until this returns.
/// It may outgrow the message by `max_expansion` bytes. A bad signature is for the caller to refuse.
pub fn decrypt(
    lookup: &SecretKeyLookup,
    input: Input,
    unlock: Unlock,
    max_expansion: u64,
    signers: Signers,
    out: &mut dyn Write,
) -> Result<Opened> {
    input.require_message()?;
    let (method, passphrase) = choose_method(lookup, &input, unlock)?;
    let meter = input.meter().clone();
    let mut out = ExpansionLimit { out, meter: meter.clone(), written: 0, max_expansion };
    let signatures = match method {
        Method::SessionKey(secret) => decrypt_with(secret, input, signers, &mut out),
        Method::GnuPG => through_gnupg::decrypt(lookup.keychain, passphrase.clone(), input, signers, &mut out),
    };
    meter.check()?;
    Ok(Opened { signatures: signatures?, passphrase })
}

fn choose_method(lookup: &SecretKeyLookup, input: &Input, unlock: Unlock) -> Result<(Method, Option<Password>)> {
    let mut key_error = None;
    if unlock == Unlock::AnyWay {
        if input.passphrases() > 0
            && let Some(given) = lookup.keychain.passphrases.given()
            && let Ok(Some(method)) = try_passphrase(lookup, input, &given)
        {
            return Ok((method, Some(given)));
        }
        match by_key(lookup, input) {
            Ok(method) => return Ok((method, None)),
            Err(error) if input.passphrases() == 0 => return Err(error),
            Err(error) => key_error = Some(error).filter(|error| error.code != Code::NoKey),
        }
    }
    let attempt = |passphrase: &Password| {
        let method = try_passphrase(lookup, input, passphrase).transpose()?;
        Some(method.map(|method| (method, Some(passphrase.clone()))))
    };
    lookup.keychain.passphrases.unlock(Subject::message(), None, attempt).map_err(|error| key_error.unwrap_or(error))?
}

fn by_key(lookup: &SecretKeyLookup, input: &Input) -> Result<Method> {
    let (envelope, addressees) = (&input.envelope, input.addressees());
    let mut needs_gnupg = envelope.container == Container::GnuPGOnly;
    let mut key_error = None;
    if !needs_gnupg {
        // Named packets go first, so that no key is unlocked on a guess when another is known to fit.
        let (named, hidden): (Vec<PKESK>, _) = envelope.for_keys.iter().cloned().partition(|p| p.recipient().is_some());
        for (packets, own) in [named, hidden].iter().flat_map(|packets| lookup.own.iter().map(move |o| (packets, o))) {
            match session_key(lookup.keychain, own, packets) {
                Ok(Some(secret)) if is_supported(secret.0) => return Ok(Method::SessionKey(secret)),
                Ok(Some(_)) => needs_gnupg = true,
                Ok(None) => {}
                Err(error) => drop(key_error.get_or_insert(error)),
            }
        }
        needs_gnupg |= envelope.for_keys.iter().any(|packet| {
            !packet.pk_algo().is_supported() && lookup.in_our_store(&super::Addressee(packet.recipient()))
        });
    }

    for addressee in addressees {
        let worth_a_guess = addressee.0.is_none() && input.passphrases() == 0 && key_error.is_none();
        if lookup.in_gnupg(addressee)? || worth_a_guess && !lookup.gnupg_key_ids()?.is_empty() {
            return Ok(Method::GnuPG);
        }
    }
    if let Some(error) = key_error {
        return Err(error);
    }
    if addressees.iter().any(|addressee| lookup.in_our_store(addressee)) {
        return Err(if needs_gnupg {
            Error::no_key("only GnuPG reads this kind of message, and your key is not in GnuPG")
                .hint("run `git seal key export --secret | gpg --import`")
        } else {
            damaged_message("its copy of the session key for you was altered")
        });
    }
    let readers = text::listing(&lookup.describe(addressees)?);
    Err(Error::no_key(format!("you have no key for it; it is encrypted to:{readers}"))
        .hint("import the secret key with `git seal key import FILE`, or ask for a copy encrypted to your key"))
}

/// Tries the secret keys of `cert` on the packets addressed to them.
fn session_key(keychain: &Keychain, cert: &Cert, packets: &[PKESK]) -> Result<Option<Secret>> {
    // No policy applies: an expired or revoked key must still read what was sent to it.
    for key in cert.keys().secret().map(|key| key.key()).filter(|key| cert::has_usable_secret(key)) {
        let addressed = |packet: &&PKESK| match packet.recipient() {
            Some(handle) => handle.aliases(key.key_handle()),
            None => packet.pk_algo() == key.pk_algo(),
        };
        for packet in packets.iter().filter(addressed) {
            let mut pair = keychain.unlock_secret(cert, key)?.into_keypair().context("cannot use the key")?;
            if let Some(secret) = packet.decrypt(&mut pair, None) {
                return Ok(Some(secret));
            }
        }
    }
    Ok(None)
}

impl Input {
    /// The session key, if a secret key of `cert` opens it.
    pub fn session_key(&self, keychain: &Keychain, cert: &Cert) -> Result<Option<Secret>> {
        session_key(keychain, cert, &self.envelope.for_keys)
    }
}

fn is_supported(algorithm: Option<SymmetricAlgorithm>) -> bool {
    algorithm.is_none_or(|algorithm| algorithm.is_supported())
}

/// `None` if the passphrase is wrong.
fn try_passphrase(lookup: &SecretKeyLookup, input: &Input, passphrase: &Password) -> Result<Option<Method>> {
    let envelope = &input.envelope;
    if input.passphrases() > MOST_PASSPHRASES {
        return Err(Error::failed(format!("it has more than {MOST_PASSPHRASES} passphrases, too many to try"))
            .hint("if you trust its sender, open it with `gpg --decrypt FILE`"));
    }
    let mut needs_gnupg = envelope.container == Container::GnuPGOnly;
    for packet in envelope.for_passphrases.iter().filter(|_| envelope.container == Container::Standard) {
        let (algorithm, authenticated) = match packet {
            SKESK::V4(packet) => (packet.symmetric_algo(), false),
            SKESK::V6(packet) => (packet.symmetric_algo(), true),
            _ => continue,
        };
        needs_gnupg |= !algorithm.is_supported();
        match packet.decrypt_with_policy(passphrase, &cert::POLICY) {
            Ok(secret) if authenticated || passes_quick_check(&input.head, &secret) => {
                return Ok(Some(Method::SessionKey(secret)));
            }
            Err(cause) if matches!(cause.downcast_ref(), Some(openpgp::Error::PolicyViolation(..))) => {
                return Err(Error::failed("checking its passphrase would take unreasonable time or memory")
                    .hint("ask its sender for a copy with ordinary Argon2 settings"));
            }
            _ => {}
        }
    }
    let is_ruled_out = envelope.for_passphrases.is_empty()
        && envelope.foreign_passphrases.iter().all(|body| gnupg_passphrase::opens(body, passphrase) == Some(false));
    let fits = needs_gnupg && !is_ruled_out && through_gnupg::accepts(lookup.keychain, passphrase, &input.head)?;
    Ok(fits.then_some(Method::GnuPG))
}

fn passes_quick_check(head: &[u8], (algorithm, key): &Secret) -> bool {
    envelope::first_content(head, drop).is_some_and(|mut container| match container.decrypt(*algorithm, key) {
        Ok(()) => true,
        // A message that ends too soon is damaged, whatever the passphrase.
        Err(cause) => cause.is::<io::Error>(),
    })
}

pub fn decrypt_with(secret: Secret, input: Input, signers: Signers, out: &mut dyn Write) -> Result<Vec<Signature>> {
    let (policy, helper) = (verify::policy(), Helper::new(signers, Some(secret)));
    let mut decryptor = DecryptorBuilder::from_reader(input.into_stream())
        .and_then(|builder| builder.buffer_size(verify::BUFFER).with_policy(&policy, None, helper))
        .map_err(verify::altered)?;
    let is_text = decryptor.helper_ref().is_text;
    verify::copy_content(&mut decryptor, is_text, out)?;
    decryptor.into_helper().into_signatures()
}

/// Stops a small message from decompressing until the disk is full.
struct ExpansionLimit<'a> {
    out: &'a mut dyn Write,
    meter: Arc<Meter>,
    written: u64,
    max_expansion: u64,
}

impl Write for ExpansionLimit<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.written += bytes.len() as u64;
        if self.written.saturating_sub(self.meter.bytes()) > self.max_expansion {
            let limit = self.max_expansion;
            return Err(io::Error::other(
                Error::failed(format!("decompressing it adds more than seal.maxExpansion, which is {limit} bytes"))
                    .hint("if you trust its sender, raise the limit: `git -c seal.maxExpansion=20g seal decrypt ...`"),
            ));
        }
        self.out.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
