//! Where things are in a blob, and what can be told about one without a key.

use seal_core::{Code, Error};

use super::{git_crypt, key_id::KeyId};

pub(super) const MAGIC: [u8; 17] = *b"\xc3\x4c\x06\x1a\x09\x03\x0b\x03\x08\0gitseal";
pub(super) const S2K_SALT: &[u8] = b"\0gitseal";
pub(super) const SKESK_LEN: usize = 78;
/// SEIPD version 2, AES-256, GCM, 64 KiB chunks.
pub(super) const SEIPD_PARAMETERS: [u8; 4] = [2, 9, 3, 10];
/// Everything before the first chunk, or the first piece.
pub const HEAD_LEN: usize = 120;
pub(super) const LITERAL_HEAD_LEN: usize = 12;
pub(super) const CHUNK: usize = 64 * 1024;
pub(super) const TAG: usize = 16;
/// An SEIPD packet up to the end of its salt.
pub(super) const PACKET_HEAD_LEN: usize = HEAD_LEN - SKESK_LEN;
/// What a piece grows by.
pub(super) const PIECE_OVERHEAD: usize = PACKET_HEAD_LEN + LITERAL_HEAD_LEN + 2 * TAG;
const SEIPD: [u8; 2] = [0xd2, 0xff];
/// A packet of the private type 60, with 40 bytes.
const INDEX: [u8; 2] = [0xfc, 40];
/// Leaves room for the tags within a 32-bit packet length.
pub const MAX_PLAINTEXT: u64 = 4094 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// Format 1.
    #[default]
    Whole,
    /// Format 2, which shows which stretches are equal.
    Delta,
}

impl Format {
    pub fn number(self) -> u8 {
        if self == Self::Whole { 1 } else { 2 }
    }

    /// Byte 17 of a blob.
    pub(super) fn s2k_count(self) -> u8 {
        if self == Self::Whole { 0 } else { 2 }
    }

    /// Such that the blob stays below 4 GiB.
    pub(super) fn longest_plaintext(self) -> u64 {
        if self == Self::Whole { MAX_PLAINTEXT } else { 4000 << 20 }
    }

    /// Whether a blob of this size can have a plaintext of that length.
    pub fn fits(self, size: u64, plaintext: u64) -> bool {
        let (sizes, overhead) = (PieceSizes::of(plaintext), size.saturating_sub(len_in_pieces(plaintext, 0)));
        let counts = plaintext.div_ceil(sizes.most as u64)..=plaintext.div_ceil(sizes.least as u64);
        (1..=self.longest_plaintext()).contains(&plaintext)
            && match self {
                Self::Whole => size == whole_len(plaintext),
                Self::Delta => {
                    overhead.is_multiple_of(PIECE_OVERHEAD as u64)
                        && counts.contains(&(overhead / PIECE_OVERHEAD as u64))
                }
            }
    }
}

/// Only the last piece may be shorter than `least`, and each fits in one chunk.
#[derive(Clone, Copy)]
pub(super) struct PieceSizes {
    pub least: usize,
    pub most: usize,
    /// Of a cut at each place between them, in 65,536.
    pub chance: u16,
}

impl PieceSizes {
    const SMALL: Self = Self { least: 640, most: 4096, chance: 256 };
    /// Each piece takes a key of its own, which would make a large file slow.
    const LARGE: Self = Self { least: 5120, most: 32_768, chance: 32 };

    pub fn of(plaintext: u64) -> Self {
        if plaintext < 4 << 20 { Self::SMALL } else { Self::LARGE }
    }
}

/// The size of an SEIPD packet.
fn packet_len_for(plaintext: u64) -> u64 {
    let literal = plaintext + LITERAL_HEAD_LEN as u64;
    PACKET_HEAD_LEN as u64 + literal + (literal.div_ceil(CHUNK as u64) + 1) * TAG as u64
}

