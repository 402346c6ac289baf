//! Pairing deleted files with added ones. Ciphertexts are never alike, so git cannot do it.

use std::hash::{DefaultHasher, Hasher};
use std::{cmp::Reverse, collections::HashMap};

use bstr::ByteSlice;
use seal_base::Result;

use super::listing::{Pair, Side};
use super::{content::Reader, encoding::Text};

/// Git's threshold, in percent.
const LEAST_SIMILARITY: usize = 50;
/// Longer lines, and binary data, are compared in pieces of this size.
const PIECE: usize = 64;
/// How many deleted files are remembered as candidates for each added one.
const CANDIDATES: usize = 8;

/// What is kept of a file, so that all of them need not be in memory together.
struct Summary {
    pair: usize,
    name: Vec<u8>,
    digest: (u32, blake3::Hash),
    /// The bytes in all pieces with each hash. Empty if only an exact match makes sense.
    pieces: HashMap<u64, usize>,
    size: usize,
}

impl Summary {
    fn of(reader: &mut Reader, pair: usize, side: &Side) -> Result<Self> {
        let content = reader.read(side)?;
        let mut pieces = HashMap::new();
        if content.open_error.is_none() && side.mode.is_file() {
            let text = Text::of(&content.bytes);
            let bytes = text.as_ref().map_or(&content.bytes[..], |text| &text.bytes);
            for piece in bytes.lines().flat_map(|line| line.chunks(PIECE)) {
                let mut hasher = DefaultHasher::new();
                hasher.write(piece);
                *pieces.entry(hasher.finish()).or_default() += piece.len() + 1;
            }
        }
        let name = side.path.rsplit_str("/").next().unwrap_or_default().to_vec();
        let file_type = side.mode.0 >> 12;
        Ok(Self { pair, name, digest: (file_type, blake3::hash(&content.bytes)), size: pieces.values().sum(), pieces })
    }
}

/// Joins each added file to the deleted one that it resembles most.
pub fn follow(reader: &mut Reader, mut pairs: Vec<Pair>) -> Result<Vec<Pair>> {
    if pairs.iter().all(|pair| pair.old.is_some()) || pairs.iter().all(|pair| pair.new.is_some()) {
        return Ok(pairs);
    }
    let (mut deleted, mut added) = (Vec::new(), Vec::new());
    for (at, pair) in pairs.iter().enumerate() {
        match (&pair.old, &pair.new) {
            (Some(old), None) => deleted.push(Summary::of(reader, at, old)?),
            (None, Some(new)) => added.push(Summary::of(reader, at, new)?),
            _ => {}
        }
    }
    let mut join = |old: &Summary, new: &Summary, similarity: usize| {
        let is_free = pairs[old.pair].old.is_some() && pairs[new.pair].old.is_none();
        if is_free {
            pairs[new.pair].old = pairs[old.pair].old.take();
            pairs[new.pair].similarity = Some(similarity as u8);
        }
        is_free
    };

    let mut twins: HashMap<_, Vec<&Summary>> = HashMap::new();
    deleted.iter().for_each(|old| twins.entry(old.digest).or_default().push(old));
    for same_name in [true, false] {
        added.retain(|new| {
            let Some(twins) = twins.get_mut(&new.digest) else { return true };
            let found = twins.iter().position(|old| !same_name || old.name == new.name);
            !found.is_some_and(|at| join(twins.remove(at), new, 100))
        });
    }
    let mut left: Vec<&Summary> = twins.into_values().flatten().collect();
    left.sort_by_key(|old| old.pair);
    for (similarity, old, new) in ranked(&left, &added) {
        join(old, new, similarity);
    }
    pairs.retain(|pair| pair.old.is_some() || pair.new.is_some());
    Ok(pairs)
}

/// The likely pairs, best first.
fn ranked<'a>(deleted: &[&'a Summary], added: &'a [Summary]) -> Vec<(usize, &'a Summary, &'a Summary)> {
    let mut holders: HashMap<u64, Vec<(usize, usize)>> = HashMap::new();
    for (at, old) in deleted.iter().enumerate() {
        old.pieces.iter().for_each(|(&hash, &bytes)| holders.entry(hash).or_default().push((at, bytes)));
    }
    let rank = |&(similarity, old, new): &(usize, &Summary, &Summary)| (Reverse(similarity), old.name != new.name);
    let mut ranked = Vec::new();
    for new in added {
        let mut shared = vec![0; deleted.len()];
        for (hash, &bytes) in &new.pieces {
            holders.get(hash).into_iter().flatten().for_each(|&(at, theirs)| shared[at] += bytes.min(theirs));
        }
        // 100 is kept for files that are the same, not merely made of the same lines.
        let score =
            |(&old, shared): (&&'a Summary, usize)| ((shared * 100 / old.size.max(new.size).max(1)).min(99), old, new);
        let mut likely: Vec<_> =
            deleted.iter().zip(shared).map(score).filter(|pair| pair.0 >= LEAST_SIMILARITY).collect();
        likely.sort_by_key(rank);
        ranked.extend(likely.into_iter().take(CANDIDATES));
    }
    ranked.sort_by_key(rank);
    ranked
}
