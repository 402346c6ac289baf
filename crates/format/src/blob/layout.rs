//! Where things are in a blob, and what can be told about one without a key.

use seal_core::{Code, Error};

use super::{git_crypt, key_id::KeyId};
use crate::prelude::*;

pub(super) const MAGIC: [u8; 17] = *b"\xc3\x4c\x06\x1a\x09\x03\x0b\x03\x08\0gitseal";
pub(super) const S2K_SALT: &[u8] = b"\0gitseal";
pub(super) const SKESK_LEN: usize = 78;
/// SEIPD version 2, AES-256, GCM, 64 KiB chunks.
pub(super) const SEIPD_PARAMETERS: [u8; 4] = [2, 9, 3, 10];
/// Everything before the first chunk.
pub const HEAD_LEN: usize = 120;
pub(super) const LITERAL_HEAD_LEN: usize = 12;
pub(super) const CHUNK: usize = 64 * 1024;
pub(super) const TAG: usize = 16;
/// Where the length field of the SEIPD packet starts counting.
const BODY_START: usize = 84;
/// Leaves room for the tags within a 32-bit packet length.
pub const MAX_PLAINTEXT: u64 = 4094 << 20;

/// The size of the blob for a plaintext of this size.
pub fn sealed_len(plaintext: u64) -> u64 {
    if plaintext == 0 {
        return 0;
    }
    let literal = plaintext + LITERAL_HEAD_LEN as u64;
    HEAD_LEN as u64 + literal + (literal.div_ceil(CHUNK as u64) + 1) * TAG as u64
}

/// The sizes that a plaintext has as our blob and as git-crypt's.
pub fn blob_sizes(plaintext: u64) -> [u64; 2] {
    [sealed_len(plaintext), plaintext + git_crypt::HEAD_LEN as u64]
}

/// The public fields of a well-formed blob.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head {
    pub key: KeyId,
    pub plaintext_len: u64,
    pub(super) salt: [u8; 32],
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
    BODY_START as u64 + u64::from(u32::from_be_bytes(field(head, 80)))
}

fn parse(start: &[u8], size: u64) -> Result<Head, Damage> {
    if start.starts_with(&MAGIC) && start.get(MAGIC.len()).is_some_and(|&version| version != 0) {
        return Err(Damage::NewerFormat);
    }
    let head: &[u8; HEAD_LEN] = start.first_chunk().ok_or(Damage::Truncated)?;
    if !head.starts_with(&MAGIC) || head[78..80] != [0xd2, 0xff] || head[84..88] != SEIPD_PARAMETERS {
        return Err(Damage::Header);
    }
    let declared = declared(head);
    if size != declared {
        return Err(if size < declared { Damage::Truncated } else { Damage::Extended });
    }
    let chunked = size.saturating_sub((HEAD_LEN + TAG) as u64);
    let tags = chunked.div_ceil((CHUNK + TAG) as u64) * TAG as u64;
    let plaintext_len = chunked.saturating_sub(tags + LITERAL_HEAD_LEN as u64);
    if sealed_len(plaintext_len) != size {
        return Err(Damage::Header);
    }
    Ok(Head { key: KeyId(field(head, 18)), plaintext_len, salt: field(head, 88) })
}

fn field<const N: usize>(head: &[u8; HEAD_LEN], at: usize) -> [u8; N] {
    core::array::from_fn(|i| head[at + i])
}

impl Head {
    pub(super) fn encode(&self, skesk: &[u8; SKESK_LEN], out: &mut Vec<u8>) {
        let body = sealed_len(self.plaintext_len) - BODY_START as u64;
        out.extend_from_slice(skesk);
        out.extend_from_slice(&[0xd2, 0xff]);
        out.extend_from_slice(&(body as u32).to_be_bytes());
        out.extend_from_slice(&SEIPD_PARAMETERS);
        out.extend_from_slice(&self.salt);
    }

    /// A binary literal packet with no name and no date.
    pub(super) fn literal_head(&self) -> [u8; LITERAL_HEAD_LEN] {
        let [a, b, c, d] = ((self.plaintext_len + 6) as u32).to_be_bytes();
        [0xcb, 0xff, a, b, c, d, b'b', 0, 0, 0, 0, 0]
    }
}