pub(super) fn whole_len(plaintext: u64) -> u64 {
    SKESK_LEN as u64 + packet_len_for(plaintext)
}

pub(super) fn len_in_pieces(plaintext: u64, pieces: u64) -> u64 {
    HEAD_LEN as u64 + plaintext + pieces * PIECE_OVERHEAD as u64
}

/// No blob is larger that has a plaintext of at most this length.
pub fn largest_blob(plaintext: u64) -> u64 {
    len_in_pieces(plaintext, plaintext.div_ceil(PieceSizes::SMALL.least as u64))
}

/// Whether a blob of this size, ours or git-crypt's, can have a plaintext of that length.
pub fn may_hold(size: u64, plaintext: u64) -> bool {
    [Format::Whole, Format::Delta].iter().any(|format| format.fits(size, plaintext))
        || size == plaintext + git_crypt::HEAD_LEN as u64
}

/// The public fields of a well-formed blob.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    pub key: KeyId,
    pub format: Format,
    pub plaintext_len: u64,
    /// A keyed hash of the plaintext. In format 1 it is the salt.
    pub(super) digest: [u8; 32],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Empty,
    Plain,
    Sealed(Head),
    GitCrypt(git_crypt::Head),
    /// Starts like a blob and is not one.
    Malformed(Damage),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    Truncated,
    Extended,
    Header,
    Authentication,
    NewerFormat,
}

impl From<Damage> for Error {
    fn from(damage: Damage) -> Self {
        let cause = match damage {
            Damage::Truncated => "it is cut short",
            Damage::Extended => "it has extra bytes at the end",
            Damage::Header => "its header was altered",
            Damage::Authentication => "it fails authentication",
            Damage::NewerFormat => {
                return Error::new(Code::NewerFormat, "it is sealed in a newer format than this git-seal reads")
                    .hint("upgrade git-seal");
            }
        };
        Error::damaged(format!("the sealed content is damaged: {cause}"))
            .hint("restore a good version with `git restore --source=COMMIT -- PATH`")
    }
}

impl Shape {
    pub fn of(content: &[u8]) -> Self {
        Self::of_start(content, content.len() as u64)
    }

    /// The key that a well-formed blob is sealed under.
    pub fn key(self) -> Option<KeyId> {
        if let Self::Sealed(head) = self { Some(head.key) } else { None }
    }

    pub fn format(self) -> Option<Format> {
        if let Self::Sealed(head) = self { Some(head.format) } else { None }
    }

    pub fn plaintext_len(self) -> Option<u64> {
        match self {
            Self::Sealed(head) => Some(head.plaintext_len),
            Self::GitCrypt(head) => Some(head.plaintext_len),
            Self::Empty | Self::Plain | Self::Malformed(_) => None,
        }
    }

    /// Ours or git-crypt's, whole or damaged.
    pub fn is_ciphertext(self) -> bool {
        !matches!(self, Self::Empty | Self::Plain)
    }

    /// Judges content from its size and its first [`HEAD_LEN`] bytes.
    pub fn of_start(start: &[u8], size: u64) -> Self {
        if size == 0 {
            Self::Empty
        } else if resembles_magic(start) {
            parse(start, size).map_or_else(Self::Malformed, Self::Sealed)
        } else {
            git_crypt::Head::parse(start, size).map_or(Self::Plain, Self::GitCrypt)
        }
    }
}

/// A blob with a flipped or missing byte in its magic must be reported, not taken for plaintext.
/// Other programs' OpenPGP messages share at most the first nine bytes and stay plaintext.
fn resembles_magic(start: &[u8]) -> bool {
    if start.len() < MAGIC.len() {
        return start.len() >= 4 && MAGIC.starts_with(start);
    }
    MAGIC.iter().zip(start).filter(|(ours, theirs)| ours != theirs).count() <= 2
}

