//! Opening a message. The way in is chosen from its start, since a stream can be read only once.

use std::{
    io::{self, Read, Write},
    sync::Arc,
};

use sequoia_openpgp::{
    self as openpgp, Cert, KeyHandle,
    crypto::SessionKey,
    packet::{PKESK, SKESK, Tag},
    parse::{
        PacketParser, Parse,
        stream::{DecryptionHelper, DecryptorBuilder, MessageStructure, VerificationHelper},
    },
    policy::StandardPolicy,
    types::SymmetricAlgorithm,
};
use zeroize::Zeroizing;

use super::{
    Holdings, Input, damaged,
    envelope::{self, Container},
    input::Meter,
    through_gnupg,
};
use crate::{
    error::{Code, Context, Error, Result},
    identity::{Keychain, cert, passphrase::Password},
    text,
};

/// Each costs a slow key derivation, and the sender chooses how many there are and how slow.
const MOST_PASSPHRASES: usize = 16;
/// Compression could hide any number of signatures, and each is kept in memory.
const MOST_SIGNATURE_PACKETS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unlock {
    AnyWay,
    /// For a caller that needs to know the message's passphrase.
    ByPassphrase,
}

pub struct Opened {
    /// The signature is noticed, not checked.
    pub signed: bool,
    /// The message's own passphrase, if that is what opened it.
    pub passphrase: Option<Password>,
}

type Secret = (Option<SymmetricAlgorithm>, SessionKey);

enum Way {
    Ourselves(Secret),
    GnuPG,
}

/// Streams the plaintext to `out`, where it must not be believed until this returns.
/// It may outgrow the message by `most_growth` bytes.
pub fn decrypt(
    holdings: &Holdings,
    input: Input,
    unlock: Unlock,
    most_growth: u64,
    out: &mut dyn Write,
) -> Result<Opened> {
    input.require_message()?;
    let (way, passphrase) = find_way(holdings, &input, unlock)?;
    let meter = input.meter.clone();
    let mut out = Bounded { out, meter: meter.clone(), written: 0, most_growth };
    let signed = match way {
        Way::Ourselves(secret) => decrypt_with(secret, input, &mut out),
        Way::GnuPG => through_gnupg::decrypt(holdings.keychain, passphrase.clone(), input, &mut out),
    };
    meter.check()?;
    Ok(Opened { signed: signed?, passphrase })
}

fn find_way(holdings: &Holdings, input: &Input, unlock: Unlock) -> Result<(Way, Option<Password>)> {
    let mut key_error = None;
    if unlock == Unlock::AnyWay {
        if input.passphrases() > 0
            && let Some(given) = holdings.keychain.passphrases.given()
            && let Ok(Some(way)) = try_passphrase(holdings, input, &given)
        {
            return Ok((way, Some(given)));
        }
        match by_key(holdings, input) {
            Ok(way) => return Ok((way, None)),
            Err(error) if input.passphrases() == 0 => return Err(error),
            Err(error) => key_error = Some(error).filter(|error| error.code != Code::NoKey),
        }
    }
    let attempt = |passphrase: &Password| {
        let way = try_passphrase(holdings, input, passphrase).transpose()?;
        Some(way.map(|way| (way, Some(passphrase.clone()))))
    };
    holdings.keychain.passphrases.unlock("the message", None, attempt).map_err(|error| key_error.unwrap_or(error))?
}

