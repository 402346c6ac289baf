use super::{
    layout::{Damage, whole_len},
    *,
};
use crate::prelude::*;

fn vectors() -> serde_json::Value {
    serde_json::from_str(include_str!("../../../../tests/data/format-1-vectors.json")).unwrap()
}

pub(super) fn key() -> GroupKey {
    GroupKey::from_hex(vectors()["group_key_hex"].as_str().unwrap().as_bytes()).unwrap()
}

fn plaintext(length: usize) -> Vec<u8> {
    (0..length).map(|i| (i % 251) as u8).collect()
}

#[test]
fn blobs_match_the_vectors() {
    let (vectors, key) = (vectors(), key());
    assert_eq!(key.id().to_string(), vectors["key_id_hex"]);
    assert_eq!(hex::encode(*key.for_whole().session_key), vectors["session_key_hex"]);
    for vector in vectors["vectors"].as_array().unwrap() {
        let plain = plaintext(vector["length"].as_u64().unwrap() as usize);
        let mut blob = seal(&key, &plain).unwrap().to_vec();
        assert_eq!(blob.len(), vector["blob_length"]);
        assert_eq!(hex::encode(ring::digest::digest(&ring::digest::SHA256, &blob)), vector["blob_sha256"]);
        assert_eq!(open(&key, &mut blob).unwrap(), plain);
    }
}

#[test]
fn the_empty_file_stays_empty() {
    assert_eq!(seal(&key(), b"").unwrap().to_vec(), b"");
}

#[test]
fn any_altered_byte_is_refused_and_the_blob_is_handed_back() {
    let key = key();
    let mut random = fastrand::Rng::with_seed(1);
    for length in [40, 200_000] {
        let good = seal(&key, &plaintext(length)).unwrap().to_vec();
        let edges = (0..160).chain(good.len() - 40..good.len());
        for at in edges.chain((0..40).map(|_| random.usize(..good.len()))) {
            let mut damaged = good.clone();
            damaged[at] ^= 1;
            let mut attempt = damaged.clone();
            assert!(open(&key, &mut attempt).is_err(), "byte {at}");
            assert!(attempt == damaged, "byte {at}");
            assert!(authenticate(&key, &damaged).is_err(), "byte {at}");
            assert_ne!(Shape::of(&damaged), Shape::Plain, "byte {at}");
        }
    }
}

#[test]
fn truncation_extension_and_newer_formats_are_named() {
    let good = seal(&key(), b"secret").unwrap().to_vec();
    for length in 4..good.len() {
        assert_eq!(Shape::of(&good[..length]), Shape::Malformed(Damage::Truncated));
    }
    assert_eq!(Shape::of(&[&good[..], b"\n"].concat()), Shape::Malformed(Damage::Extended));
    let mut newer = good;
    newer[17] = 1;
    assert_eq!(Shape::of(&newer), Shape::Malformed(Damage::NewerFormat));
}

#[test]
fn only_lengths_that_sealing_produces_are_well_formed() {
    let mut head = seal(&key(), b"x").unwrap().to_vec();
    let possible: alloc::collections::BTreeSet<u64> = (1..140_000).map(whole_len).collect();
    for size in 120..140_000u64 {
        head[80..84].copy_from_slice(&(size as u32 - 84).to_be_bytes());
        assert_eq!(matches!(Shape::of_start(&head, size), Shape::Sealed(_)), possible.contains(&size), "{size}");
    }
    assert!(whole_len(MAX_PLAINTEXT) - 84 <= u64::from(u32::MAX));
}
