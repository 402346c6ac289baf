//! The cipher of one SEIPD packet: RFC 9580 section 5.13.2. Format 1 has one such packet, and format 2 one for each piece.
//!
//! Git decides whether a file changed by comparing blobs, so sealing has to be deterministic. Still no nonce repeats.
//! The salt is a keyed hash of the packet's plaintext, and the GCM key comes from that salt, so a key only ever encrypts one
//! plaintext. Within it, each chunk and the final tag have a number of their own in the nonce. Sealing the same plaintext again
//! gives the same bytes. Each format has its own session key and salt key, so that this holds across formats too.
//!
//! It holds only if the bytes hashed are the bytes encrypted, which is why [`super::Sealed`] borrows one buffer for both.

use ring::aead::{Aad, LessSafeKey, Nonce};

use super::key::{FormatKeys, aes_gcm, expand};
use super::layout::{CHUNK, LITERAL_HEAD_LEN, SEIPD_PARAMETERS};
use crate::prelude::*;

/// The associated data of every chunk, and the HKDF info.
const INFO: [u8; 5] = [0xd2, SEIPD_PARAMETERS[0], SEIPD_PARAMETERS[1], SEIPD_PARAMETERS[2], SEIPD_PARAMETERS[3]];

pub struct Message {
    key: LessSafeKey,
    iv: [u8; 4],
    pub literal_len: usize,
}

impl Message {
    pub fn new(keys: &FormatKeys, salt: &[u8], plaintext_len: usize) -> Self {
        let material = expand::<36>(salt, keys.session_key.as_ref(), &INFO);
        Self {
            key: aes_gcm(&material[..32]),
            iv: core::array::from_fn(|i| material[32 + i]),
            literal_len: LITERAL_HEAD_LEN + plaintext_len,
        }
    }

    pub fn chunks(&self) -> usize {
        self.literal_len.div_ceil(CHUNK)
    }

    fn nonce(&self, index: usize) -> Nonce {
        let mut nonce = [0; 12];
        nonce[..4].copy_from_slice(&self.iv);
        nonce[4..].copy_from_slice(&(index as u64).to_be_bytes());
        Nonce::assume_unique_for_key(nonce)
    }

    fn final_aad(&self) -> [u8; 13] {
        let length = (self.literal_len as u64).to_be_bytes();
        core::array::from_fn(|i| if i < INFO.len() { INFO[i] } else { length[i - INFO.len()] })
    }

    fn seal(&self, index: usize, aad: &[u8], buffer: &mut Vec<u8>, from: usize) {
        let tag = self
            .key
            .seal_in_place_separate_tag(self.nonce(index), Aad::from(aad), &mut buffer[from..])
            .expect("a chunk is within GCM's limit");
        buffer.extend_from_slice(tag.as_ref());
    }

    /// Encrypts `buffer[from..]` and appends the tag.
    pub fn seal_chunk(&self, index: usize, buffer: &mut Vec<u8>, from: usize) {
        self.seal(index, &INFO, buffer, from);
    }

    pub fn append_final_tag(&self, buffer: &mut Vec<u8>) {
        self.seal(self.chunks(), &self.final_aad(), buffer, buffer.len());
    }

    /// Decrypts a copy, since a failed check destroys its input.
    pub fn open_chunk<'a>(&self, index: usize, sealed: &[u8], scratch: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        scratch.clear();
        scratch.extend_from_slice(sealed);
        self.key.open_in_place(self.nonce(index), Aad::from(INFO), scratch).ok().map(|plain| &*plain)
    }

    pub fn has_final_tag(&self, packet: &[u8]) -> bool {
        packet.last_chunk().copied().is_some_and(|mut tag: [u8; 16]| {
            self.key.open_in_place(self.nonce(self.chunks()), Aad::from(self.final_aad()), &mut tag).is_ok()
        })
    }
}
