//! Format 2: the file as many packets, so that an edit changes few of them and git can store the rest once.
//!
//! A piece says nothing of its place. What binds the pieces together is the keyed hash of the whole in the head.

use super::key::DeltaKeys;
use super::layout::{
    CHUNK, HEAD_LEN, Head, LITERAL_HEAD_LEN, PACKET_HEAD_LEN, PIECE_OVERHEAD, PieceSizes, TAG, index_packet,
    literal_head, packet_head, packet_len,
};
use super::message::Message;
use crate::prelude::*;

fn append_piece(keys: &DeltaKeys, piece: &[u8], buffer: &mut Vec<u8>) {
    let salt = keys.packets.salt(piece);
    let message = Message::new(&keys.packets, salt.as_bytes(), piece.len());
    buffer.extend_from_slice(&packet_head(piece.len(), salt.as_bytes()));
    let from = buffer.len();
    buffer.extend_from_slice(&literal_head(piece.len()));
    buffer.extend_from_slice(piece);
    message.seal_chunk(0, buffer, from);
    message.append_final_tag(buffer);
}

pub fn write<E>(
    keys: &DeltaKeys,
    head: &Head,
    pieces: &[&[u8]],
    mut write: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let mut buffer = [&keys.packets.skesk[..], &index_packet(head, pieces.len())].concat();
    for piece in pieces {
        if buffer.len() >= CHUNK {
            write(&buffer)?;
            buffer.clear();
        }
        append_piece(keys, piece, &mut buffer);
    }
    write(&buffer)
}

/// Opens the pieces of a blob in turn.
struct Reader<'k> {
    keys: &'k DeltaKeys,
    sizes: PieceSizes,
    /// Where the next packet starts.
    at: usize,
    scratch: Vec<u8>,
}

impl<'k> Reader<'k> {
    fn new(keys: &'k DeltaKeys, head: &Head) -> Self {
        Self { keys, sizes: PieceSizes::of(head.plaintext_len), at: HEAD_LEN, scratch: Vec::new() }
    }

    /// `None` at the end, and at any packet that sealing would not have made there.
    fn next(&mut self, blob: &[u8]) -> Option<&[u8]> {
        let (Self { keys, sizes, .. }, rest) = (&*self, &blob[self.at..]);
        let packet = rest.get(..packet_len(rest)?)?;
        let length = packet.len().checked_sub(PIECE_OVERHEAD).filter(|length| (1..=sizes.most).contains(length))?;
        let (head, body) = packet.split_first_chunk::<PACKET_HEAD_LEN>()?;
        let salt: &[u8; 32] = head.last_chunk()?;
        let message = Message::new(&keys.packets, salt, length);
        let literal = message.open_chunk(0, &body[..body.len() - TAG], &mut self.scratch)?;
        let piece = &literal[LITERAL_HEAD_LEN..];
        let is_right = message.has_final_tag(packet)
            && *head == packet_head(length, salt)
            && literal.starts_with(&literal_head(length))
            && self.keys.packets.salt(piece) == *salt
            && self.keys.cutter.first_cut(self.sizes, piece).map_or(packet.len() == rest.len(), |cut| cut == length);
        self.at += if is_right { packet.len() } else { 0 };
        is_right.then_some(piece)
    }
}

/// On failure `blob` holds the bytes it came with.
pub fn open<'a>(keys: &DeltaKeys, head: &Head, blob: &'a mut [u8]) -> Option<&'a [u8]> {
    let (mut reader, mut lengths, mut end) = (Reader::new(keys, head), Vec::new(), HEAD_LEN);
    while let Some(piece) = reader.next(blob) {
        blob[end..][..piece.len()].copy_from_slice(piece);
        end += piece.len();
        lengths.push(piece.len());
    }
    if reader.at == blob.len()
        && (end - HEAD_LEN) as u64 == head.plaintext_len
        && keys.hasher().update(&blob[HEAD_LEN..end]).finalize() == head.digest
    {
        return Some(&blob[HEAD_LEN..end]);
    }

    // Sealing gives the same packets, so this undoes the loop above without a second copy of a large file.
    let Reader { mut at, mut scratch, .. } = reader;
    for length in lengths.into_iter().rev() {
        (end, at) = (end - length, at - length - PIECE_OVERHEAD);
        scratch.clear();
        append_piece(keys, &blob[end..][..length], &mut scratch);
        blob[at..][..scratch.len()].copy_from_slice(&scratch);
    }
    None
}

pub fn is_authentic(keys: &DeltaKeys, head: &Head, blob: &[u8]) -> bool {
    let (mut reader, mut whole) = (Reader::new(keys, head), keys.hasher());
    while let Some(piece) = reader.next(blob) {
        whole.update(piece);
    }
    reader.at == blob.len() && whole.count() == head.plaintext_len && whole.finalize() == head.digest
}
