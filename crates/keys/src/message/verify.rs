//! Reading the content of a message, and judging the signatures around it.

use std::io::{Read, Write};

use seal_base::{Error, Result, platform, text};
use sequoia_openpgp::packet::{PKESK, SKESK, Tag};
use sequoia_openpgp::parse::stream::{
    DecryptionHelper, MessageLayer, MessageStructure, VerificationError, VerificationHelper, VerificationResult,
    VerifierBuilder,
};
use sequoia_openpgp::parse::{PacketParser, Parse};
use sequoia_openpgp::{
    self as openpgp, Cert, KeyHandle, Packet, crypto::SessionKey, policy::StandardPolicy, types::SymmetricAlgorithm,
};
use zeroize::Zeroizing;

use super::Addressee;
use crate::{MemberKey, damage::damaged_message};

/// Compression could hide any number of signatures, and each is kept in memory.
const MOST_SIGNATURE_PACKETS: usize = 256;
pub(super) const BUFFER: usize = 1 << 20;

/// Gives the certificates that are at hand for these keys.
pub type Signers<'a> = &'a dyn Fn(&[Addressee]) -> Result<Vec<MemberKey>>;

pub enum Signature {
    Good(MemberKey),
    /// It does not match the content.
    Bad(MemberKey),
    /// With the reason, such as an expired key or a broken algorithm.
    Unreliable(MemberKey, String),
    /// No certificate is at hand. It has the key's id, unless even that cannot be read.
    Unknown(Option<String>),
}

pub(super) type Secret = (Option<SymmetricAlgorithm>, SessionKey);

/// Answers Sequoia's questions about a message, and collects its signatures.
pub(super) struct Helper<'a> {
    signers: Signers<'a>,
    signature_packets: usize,
    /// `None` once the packets of the encryption itself have been taken off.
    secret: Option<Secret>,
    /// Whether the sender gave the content as text, which is stored with CRLF.
    pub is_text: bool,
    signatures: Vec<Signature>,
    failure: Option<Error>,
}

impl<'a> Helper<'a> {
    pub fn new(signers: Signers<'a>, secret: Option<Secret>) -> Self {
        Self { signers, signature_packets: 0, secret, is_text: false, signatures: Vec::new(), failure: None }
    }

    pub fn into_signatures(mut self) -> Result<Vec<Signature>> {
        if self.signature_packets > 0 && self.signatures.is_empty() {
            self.signatures.push(Signature::Unknown(None));
        }
        self.failure.map_or(Ok(self.signatures), Err)
    }
}

fn judge(result: VerificationResult) -> Signature {
    let key = |cert: &Cert| MemberKey::of_cert(cert.clone());
    let unreliable =
        |cert: &Cert, cause: anyhow::Error| Signature::Unreliable(key(cert), text::printable(&format!("{cause:#}")));
    match result {
        Ok(good) => Signature::Good(key(good.ka.cert())),
        Err(VerificationError::BadSignature { ka, error, .. }) => match error.downcast_ref() {
            Some(openpgp::Error::BadSignature(_) | openpgp::Error::ManipulatedMessage) | None => {
                Signature::Bad(key(ka.cert()))
            }
            Some(_) => unreliable(ka.cert(), error),
        },
        Err(VerificationError::BadKey { ka, error, .. }) => unreliable(ka.cert(), error),
        Err(VerificationError::UnboundKey { cert, error, .. }) => unreliable(cert, error),
        Err(VerificationError::MissingKey { sig } | VerificationError::MalformedSignature { sig, .. }) => {
            Signature::Unknown(sig.get_issuers().pop().map(|issuer| Addressee(Some(issuer)).key_id()))
        }
        Err(_) => Signature::Unknown(None),
    }
}

impl DecryptionHelper for Helper<'_> {
    fn decrypt(
        &mut self,
        _: &[PKESK],
        _: &[SKESK],
        _: Option<SymmetricAlgorithm>,
        decrypt: &mut dyn FnMut(Option<SymmetricAlgorithm>, &SessionKey) -> bool,
    ) -> openpgp::Result<Option<Cert>> {
        let fits = self.secret.as_ref().is_some_and(|(algorithm, key)| decrypt(*algorithm, key));
        anyhow::ensure!(fits, "the session key does not fit");
        Ok(None)
    }
}

