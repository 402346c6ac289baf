//! Sealing and opening, in either format.

use alloc::collections::BTreeSet;
use core::{cell::OnceCell, convert::Infallible};

use seal_core::{Error, Result};

use super::key::GroupKey;
use super::layout::{Damage, Format, Head, Shape, len_in_pieces, whole_len};
use super::{pieces, whole};
use crate::prelude::*;

/// A blob that has not been written out yet. Writing needs one chunk of memory.
pub struct Sealed<'a> {
    key: &'a GroupKey,
    head: Head,
    plaintext: &'a [u8],
    /// Comparing heads does not need them.
    pieces: OnceCell<Vec<&'a [u8]>>,
}

/// In format 1.
pub fn seal<'a>(key: &'a GroupKey, plaintext: &'a [u8]) -> Result<Sealed<'a>> {
    seal_as(Format::Whole, key, plaintext)
}

pub fn seal_as<'a>(format: Format, key: &'a GroupKey, plaintext: &'a [u8]) -> Result<Sealed<'a>> {
    let plaintext_len = plaintext.len() as u64;
    if plaintext_len > format.longest_plaintext() {
        let most = format.longest_plaintext() >> 20;
        return Err(Error::failed(format!("it is larger than the {most} MiB that a sealed file can hold")));
    }
    let digest = match format {
        Format::Whole => key.for_whole().salt(plaintext),
        Format::Delta => key.for_delta().hasher().update(plaintext).finalize(),
    };
    let head = Head { key: key.id(), format, plaintext_len, digest: digest.into() };
    Ok(Sealed { key, head, plaintext, pieces: OnceCell::new() })
}

impl Sealed<'_> {
    /// Equal heads mean equal keys, formats and plaintext.
    pub fn head(&self) -> Head {
        self.head
    }

    fn pieces(&self) -> &[&[u8]] {
        self.pieces.get_or_init(|| self.key.for_delta().cutter.pieces(self.plaintext).collect())
    }

    pub fn size(&self) -> u64 {
        match self.head.format {
            _ if self.plaintext.is_empty() => 0,
            Format::Whole => whole_len(self.head.plaintext_len),
            Format::Delta => len_in_pieces(self.head.plaintext_len, self.pieces().len() as u64),
        }
    }

    /// Gives the blob to `write`, a chunk at a time.
    pub fn write_to<E>(&self, write: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        match self.head.format {
            _ if self.plaintext.is_empty() => Ok(()),
            Format::Whole => whole::write(self.key.for_whole(), &self.head, self.plaintext, write),
            Format::Delta => pieces::write(self.key.for_delta(), &self.head, self.pieces(), write),
        }
    }

    pub fn to_vec(&self) -> Vec<u8> {
        let mut blob = Vec::with_capacity(self.size() as usize);
        let Ok(()) = self.write_to(|chunk| {
            blob.extend_from_slice(chunk);
            Ok::<_, Infallible>(())
        });
        blob
    }
}

/// How many bytes of one version git would find in another, if both were in format 2.
pub fn shared_in_pieces(key: &GroupKey, older: &[u8], newer: &[u8]) -> usize {
    let cutter = &key.for_delta().cutter;
    let known: BTreeSet<&[u8]> = cutter.pieces(older).collect();
    cutter.pieces(newer).filter(|piece| known.contains(piece)).map(<[u8]>::len).sum()
}

fn head_under(key: &GroupKey, blob: &[u8]) -> Result<Head, Damage> {
    let head = match Shape::of(blob) {
        Shape::Sealed(head) => head,
        Shape::Malformed(damage) => return Err(damage),
        _ => return Err(Damage::Header),
    };
    let keys = match head.format {
        Format::Whole => key.for_whole(),
        Format::Delta => &key.for_delta().packets,
    };
    if blob.starts_with(&keys.skesk) { Ok(head) } else { Err(Damage::Header) }
}

/// Decrypts in place and returns the plaintext, once all of the blob has been checked. On failure `blob` holds the bytes
/// it came with.
pub fn open<'a>(key: &GroupKey, blob: &'a mut [u8]) -> Result<&'a [u8], Damage> {
    let head = head_under(key, blob)?;
    let plaintext = match head.format {
        Format::Whole => whole::open(key.for_whole(), &head, blob),
        Format::Delta => pieces::open(key.for_delta(), &head, blob),
    };
    plaintext.ok_or(Damage::Authentication)
}

/// Checks every tag and leaves the blob sealed.
pub fn authenticate(key: &GroupKey, blob: &[u8]) -> Result<(), Damage> {
    let head = head_under(key, blob)?;
    let is_authentic = match head.format {
        Format::Whole => whole::is_authentic(key.for_whole(), &head, blob),
        Format::Delta => pieces::is_authentic(key.for_delta(), &head, blob),
    };
    if is_authentic { Ok(()) } else { Err(Damage::Authentication) }
}