/// The size that a blob gives itself, whatever follows it.
pub fn declared_len(start: &[u8]) -> Option<usize> {
    let head: &[u8; HEAD_LEN] = start.first_chunk().filter(|head| head.starts_with(&MAGIC))?;
    usize::try_from(declared(head)).ok()
}

fn declared(head: &[u8; HEAD_LEN]) -> u64 {
    match head[MAGIC.len()] == Format::Delta.s2k_count() {
        true => len_in_pieces(number(head, 80), number(head, 84)),
        false => 84 + number(head, 80),
    }
}

fn parse(start: &[u8], size: u64) -> Result<Head, Damage> {
    let version = start.strip_prefix(&MAGIC).and_then(<[u8]>::first).copied().unwrap_or_default();
    let format = [Format::Whole, Format::Delta].into_iter().find(|format| format.s2k_count() == version);
    let format = format.ok_or(Damage::NewerFormat)?;
    let head: &[u8; HEAD_LEN] = start.first_chunk().ok_or(Damage::Truncated)?;
    let (is_framed, plaintext_len) = match format {
        Format::Whole => {
            let chunked = size.saturating_sub((HEAD_LEN + TAG) as u64);
            let tags = chunked.div_ceil((CHUNK + TAG) as u64) * TAG as u64;
            let is_framed = head[78..80] == SEIPD && head[84..88] == SEIPD_PARAMETERS;
            (is_framed, chunked.saturating_sub(tags + LITERAL_HEAD_LEN as u64))
        }
        Format::Delta => (head[78..80] == INDEX, number(head, 80)),
    };
    if !head.starts_with(&MAGIC) || !is_framed {
        return Err(Damage::Header);
    }
    let declared = declared(head);
    if size != declared {
        return Err(if size < declared { Damage::Truncated } else { Damage::Extended });
    }
    if !format.fits(size, plaintext_len) {
        return Err(Damage::Header);
    }
    Ok(Head { key: KeyId(field(head, 18)), format, plaintext_len, digest: field(head, 88) })
}

fn field<const N: usize>(head: &[u8; HEAD_LEN], at: usize) -> [u8; N] {
    core::array::from_fn(|i| head[at + i])
}

fn number(head: &[u8; HEAD_LEN], at: usize) -> u64 {
    u32::from_be_bytes(field(head, at)).into()
}

/// Both kinds of packet start with two bytes, two fields of four, and a hash.
fn joined(kind: [u8; 2], fields: [[u8; 4]; 2], hash: &[u8; 32]) -> [u8; PACKET_HEAD_LEN] {
    let mut head = [0; PACKET_HEAD_LEN];
    head[..2].copy_from_slice(&kind);
    head[2..10].copy_from_slice(fields.as_flattened());
    head[10..].copy_from_slice(hash);
    head
}

pub(super) fn packet_head(plaintext: usize, salt: &[u8; 32]) -> [u8; PACKET_HEAD_LEN] {
    joined(SEIPD, [((packet_len_for(plaintext as u64) - 6) as u32).to_be_bytes(), SEIPD_PARAMETERS], salt)
}

/// The size that the SEIPD packet at the start of `rest` gives itself.
pub(super) fn packet_len(rest: &[u8]) -> Option<usize> {
    (u32::from_be_bytes(*rest.get(2..)?.first_chunk()?) as usize).checked_add(6)
}

pub(super) fn index_packet(head: &Head, pieces: usize) -> [u8; PACKET_HEAD_LEN] {
    joined(INDEX, [head.plaintext_len as u32, pieces as u32].map(u32::to_be_bytes), &head.digest)
}

/// A binary literal packet with no name and no date.
pub(super) fn literal_head(plaintext: usize) -> [u8; LITERAL_HEAD_LEN] {
    let [a, b, c, d] = ((plaintext + 6) as u32).to_be_bytes();
    [0xcb, 0xff, a, b, c, d, b'b', 0, 0, 0, 0, 0]
}