fn by_key(holdings: &Holdings, input: &Input) -> Result<Way> {
    let (envelope, addressees) = (&input.envelope, input.addressees());
    let mut needs_gnupg = envelope.container == Container::Foreign;
    let mut key_error = None;
    if !needs_gnupg {
        // Named packets go first, so that no key is unlocked on a guess when another is known to fit.
        let (named, hidden): (Vec<PKESK>, _) = envelope.for_keys.iter().cloned().partition(|p| p.recipient().is_some());
        for (packets, own) in [named, hidden].iter().flat_map(|packets| holdings.own.iter().map(move |o| (packets, o)))
        {
            match session_key(holdings.keychain, own, packets) {
                Ok(Some(secret)) if is_supported(secret.0) => return Ok(Way::Ourselves(secret)),
                Ok(Some(_)) => needs_gnupg = true,
                Ok(None) => {}
                Err(error) => drop(key_error.get_or_insert(error)),
            }
        }
        needs_gnupg |= envelope.for_keys.iter().any(|packet| {
            !packet.pk_algo().is_supported() && holdings.in_our_store(&super::Addressee(packet.recipient()))
        });
    }

    for addressee in addressees {
        let worth_a_guess = addressee.0.is_none() && input.passphrases() == 0 && key_error.is_none();
        if holdings.in_gnupg(addressee)? || worth_a_guess && !holdings.gnupg_key_ids()?.is_empty() {
            return Ok(Way::GnuPG);
        }
    }
    if let Some(error) = key_error {
        return Err(error);
    }
    if addressees.iter().any(|addressee| holdings.in_our_store(addressee)) {
        return Err(if needs_gnupg {
            Error::new(Code::NoKey, "only GnuPG reads this kind of message, and your key is not in GnuPG")
                .hint("run `git seal key export --secret | gpg --import`")
        } else {
            damaged("its copy of the session key for you was altered")
        });
    }
    let readers = text::listing(&holdings.describe(addressees)?);
    Err(Error::new(Code::NoKey, format!("you have no key for it; it is encrypted to:{readers}"))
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
fn try_passphrase(holdings: &Holdings, input: &Input, passphrase: &Password) -> Result<Option<Way>> {
    let envelope = &input.envelope;
    if input.passphrases() > MOST_PASSPHRASES {
        return Err(Error::failed(format!("it has more than {MOST_PASSPHRASES} passphrases, too many to try"))
            .hint("if you trust its sender, open it with `gpg --decrypt FILE`"));
    }
    let mut needs_gnupg = envelope.container == Container::Foreign;
    for packet in envelope.for_passphrases.iter().filter(|_| envelope.container == Container::Standard) {
        let (algorithm, authenticated) = match packet {
            SKESK::V4(packet) => (packet.symmetric_algo(), false),
            SKESK::V6(packet) => (packet.symmetric_algo(), true),
            _ => continue,
        };
        needs_gnupg |= !algorithm.is_supported();
        match packet.decrypt_with_policy(passphrase, &cert::POLICY) {
            Ok(secret) if authenticated || passes_quick_check(&input.head, &secret) => {
                return Ok(Some(Way::Ourselves(secret)));
            }
            Err(cause) if matches!(cause.downcast_ref(), Some(openpgp::Error::PolicyViolation(..))) => {
                return Err(Error::failed("checking its passphrase would take unreasonable time or memory")
                    .hint("ask its sender for a copy with ordinary Argon2 settings"));
            }
            _ => {}
        }
    }
    Ok((needs_gnupg && through_gnupg::accepts(holdings.keychain, passphrase, &input.head)?).then_some(Way::GnuPG))
}

fn passes_quick_check(head: &[u8], (algorithm, key): &Secret) -> bool {
    envelope::first_content(head, drop).is_some_and(|mut container| match container.decrypt(*algorithm, key) {
        Ok(()) => true,
        // A message that ends too soon is damaged, whatever the passphrase.
        Err(cause) => cause.is::<io::Error>(),
    })
}

/// Returns whether the message is signed.
pub fn decrypt_with(secret: Secret, input: Input, out: &mut dyn Write) -> Result<bool> {
    // These judge what may be sent today. What was sent long ago must still open.
    let mut policy = StandardPolicy::new();
    policy.accept_packet_tag(Tag::Signature);
    SymmetricAlgorithm::variants().for_each(|algorithm| policy.accept_symmetric_algo(algorithm));
    policy.reject_symmetric_algo(SymmetricAlgorithm::Unencrypted);

    // The parser's words could quote plaintext, and tell a forger how far a guess got.
    let altered = || damaged("it was altered or cut short");
    let helper = Helper { secret, signature_packets: 0 };
    let mut decryptor = DecryptorBuilder::from_reader(input.into_stream())
        .and_then(|builder| builder.buffer_size(1 << 20).with_policy(&policy, None, helper))
        .map_err(|_| altered())?;
    let mut buffer = Zeroizing::new(vec![0; 64 << 10]);
    loop {
        match decryptor.read(&mut buffer).map_err(|_| altered())? {
            0 => return Ok(decryptor.helper_ref().signature_packets > 0),
            count => out.write_all(&buffer[..count]).map_err(Error::output)?,
        }
    }
}

struct Helper {
    secret: Secret,
    signature_packets: usize,
}

impl DecryptionHelper for Helper {
    fn decrypt(
        &mut self,
        _: &[PKESK],
        _: &[SKESK],
        _: Option<SymmetricAlgorithm>,
        decrypt: &mut dyn FnMut(Option<SymmetricAlgorithm>, &SessionKey) -> bool,
    ) -> openpgp::Result<Option<Cert>> {
        anyhow::ensure!(decrypt(self.secret.0, &self.secret.1), "the session key does not fit");
        Ok(None)
    }
}

impl VerificationHelper for Helper {
    fn inspect(&mut self, parser: &PacketParser) -> openpgp::Result<()> {
        self.signature_packets += usize::from(matches!(parser.packet.tag(), Tag::OnePassSig | Tag::Signature));
        anyhow::ensure!(self.signature_packets <= MOST_SIGNATURE_PACKETS, "too many signatures");
        let is_outer = matches!(parser.packet.tag(), Tag::PKESK | Tag::SKESK | Tag::SEIP);
        anyhow::ensure!(!is_outer || parser.recursion_depth() == 0, "a message inside the message");
        Ok(())
    }

    fn get_certs(&mut self, _: &[KeyHandle]) -> openpgp::Result<Vec<Cert>> {
        Ok(Vec::new())
    }

    fn check(&mut self, _: MessageStructure) -> openpgp::Result<()> {
        Ok(())
    }
}

/// Stops a small message from decompressing until the disk is full.
struct Bounded<'a> {
    out: &'a mut dyn Write,
    meter: Arc<Meter>,
    written: u64,
    most_growth: u64,
}

impl Write for Bounded<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.written += bytes.len() as u64;
        if self.written.saturating_sub(self.meter.bytes()) > self.most_growth {
            let limit = self.most_growth;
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
