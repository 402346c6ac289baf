use alloc::collections::BTreeSet;

use super::layout::{Damage, PIECE_OVERHEAD, PieceSizes, index_packet, packet_len};
use super::{tests::key, *};
use crate::prelude::*;

fn stream(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().finalize_xof().fill(&mut bytes);
    bytes
}

fn sealed(key: &GroupKey, plaintext: &[u8]) -> Vec<u8> {
    seal_as(Format::Delta, key, plaintext).unwrap().to_vec()
}

fn key_number(number: u8) -> GroupKey {
    GroupKey::from_hex(hex::encode([number; 32]).as_bytes()).unwrap()
}

fn packets(blob: &[u8]) -> Vec<&[u8]> {
    let mut rest = &blob[HEAD_LEN..];
    core::iter::from_fn(|| rest.split_off(..packet_len(rest)?)).collect()
}

/// With the lengths in the head made to fit, as anyone can.
fn joined(like: &[u8], packets: &[&[u8]]) -> Vec<u8> {
    let Shape::Sealed(head) = Shape::of(like) else { panic!("no blob") };
    let plaintext_len = (packets.concat().len() - PIECE_OVERHEAD * packets.len()) as u64;
    [&like[..78], &index_packet(&Head { plaintext_len, ..head }, packets.len()), &packets.concat()].concat()
}

#[track_caller]
fn assert_damaged(key: &GroupKey, blob: &[u8]) {
    let mut attempt = blob.to_vec();
    assert!(open(key, &mut attempt).is_err() && authenticate(key, blob).is_err());
    assert!(attempt == blob, "it was not handed back");
    assert!(Shape::of(blob).is_ciphertext());
}

#[test]
fn blobs_match_the_vectors() {
    let vectors = include_str!("../../../../tests/data/blob-format-2-vectors.json");
    let (vectors, key) = (serde_json::from_str::<serde_json::Value>(vectors).unwrap(), key());
    assert_eq!(hex::encode(*key.for_delta().packets.session_key), vectors["session_key_hex"]);
    for vector in vectors["vectors"].as_array().unwrap() {
        let length = vector["length"].as_u64().unwrap() as usize;
        let plain = if vector["plaintext"] == "zeros" { vec![0; length] } else { stream(length) };
        let mut blob = sealed(&key, &plain);
        assert_eq!(packets(&blob).len(), vector["pieces"], "{length}");
        assert_eq!(seal_as(Format::Delta, &key, &plain).unwrap().size(), vector["blob_length"]);
        assert_eq!(hex::encode(ring::digest::digest(&ring::digest::SHA256, &blob)), vector["blob_sha256"]);
        assert_eq!((authenticate(&key, &blob), declared_len(&blob)), (Ok(()), Some(blob.len())));
        assert!(open(&key, &mut blob).unwrap() == plain);
    }
    assert_eq!(sealed(&key, b""), b"");
}

#[test]
fn every_dropped_repeated_swapped_cut_or_foreign_piece_is_damage() {
    for seed in 0..300 {
        let (mut random, key) = (fastrand::Rng::with_seed(seed), key_number(seed as u8));
        let plain = Vec::from_iter((0..random.usize(5000..20_000)).map(|_| random.u8(..)));
        let (good, reversed) = (sealed(&key, &plain), Vec::from_iter(plain.iter().rev().copied()));
        let (own, other_file) = (packets(&good), sealed(&key, &reversed));
        let other_key = sealed(&GroupKey::generate().unwrap(), &plain);
        let at = random.usize(..own.len());
        let elsewhere = (at + random.usize(1..own.len())) % own.len();
        let in_format_1 = seal(&key, key.for_delta().cutter.pieces(&plain).nth(at).unwrap()).unwrap().to_vec();

        let mut changes = [(); 8].map(|()| own.clone());
        changes[0].remove(at);
        changes[1].insert(elsewhere, own[at]);
        changes[2].swap(at, elsewhere);
        changes[3].truncate(at.max(1));
        changes[4][at] = packets(&other_file)[0];
        changes[5][at] = packets(&other_key)[0];
        changes[6][at] = &in_format_1[78..];
        changes[7][at] = &own[at][..own[at].len() - 1];
        for changed in changes {
            assert_damaged(&key, &joined(&good, &changed));
            assert_damaged(&key, &[&good[..HEAD_LEN], &changed.concat()].concat());
        }
        assert_damaged(&key, &[&other_file[..HEAD_LEN], &good[HEAD_LEN..]].concat());
        assert_damaged(&key, &[&in_format_1[..78], own[at]].concat());
        assert!(joined(&good, &own) == good);
    }
}

