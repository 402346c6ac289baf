//! Sealing and opening.
//!
//! Git decides whether a file changed by comparing blobs, so sealing has to be deterministic. The
//! SEIPD salt is a keyed hash of the plaintext, and the message key and nonces come from that salt:
//! two different plaintexts never share a GCM key, and equal ones give equal blobs. This holds only
//! if the bytes hashed are the bytes encrypted, which is why [`Sealed`] borrows one buffer for both.

use core::convert::Infallible;

use ring::aead::{Aad, LessSafeKey, Nonce};
use seal_core::{Error, Result};

use super::key::{GroupKey, aes_gcm, expand};
use super::layout::{
    CHUNK, Damage, HEAD_LEN, Head, LITERAL_HEAD_LEN, MAX_PLAINTEXT, SEIPD_PARAMETERS, Shape, TAG, sealed_len,
};
use crate::prelude::*;

/// The associated data of every chunk, and the HKDF info.
const INFO: [u8; 5] = [0xd2, SEIPD_PARAMETERS[0], SEIPD_PARAMETERS[1], SEIPD_PARAMETERS[2], SEIPD_PARAMETERS[3]];

/// The cipher of one message: RFC 9580 section 5.13.2.
struct Message {
    key: LessSafeKey,
    iv: [u8; 4],
    literal_len: usize,
}

impl Message {
    fn new(key: &GroupKey, head: &Head) -> Self {
        let material = expand::<36>(&head.salt, key.derived().session_key.as_ref(), &INFO);
        Self {
            key: aes_gcm(&material[..32]),
            iv: core::array::from_fn(|i| material[32 + i]),
            literal_len: LITERAL_HEAD_LEN + head.plaintext_len as usize,
        }
    }

    fn chunks(&self) -> usize {
        self.literal_len.div_ceil(CHUNK)
    }

    fn chunk_len(&self, index: usize) -> usize {
        (self.literal_len - index * CHUNK).min(CHUNK)
    }

    /// Where a chunk and its tag lie in the blob.
    fn slot(&self, index: usize) -> core::ops::Range<usize> {
        let start = HEAD_LEN + index * (CHUNK + TAG);
        start..start + self.chunk_len(index) + TAG
    }

    fn nonce(&self, index: usize) -> Nonce {
        let mut nonce = [0; 12];
        nonce[..4].copy_from_slice(&self.iv);
        nonce[4..].copy_from_slice(&(index as u64).to_be_bytes());
        Nonce::assume_unique_for_key(nonce)
    }

    fn final_aad(&self) -> Vec<u8> {
        [&INFO[..], &(self.literal_len as u64).to_be_bytes()].concat()
    }

    /// Encrypts `buffer[from..]` and appends the tag.
    fn seal_tail(&self, index: usize, aad: &[u8], buffer: &mut Vec<u8>, from: usize) {
        let tag = self
            .key
            .seal_in_place_separate_tag(self.nonce(index), Aad::from(aad), &mut buffer[from..])
            .expect("a chunk is within GCM's limit");
        buffer.extend_from_slice(tag.as_ref());
    }

    /// Decrypts a copy, since a failed check destroys its input.
    fn open_copy<'a>(&self, index: usize, aad: &[u8], sealed: &[u8], scratch: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        scratch.clear();
        scratch.extend_from_slice(sealed);
        self.key.open_in_place(self.nonce(index), Aad::from(aad), scratch).ok().map(|plain| &*plain)
    }
}

/// A blob that has not been written out yet. Writing needs one chunk of memory.
pub struct Sealed<'a> {
    key: &'a GroupKey,
    head: Head,
    plaintext: &'a [u8],
}

pub fn seal<'a>(key: &'a GroupKey, plaintext: &'a [u8]) -> Result<Sealed<'a>> {
    if plaintext.len() as u64 > MAX_PLAINTEXT {
        return Err(Error::failed("it is larger than the 4094 MiB that a sealed file can hold"));
    }
    let salt = blake3::keyed_hash(&key.derived().salt_key, plaintext).into();
    Ok(Sealed { key, head: Head { key: key.id(), plaintext_len: plaintext.len() as u64, salt }, plaintext })
}

