//! Where format 2 cuts a file into pieces.
//!
//! Anyone sees the lengths of the pieces. If a rolling hash decided, they would give away its secret table, and then facts
//! about the plaintext (Truong and others, "Breaking and Fixing Content-Defined Chunking", 2025). So the hash only shortens
//! the last 64 bytes to one block, and AES decides, at every place where a cut is allowed.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128, Block};
use zeroize::Zeroizing;

use super::layout::PieceSizes;

/// Each step shifts the hash by one bit, so it has forgotten whatever came before this many bytes.
const WINDOW: usize = 64;
/// Processors encrypt this many blocks at once.
const BATCH: usize = 64;

#[derive(Clone)]
pub struct Cutter {
    table: Zeroizing<[u64; 256]>,
    cipher: Aes128,
}

impl Cutter {
    pub fn new(mut secret: blake3::OutputReader) -> Self {
        let (mut key, mut table) = (Zeroizing::new([0; 16]), Zeroizing::new([0; 256 * 8]));
        secret.fill(key.as_mut());
        secret.fill(table.as_mut());
        let table = core::array::from_fn(|byte| u64::from_be_bytes(table.as_chunks().0[byte]));
        Self { table: Zeroizing::new(table), cipher: Aes128::new((&*key).into()) }
    }

    /// The length of the piece that `rest` starts with. `None` if it ends before any cut.
    pub fn first_cut(&self, sizes: PieceSizes, rest: &[u8]) -> Option<usize> {
        let roll = |hash: u64, byte: &u8| (hash << 1).wrapping_add(self.table[usize::from(*byte)]);
        let mut hash = rest.get(sizes.least - WINDOW..sizes.least - 1)?.iter().fold(0, roll);
        let last_bytes = &rest[sizes.least - 1..rest.len().min(sizes.most)];
        let (mut hashes, mut verdicts) = ([Block::default(); BATCH], [Block::default(); BATCH]);
        for (length, batch) in (sizes.least..).step_by(BATCH).zip(last_bytes.chunks(BATCH)) {
            for (block, byte) in hashes.iter_mut().zip(batch) {
                hash = roll(hash, byte);
                block[..8].copy_from_slice(&hash.to_be_bytes());
            }
            self.cipher.encrypt_blocks_b2b(&hashes, &mut verdicts).expect("both have one length");
            let is_a_cut = |block: &Block| u16::from_be_bytes([block[0], block[1]]) < sizes.chance;
            if let Some(at) = verdicts[..batch.len()].iter().position(is_a_cut) {
                return Some(length + at);
            }
        }
        (rest.len() >= sizes.most).then_some(sizes.most)
    }

    pub fn pieces<'p>(&self, plaintext: &'p [u8]) -> impl Iterator<Item = &'p [u8]> {
        let (sizes, mut rest) = (PieceSizes::of(plaintext.len() as u64), plaintext);
        core::iter::from_fn(move || {
            let piece;
            (piece, rest) = rest.split_at(self.first_cut(sizes, rest).unwrap_or(rest.len()));
            (!piece.is_empty()).then_some(piece)
        })
    }
}