#[test]
fn any_altered_byte_or_length_is_damage() {
    let (key, plain) = (key(), stream(2500));
    let good = sealed(&key, &plain);
    for at in 0..good.len() {
        let mut damaged = good.clone();
        damaged[at] ^= 1 << (at % 8);
        assert_damaged(&key, &damaged);
    }
    for length in 4..good.len() {
        assert_eq!(Shape::of(&good[..length]), Shape::Malformed(Damage::Truncated));
    }
    assert_eq!(Shape::of(&[&good[..], b"\n"].concat()), Shape::Malformed(Damage::Extended));
}

#[test]
fn even_a_key_holder_has_only_one_encoding() {
    let (key, plain) = (key(), stream(3000));
    let (head, right) = (seal_as(Format::Delta, &key, &plain).unwrap().head(), key.for_delta().cutter.pieces(&plain));
    let (first, mut rest) =
        right.collect::<Vec<_>>().split_first().map(|(it, rest)| (it.len(), rest.to_vec())).unwrap();
    let second = rest.remove(0).len();
    for cut in [first - 1, first, first + 1, first + second] {
        let mut parts = vec![&plain[..cut], &plain[cut..first + second]];
        parts.retain(|part| !part.is_empty());
        let mut blob = Vec::new();
        let append = |chunk: &[u8]| {
            blob.extend_from_slice(chunk);
            Ok::<_, ()>(())
        };
        pieces::write(key.for_delta(), &head, &[&parts[..], &rest].concat(), append).unwrap();
        if cut == first { assert!(blob == sealed(&key, &plain)) } else { assert_damaged(&key, &blob) }
    }
}

#[test]
fn pieces_stay_within_their_bounds_and_cost_little_whatever_the_key_and_the_content() {
    let json: String = (0..3000).map(|n| format!(r#"{{"id":{n},"kind":"instance","tags":null}},"#)).collect();
    for plain in [vec![0; 100_000], b"ab".repeat(50_000), json.into_bytes(), stream(100_000)] {
        for key in (0..=255).step_by(4).map(key_number) {
            let (sizes, blob) = (PieceSizes::of(plain.len() as u64), sealed(&key, &plain));
            let lengths = Vec::from_iter(packets(&blob).iter().map(|packet| packet.len() - PIECE_OVERHEAD));
            assert!(lengths[..lengths.len() - 1].iter().all(|length| (sizes.least..=sizes.most).contains(length)));
            assert!(blob.len() * 100 < plain.len() * 115 && blob.len() as u64 <= largest_blob(plain.len() as u64));
            assert!(may_hold(blob.len() as u64, plain.len() as u64));
        }
    }
}

#[test]
fn an_insertion_changes_few_pieces_and_another_key_shares_no_cuts() {
    let plain = stream(200_000);
    let edited = [&plain[..90_000], b"one more line\n", &plain[90_000..]].concat();
    let mut all_cuts = BTreeSet::new();
    for key in (0..20).map(key_number) {
        let [before, after] = [&plain, &edited].map(|version| sealed(&key, version));
        let known = BTreeSet::from_iter(packets(&before));
        let new: usize =
            packets(&after).iter().filter(|it| !known.contains(*it)).map(|it| it.len() - PIECE_OVERHEAD).sum();
        assert!((1..10_000).contains(&new), "{new}");
        assert_eq!(shared_in_pieces(&key, &plain, &edited), edited.len() - new);
        assert!(all_cuts.insert(Vec::from_iter(packets(&before).iter().take(5).map(|packet| packet.len()))));
    }
}
