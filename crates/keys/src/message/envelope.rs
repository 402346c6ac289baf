//! What the unencrypted packets at the start of a file say.

use seal_base::{Error, Result, text::Encoding};
use sequoia_openpgp::packet::{PKESK, SEIP, SKESK, Tag};
use sequoia_openpgp::parse::{
    Dearmor, PacketParser, PacketParserBuilder, PacketParserResult, Parse, buffered_reader::BufferedReader,
};
use sequoia_openpgp::{KeyHandle, KeyID, Packet};
use serde::Serialize;

use crate::damage::damaged_message;

/// No message has less, and Sequoia panics on decrypting one that was cut to less.
const SHORTEST_CIPHERTEXT: usize = 40;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Message,
    Certificate,
    SecretKey,
    Signature,
    SealedBlob,
    #[default]
    Other,
}

/// The key that one copy of the session key is for, unless the sender hid it.
#[derive(Clone)]
pub struct Addressee(pub Option<KeyHandle>);

impl Addressee {
    /// Sixteen hexadecimal digits, all zero if hidden.
    pub fn key_id(&self) -> String {
        self.0.as_ref().map_or_else(KeyID::wildcard, KeyID::from).to_hex()
    }
}

/// The packet that holds the ciphertext.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Container {
    #[default]
    Missing,
    Unprotected,
    Standard,
    /// GnuPG's OCB packet, or a cipher that this build lacks.
    GnuPGOnly,
}

#[derive(Default)]
pub(super) struct Envelope {
    pub kind: Kind,
    pub addressees: Vec<Addressee>,
    pub for_keys: Vec<PKESK>,
    pub for_passphrases: Vec<SKESK>,
    /// The bodies of the passphrase packets that Sequoia does not know.
    pub foreign_passphrases: Vec<Vec<u8>>,
    pub container: Container,
}

/// Passes the key packets to `visit`, and stops at the first packet of another type.
pub(super) fn first_content<'a>(head: &'a [u8], mut visit: impl FnMut(Packet)) -> Option<PacketParser<'a>> {
    let mut next = PacketParserBuilder::from_bytes(head).ok()?.dearmor(Dearmor::Disabled).build().ok()?;
    while let PacketParserResult::Some(mut parser) = next {
        if !matches!(parser.packet.tag(), Tag::PKESK | Tag::SKESK | Tag::Marker | Tag::Padding) {
            return Some(parser);
        }
        if matches!(parser.packet, Packet::Unknown(_)) {
            // If this fails, so does the step to the next packet.
            let _ = parser.buffer_unread_content();
        }
        visit(parser.packet.clone());
        next = parser.next().ok()?.1;
    }
    None
}

/// A packet type, a length and a version: enough to tell a message that was cut short from another file.
fn starts_like_key_packet(head: &[u8]) -> bool {
    matches!(
        head,
        [0x84 | 0xc1, _, 3 | 6, ..]
            | [0x85, _, _, 3, ..]
            | [0xc1, 0xc0..=0xdf, _, 3 | 6, ..]
            | [0x8c | 0xc3, _, 4..=6, ..]
    )
}

fn is_signature(packet: &Packet) -> bool {
    matches!(packet, Packet::OnePassSig(_) | Packet::Signature(_))
}

/// For a file that is not encrypted, by its first packet.
fn kind_of(parser: PacketParser) -> Kind {
    match &parser.packet {
        Packet::PublicKey(_) => Kind::Certificate,
        Packet::SecretKey(_) => Kind::SecretKey,
        packet if is_signature(packet) => Kind::Signature,
        Packet::CompressedData(_) => match parser.recurse() {
            Ok((_, PacketParserResult::Some(inner))) if is_signature(&inner.packet) => Kind::Signature,
            _ => Kind::Other,
        },
        _ => Kind::Other,
    }
}

impl Envelope {
    pub fn of_kind(kind: Kind) -> Self {
        Self { kind, ..Self::default() }
    }

