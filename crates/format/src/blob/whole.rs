//! Format 1: the file as one packet.

use core::ops::Range;

use super::key::FormatKeys;
use super::layout::{CHUNK, HEAD_LEN, Head, LITERAL_HEAD_LEN, TAG, literal_head, packet_head};
use super::message::Message;
use crate::prelude::*;

fn chunk_len(message: &Message, index: usize) -> usize {
    (message.literal_len - index * CHUNK).min(CHUNK)
}

/// Where a chunk and its tag lie in the blob.
fn slot(message: &Message, index: usize) -> Range<usize> {
    let start = HEAD_LEN + index * (CHUNK + TAG);
    start..start + chunk_len(message, index) + TAG
}

pub fn write<E>(
    keys: &FormatKeys,
    head: &Head,
    plaintext: &[u8],
    mut write: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let message = Message::new(keys, &head.digest, plaintext.len());
    let mut buffer = Vec::with_capacity(HEAD_LEN + chunk_len(&message, 0) + 2 * TAG);
    buffer.extend_from_slice(&keys.skesk);
    buffer.extend_from_slice(&packet_head(plaintext.len(), &head.digest));
    buffer.extend_from_slice(&literal_head(plaintext.len()));

    let (first, rest) = plaintext.split_at(chunk_len(&message, 0) - LITERAL_HEAD_LEN);
    buffer.extend_from_slice(first);
    message.seal_chunk(0, &mut buffer, HEAD_LEN);
    for (index, chunk) in rest.chunks(CHUNK).enumerate() {
        write(&buffer)?;
        buffer.clear();
        buffer.extend_from_slice(chunk);
        message.seal_chunk(index + 1, &mut buffer, 0);
    }
    message.append_final_tag(&mut buffer);
    write(&buffer)
}

/// On failure `blob` holds the bytes it came with.
pub fn open<'a>(keys: &FormatKeys, head: &Head, blob: &'a mut [u8]) -> Option<&'a [u8]> {
    let length = head.plaintext_len as usize;
    let message = Some(Message::new(keys, &head.digest, length)).filter(|message| message.has_final_tag(blob))?;
    let packed = |index: usize| HEAD_LEN + index * CHUNK..HEAD_LEN + index * CHUNK + chunk_len(&message, index);

    let mut scratch = Vec::new();
    let mut opened = 0;
    while opened < message.chunks() {
        let Some(plain) = message.open_chunk(opened, &blob[slot(&message, opened)], &mut scratch) else {
            break;
        };
        blob[packed(opened)].copy_from_slice(plain);
        opened += 1;
    }

    let plaintext = HEAD_LEN + LITERAL_HEAD_LEN..HEAD_LEN + message.literal_len;
    if opened == message.chunks()
        && blob[HEAD_LEN..plaintext.start] == literal_head(length)
        && keys.salt(&blob[plaintext.clone()]) == head.digest
    {
        return Some(&blob[plaintext]);
    }

    // The same key, nonce and bytes give the same ciphertext, so this undoes the loop above
    // without a second copy of a large file.
    for index in (0..opened).rev() {
        scratch.clear();
        scratch.extend_from_slice(&blob[packed(index)]);
        message.seal_chunk(index, &mut scratch, 0);
        blob[slot(&message, index)].copy_from_slice(&scratch);
    }
    None
}

pub fn is_authentic(keys: &FormatKeys, head: &Head, blob: &[u8]) -> bool {
    let (message, mut scratch) = (Message::new(keys, &head.digest, head.plaintext_len as usize), Vec::new());
    message.has_final_tag(blob)
        && (0..message.chunks()).all(|at| message.open_chunk(at, &blob[slot(&message, at)], &mut scratch).is_some())
}