impl VerificationHelper for Helper<'_> {
    fn inspect(&mut self, parser: &PacketParser) -> openpgp::Result<()> {
        self.signature_packets += usize::from(matches!(parser.packet.tag(), Tag::OnePassSig | Tag::Signature));
        anyhow::ensure!(self.signature_packets <= MOST_SIGNATURE_PACKETS, "too many signatures");
        if let Packet::Literal(content) = &parser.packet {
            self.is_text = matches!(u8::from(content.format()), b't' | b'u');
        }
        let is_outer = matches!(parser.packet.tag(), Tag::PKESK | Tag::SKESK | Tag::SEIP);
        anyhow::ensure!(
            !is_outer || self.secret.is_some() && parser.recursion_depth() == 0,
            "a message inside the message"
        );
        Ok(())
    }

    fn get_certs(&mut self, keys: &[KeyHandle]) -> openpgp::Result<Vec<Cert>> {
        let keys: Vec<Addressee> = keys.iter().cloned().map(Some).map(Addressee).collect();
        let found = if keys.is_empty() { Ok(Vec::new()) } else { (self.signers)(&keys) };
        let found = found.map_err(|error| self.failure = Some(error)).unwrap_or_default();
        Ok(found.iter().filter_map(MemberKey::cert).cloned().collect())
    }

    fn check(&mut self, structure: MessageStructure) -> openpgp::Result<()> {
        for layer in structure {
            if let MessageLayer::SignatureGroup { results } = layer {
                self.signatures.extend(results.into_iter().map(judge));
            }
        }
        Ok(())
    }
}

/// The standard policy judges what may be sent today. What was sent long ago must still open.
pub(super) fn policy() -> StandardPolicy<'static> {
    let mut policy = StandardPolicy::new();
    policy.accept_packet_tag(Tag::Signature);
    SymmetricAlgorithm::variants().for_each(|algorithm| policy.accept_symmetric_algo(algorithm));
    policy.reject_symmetric_algo(SymmetricAlgorithm::Unencrypted);
    policy
}

/// The parser's words could quote plaintext, and tell a forger how far a guess got.
pub(super) fn altered<E>(_: E) -> Error {
    damaged_message("it was altered or cut short")
}

/// Gives text the line ends of this system.
pub(super) fn copy_content(content: &mut dyn Read, is_text: bool, out: &mut dyn Write) -> Result<()> {
    let (mut buffer, mut held) = (Zeroizing::new(vec![0; 64 << 10]), 0);
    loop {
        let filled = held + content.read(&mut buffer[held..]).map_err(altered)?;
        if filled == held {
            return out.write_all(&buffer[..held]).map_err(Error::output);
        }
        let mut kept = filled;
        if is_text && !platform::TEXT_HAS_CRLF {
            // The next read may start with this line end's other half.
            held = usize::from(buffer[filled - 1] == b'\r');
            kept = 0;
            for at in 0..filled - held {
                buffer[kept] = buffer[at];
                kept += usize::from(!buffer[at..filled].starts_with(b"\r\n"));
            }
        }
        out.write_all(&buffer[..kept]).map_err(Error::output)?;
        buffer[0] = b'\r';
    }
}

/// For the packets that are left of a message once its encryption has been taken off.
pub(super) fn read_unwrapped(
    packets: impl Read + Send + Sync,
    signers: Signers,
    out: &mut dyn Write,
) -> Result<Vec<Signature>> {
    let policy = policy();
    let mut verifier = VerifierBuilder::from_reader(packets)
        .and_then(|builder| builder.buffer_size(BUFFER).with_policy(&policy, None, Helper::new(signers, None)))
        .map_err(altered)?;
    let is_text = verifier.helper_ref().is_text;
    copy_content(&mut verifier, is_text, out)?;
    verifier.into_helper().into_signatures()
}