    /// `label` is that of the armor, if there was any.
    pub fn parse(head: &[u8], label: Option<&str>) -> Self {
        match label {
            Some("PUBLIC KEY BLOCK") => return Self::of_kind(Kind::Certificate),
            Some("PRIVATE KEY BLOCK" | "SECRET KEY BLOCK") => return Self::of_kind(Kind::SecretKey),
            Some("SIGNATURE" | "SIGNED MESSAGE") => return Self::of_kind(Kind::Signature),
            _ => {}
        }
        let mut envelope = Self::of_kind(Kind::Message);
        let mut content = first_content(head, |packet| envelope.add(packet));
        let is_whole = content.as_mut().is_some_and(|parser| parser.data_hard(SHORTEST_CIPHERTEXT).is_ok());
        envelope.container = match content.as_ref().map(|parser| (&parser.packet, parser.packet.tag())) {
            Some((Packet::SEIP(SEIP::V2(v2)), _))
                if !(v2.symmetric_algo().is_supported() && v2.aead().is_supported()) =>
            {
                Container::GnuPGOnly
            }
            Some((Packet::SEIP(_), _)) if is_whole => Container::Standard,
            Some((_, Tag::AED)) => Container::GnuPGOnly,
            Some((_, Tag::SED)) => Container::Unprotected,
            _ => Container::Missing,
        };

        // Any byte above 127 reads as the start of some packet, so one that does not parse proves nothing.
        let has_key_packets = !envelope.addressees.is_empty() || envelope.passphrases() > 0;
        let some_parsed = !envelope.for_keys.is_empty() || !envelope.for_passphrases.is_empty();
        if some_parsed || starts_like_key_packet(head) || has_key_packets && envelope.container != Container::Missing {
            return envelope;
        }
        let is_unencrypted = content.as_ref().is_some_and(|parser| {
            is_signature(&parser.packet) || matches!(parser.packet, Packet::Literal(_) | Packet::CompressedData(_))
        });
        if label == Some("MESSAGE") && !is_unencrypted {
            return envelope;
        }
        Self::of_kind(content.map_or(Kind::Other, kind_of))
    }

    pub fn passphrases(&self) -> usize {
        self.for_passphrases.len() + self.foreign_passphrases.len()
    }

    fn add(&mut self, packet: Packet) {
        match packet {
            Packet::PKESK(packet) => {
                self.addressees.push(Addressee(packet.recipient()));
                self.for_keys.push(packet);
            }
            Packet::SKESK(packet) => self.for_passphrases.push(packet),
            // A reader whom we cannot name is still a reader.
            _ if packet.tag() == Tag::PKESK => self.addressees.push(Addressee(None)),
            Packet::Unknown(packet) if packet.tag() == Tag::SKESK => {
                self.foreign_passphrases.push(packet.body().to_vec())
            }
            _ => {}
        }
    }

    pub fn require_message_kind(&self, head: &[u8]) -> Result<()> {
        let (what, hint) = match self.kind {
            Kind::Message => return Ok(()),
            Kind::Certificate => ("a certificate (a public key)", "store it with `git seal key import FILE`"),
            Kind::SecretKey => ("a secret key", "store it with `git seal key import FILE`"),
            Kind::Signature => ("a signature, or signed text", "check it with `gpg --verify FILE`"),
            Kind::SealedBlob => ("a sealed blob", "edit the file in an unlocked clone of its repository"),
            Kind::Other if head.is_empty() => ("empty", "check the path; `> FILE` empties a file before we read it"),
            Kind::Other if matches!(Encoding::of(head), Encoding::Utf16 { marked: true, .. }) => {
                ("UTF-16 text", "if it was binary, PowerShell's `>` has ruined it; write it again with `-o FILE`")
            }
            Kind::Other => {
                return Err(Error::failed("it is not an encrypted OpenPGP message").hint("check the path"));
            }
        };
        Err(Error::failed(format!("it is {what}, not an encrypted message")).hint(hint))
    }

    pub fn require_protection(&self) -> Result<()> {
        match self.container {
            Container::Standard | Container::GnuPGOnly => Ok(()),
            Container::Missing => Err(damaged_message("it is cut short, or its start was altered")),
            Container::Unprotected => Err(Error::damaged(
                "the message has no integrity protection, so anyone could have altered it unnoticed",
            )
            .hint("ask for a new copy; if you trust this one, `gpg --ignore-mdc-error --decrypt FILE` opens it")),
        }
    }
}
