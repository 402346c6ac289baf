//! What the targets in `fuzz/` run. Each function panics if a parser breaks one of its promises.
//! This is no part of the supported interface.

use seal_filter::driver::protocol::Requests;
use seal_format::GroupKeys;
use seal_format::blob::{self, Format, GroupKey, Shape, git_crypt};
use seal_format::log::{Ledger, Log, Record};
use seal_keys::{MemberKey, in_log, key_file::PublicKeys};

/// The key of the test vectors, so that those blobs are good seeds.
fn key() -> GroupKey {
    GroupKey::from_hex(hex::encode((0..32).collect::<Vec<u8>>()).as_bytes()).expect("64 digits")
}

/// A fuzzer cannot make a valid piece. So the first bytes of `choices` pick among those of a blob, and the head is made to fit.
fn rearrange(key: &GroupKey, good: &[u8], choices: &[u8]) {
    let (head, mut rest) = good.split_at(blob::HEAD_LEN);
    let mut pieces = Vec::new();
    while let [_, _, a, b, c, d, ..] = *rest {
        pieces.extend(rest.split_off(..6 + u32::from_be_bytes([a, b, c, d]) as usize));
    }
    for &[how, from, to] in choices.as_chunks().0.iter().take(1 + usize::from(choices[0] >> 6)) {
        let [from, to] = [from, to].map(|at| usize::from(at) % pieces.len());
        match how % 4 {
            0 => pieces.swap(from, to),
            1 => pieces[to] = pieces[from],
            2 if pieces.len() > 1 => drop(pieces.remove(from)),
            _ => pieces.insert(to, pieces[from]),
        }
    }
    let mut changed = [head, &pieces.concat()].concat();
    let length = changed.len() - blob::HEAD_LEN - 86 * pieces.len();
    changed[80..88].copy_from_slice([length, pieces.len()].map(|it| (it as u32).to_be_bytes()).as_flattened());
    let mut copy = changed.clone();
    assert!(changed == good || blob::open(key, &mut copy).is_err() && copy == changed);
    assert_eq!(blob::authenticate(key, &changed).is_ok(), changed == good);
}

/// Only the one valid encoding opens, what does not open is untouched, and anything can be sealed.
pub fn blob(input: &[u8]) {
    let key = key();
    assert_eq!(Shape::of(input), Shape::of_start(&input[..input.len().min(blob::HEAD_LEN)], input.len() as u64));
    let mut copy = input.to_vec();
    let format = Shape::of(input).format().unwrap_or_default();
    match blob::open(&key, &mut copy) {
        Ok(plaintext) => assert!(blob::seal_as(format, &key, plaintext).is_ok_and(|sealed| sealed.to_vec() == input)),
        Err(_) => assert!(copy == input && blob::authenticate(&key, input).is_err()),
    }
    for format in [Format::Whole, Format::Delta].into_iter().filter(|_| !input.is_empty()) {
        let mut sealed = blob::seal_as(format, &key, input).expect("a small input").to_vec();
        if format == Format::Delta {
            rearrange(&key, &sealed, input);
        }
        assert!(blob::open(&key, &mut sealed) == Ok(input));
    }

    let old_key = git_crypt::KeyFile::parse(input)
        .map_or_else(|_| git_crypt::Key::from_hex(&[b'7'; 192]), |mut file| file.keys.pop());
    let mut copy = input.to_vec();
    assert!(git_crypt::open(&old_key, &mut copy).is_some() || copy == input);
}

/// The input is records, with a NUL between them. They are judged both with their signatures
/// checked and without, since a fuzzer cannot sign.
pub fn record(input: &[u8]) {
    let records: Vec<Record> = input.split(|&byte| byte == 0).filter_map(|file| Record::parse(file).ok()).collect();
    let Some(root) = records.first() else { return };
    assert!(Record::parse(root.text.as_bytes()).is_ok_and(|again| again.id == root.id));
    for unchecked in [false, true] {
        let mut log = Log::new(root.id);
        drop(if unchecked { log.extend_verified(&records) } else { log.extend(&records, &in_log::Signatures) });
        let ledger = Ledger::new(log);
        for (name, group) in &ledger.groups {
            assert!(group.current.is_none_or(|key| group.outsiders(key).next().is_none()));
            ledger.open_carried(name, &mut GroupKeys { keys: vec![key()], ..GroupKeys::default() });
            group.members.keys().for_each(|member| drop(in_log::recipient(&ledger, name, member)));
        }
        assert!(ledger.judged().all(|(record, _)| !ledger.describe(record).contains(char::is_control)));
    }
}

/// The input is a file that someone sends in order to be added. What it gives must survive a record.
pub fn keys(input: &[u8]) {
    for key in PublicKeys::parse(input).map(|found| found.keys).unwrap_or_default() {
        let again = key.stored().ok().map(|stored| MemberKey::from_stored(key.kind(), &stored, &key.name()));
        assert!(again.is_none_or(|again| again.is_some_and(|again| again.id() == key.id())));
        assert!(!key.label().contains(char::is_control));
    }
}

/// The input is all that git sends to the filter process.
pub fn requests(input: &[u8]) {
    let mut requests = Requests::new(input);
    let mut content = Vec::new();
    if requests.handshake(&mut Vec::new()).is_ok() {
        while let Ok(Some(request)) = requests.next_request() {
            while let Ok(true) = requests.packet(&mut content) {}
            assert!(request.path.len() + content.len() < input.len());
        }
    }
}

#[cfg(test)]
mod tests {
    /// Runs a target on seeded mutations of its files in `fuzz/seeds`, findings of the fuzzer included.
    fn mutate(name: &str, target: fn(&[u8])) {
        let seeds = std::fs::read_dir(format!("{}/fuzz/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let seeds: Vec<Vec<u8>> = seeds.map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
        assert!(!seeds.is_empty());
        for seed in seeds {
            target(&seed);
            let mut random = fastrand::Rng::with_seed(5);
            for _ in 0..150 {
                let mut input = seed.clone();
                let at = random.usize(..input.len());
                match random.usize(..4) {
                    0 => input.truncate(at),
                    1 => input[at] = random.u8(..),
                    2 => input.insert(at, random.u8(..)),
                    _ => drop(input.drain(at..random.usize(at..=input.len().min(at + 80)))),
                }
                target(&input);
            }
        }
    }

    #[test]
    fn mutated_blobs() {
        mutate("blob", super::blob);
    }

    #[test]
    fn mutated_keys() {
        mutate("keys", super::keys);
    }

    #[test]
    fn mutated_records() {
        mutate("record", super::record);
    }

    #[test]
    fn mutated_requests() {
        mutate("requests", super::requests);
    }
}