impl Sealed<'_> {
    /// Equal heads mean equal keys and equal plaintext.
    pub fn head(&self) -> Head {
        self.head
    }

    /// Gives the blob to `write`, a chunk at a time.
    pub fn write_to<E>(&self, mut write: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        if self.plaintext.is_empty() {
            return Ok(());
        }
        let message = Message::new(self.key, &self.head);
        let mut buffer = Vec::with_capacity(HEAD_LEN + message.chunk_len(0) + 2 * TAG);
        self.head.encode(&self.key.derived().skesk, &mut buffer);
        buffer.extend_from_slice(&self.head.literal_head());

        let (first, rest) = self.plaintext.split_at(message.chunk_len(0) - LITERAL_HEAD_LEN);
        buffer.extend_from_slice(first);
        message.seal_tail(0, &INFO, &mut buffer, HEAD_LEN);
        for (index, chunk) in rest.chunks(CHUNK).enumerate() {
            write(&buffer)?;
            buffer.clear();
            buffer.extend_from_slice(chunk);
            message.seal_tail(index + 1, &INFO, &mut buffer, 0);
        }
        let end = buffer.len();
        message.seal_tail(message.chunks(), &message.final_aad(), &mut buffer, end);
        write(&buffer)
    }

    pub fn to_vec(&self) -> Vec<u8> {
        let mut blob = Vec::with_capacity(sealed_len(self.head.plaintext_len) as usize);
        let Ok(()) = self.write_to(|chunk| {
            blob.extend_from_slice(chunk);
            Ok::<_, Infallible>(())
        });
        blob
    }
}

/// Checks all that lies outside the chunks.
fn check_frame(key: &GroupKey, blob: &[u8]) -> Result<(Head, Message), Damage> {
    let head = match Shape::of(blob) {
        Shape::Sealed(head) => head,
        Shape::Malformed(damage) => return Err(damage),
        _ => return Err(Damage::Header),
    };
    if !blob.starts_with(&key.derived().skesk) {
        return Err(Damage::Header);
    }
    let message = Message::new(key, &head);
    message
        .open_copy(message.chunks(), &message.final_aad(), &blob[blob.len() - TAG..], &mut Vec::new())
        .ok_or(Damage::Authentication)?;
    Ok((head, message))
}

/// Decrypts in place and returns the plaintext, once every tag, the length and the salt have been
/// checked. On failure `blob` holds the bytes it came with.
pub fn open<'a>(key: &GroupKey, blob: &'a mut [u8]) -> Result<&'a [u8], Damage> {
    let (head, message) = check_frame(key, blob)?;
    let packed = |index: usize| HEAD_LEN + index * CHUNK..HEAD_LEN + index * CHUNK + message.chunk_len(index);

    let mut scratch = Vec::new();
    let mut opened = 0;
    while opened < message.chunks() {
        let Some(plain) = message.open_copy(opened, &INFO, &blob[message.slot(opened)], &mut scratch) else {
            break;
        };
        blob[packed(opened)].copy_from_slice(plain);
        opened += 1;
    }

    let plaintext = HEAD_LEN + LITERAL_HEAD_LEN..HEAD_LEN + message.literal_len;
    if opened == message.chunks()
        && blob[HEAD_LEN..plaintext.start] == head.literal_head()
        && blake3::keyed_hash(&key.derived().salt_key, &blob[plaintext.clone()]) == head.salt
    {
        return Ok(&blob[plaintext]);
    }

    // The same key, nonce and bytes give the same ciphertext, so this undoes the loop above
    // without a second copy of a large file.
    for index in (0..opened).rev() {
        scratch.clear();
        scratch.extend_from_slice(&blob[packed(index)]);
        message.seal_tail(index, &INFO, &mut scratch, 0);
        blob[message.slot(index)].copy_from_slice(&scratch);
    }
    Err(Damage::Authentication)
}

/// Checks every tag and leaves the blob sealed.
pub fn authenticate(key: &GroupKey, blob: &[u8]) -> Result<(), Damage> {
    let (_, message) = check_frame(key, blob)?;
    let mut scratch = Vec::new();
    for index in 0..message.chunks() {
        message.open_copy(index, &INFO, &blob[message.slot(index)], &mut scratch).ok_or(Damage::Authentication)?;
    }
    Ok(())
}
