//! A few entries of a large index, picked out as the file goes by. Holding 50,000 entries in memory takes
//! longer than all else that sealing one file does. See gitformat-index(5).

use std::io::{BufRead, Read};

use bstr::{BStr, ByteSlice};
use gix_hash::Kind;

use crate::{Entry, Mode, ObjectId};

/// The times, device, inode, mode, owner and size.
const STAT_LEN: usize = 40;
const ASSUME_UNCHANGED: u16 = 0x8000;
const EXTENDED: u16 = 0x4000;
const SKIP_WORK_TREE: u16 = 0x4000;
const INTENT_TO_ADD: u16 = 0x2000;
/// The bits for the length of the path. They are all set for a longer one.
const LENGTH: u16 = 0x0fff;

/// The regular files whose paths pass a test. `None` for an index that has to be read whole: a split, sparse or
/// damaged one.
pub fn read(mut input: impl BufRead, hash: Kind, wanted: impl Fn(&BStr) -> bool) -> Option<Vec<Entry>> {
    let [b'D', b'I', b'R', b'C', 0, 0, 0, version @ 2..=4] = bytes(&mut input)? else { return None };
    let (mut found, mut path, mut fixed) = (Vec::new(), Vec::new(), vec![0; STAT_LEN + hash.len_in_bytes() + 2]);
    for _ in 0..u32::from_be_bytes(bytes(&mut input)?) {
        input.read_exact(&mut fixed).ok()?;
        let (id, flags) = fixed[STAT_LEN..].split_last_chunk()?;
        let flags = u16::from_be_bytes(*flags);
        let more = if flags & EXTENDED == 0 { 0 } else { u16::from_be_bytes(bytes(&mut input)?) };
        if version == 4 {
            // What is left of the last path, and then the rest of this one.
            path.truncate(path.len().checked_sub(offset(&mut input)?)?);
            input.read_until(0, &mut path).ok().and_then(|_| path.pop_if(|last| *last == 0))?;
        } else {
            let length = usize::from(Some(flags & LENGTH).filter(|length| *length < LENGTH)?);
            let before = fixed.len() + if flags & EXTENDED == 0 { 0 } else { 2 };
            path.resize((before + length + 1).next_multiple_of(8) - before, 0);
            input.read_exact(&mut path).ok()?;
            path.truncate(length);
        }
        let number = |at: usize| fixed[at..].first_chunk().copied().map_or(0, u32::from_be_bytes);
        if wanted(path.as_bstr()) && Mode(number(24)).is_file() {
            found.push(Entry {
                stage: u32::from(flags >> 12 & 3),
                size_on_disk: number(36),
                skip_work_tree: more & SKIP_WORK_TREE != 0,
                assume_unchanged: flags & ASSUME_UNCHANGED != 0,
                intent_to_add: more & INTENT_TO_ADD != 0,
                ..Entry::new(path.clone().into(), ObjectId::try_from(id).ok()?, Mode(number(24)))
            });
        }
    }
    has_only_optional_extensions(input, hash)?.then_some(found)
}

fn bytes<const N: usize>(input: &mut impl Read) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).ok().map(|()| bytes)
}

/// A number in git's "offset encoding".
fn offset(input: &mut impl Read) -> Option<usize> {
    let mut value: usize = 0;
    loop {
        let [byte] = bytes(input)?;
        value += usize::from(byte & 0x7f);
        if byte & 0x80 == 0 {
            return Some(value);
        }
        value = value.checked_add(1)?.checked_mul(0x80)?;
    }
}

/// The name of an extension that changes what the entries mean starts in lower case.
fn has_only_optional_extensions(mut input: impl Read, hash: Kind) -> Option<bool> {
    let mut rest = Vec::new();
    input.read_to_end(&mut rest).ok()?;
    let mut rest = rest.get(..rest.len().checked_sub(hash.len_in_bytes())?)?;
    while let Some((&[b'A'..=b'Z', _, _, _, a, b, c, d], after)) = rest.split_first_chunk() {
        rest = after.get(u32::from_be_bytes([a, b, c, d]) as usize..)?;
    }
    Some(rest.is_empty())
}

#[cfg(test)]
mod tests {
    use std::{fs, process::Command};

    use super::*;
    use crate::{Checkout, Repo};

    #[test]
    fn entries_are_those_of_the_whole_index() {
        let set_up = r#"long=$(printf 'x%.0s' $(seq 200)); mkdir -p a/$long b
            for file in a/$long/1 a/z b/skipped b/assumed é 1 12 123 1234 12345 123456 1234567; do echo $file >$file; done
            chmod +x 12; ln -s 1 link; git add .; git -c user.name=A -c user.email=a@example.com commit -qm first
            touch later; git add -N later; git update-index --skip-worktree b/skipped
            git update-index --assume-unchanged b/assumed
            for stage in 1 2 3; do printf '100644 %s %s\tconflict\n' $(git rev-parse :1) $stage; done | git update-index --index-info"#;
        for (hash, last_step, is_read) in [
            ("sha1", "git update-index --index-version 3", true),
            ("sha1", "git reset -q; git update-index --no-skip-worktree b/skipped --index-version 2", true),
            ("sha256", "git update-index --index-version 4", true),
            ("sha1", "git update-index --split-index", false),
            ("sha1", "git reset -q --hard; git sparse-checkout set --sparse-index b", false),
        ] {
            let directory = tempfile::tempdir().unwrap();
            let mut shell = Command::new("sh");
            shell.args(["-ec", &format!("git init -q --object-format={hash}; {set_up}; {last_step}")]);
            shell.env_clear().env("PATH", std::env::var_os("PATH").unwrap());
            assert!(shell.current_dir(&directory).status().unwrap().success(), "{last_step}");

            let repo = Repo::at(directory.path()).unwrap();
            let (content, whole) =
                (fs::read(&repo.index_file).unwrap(), Checkout::new(&repo).entries_below("").unwrap());
            let excerpt = read(&content[..], repo.objects.hash, |_| true);
            assert_eq!(format!("{excerpt:?}"), format!("{:?}", is_read.then_some(whole)), "{last_step}");
            // A split index holds only entries that changed in its own second, so it can be very short. What is cut just
            // behind the entries passes for a checksum, which git does not verify either.
            let entries = u32::from_be_bytes(*content[8..].first_chunk().unwrap()) as usize;
            let end = 12 + entries * STAT_LEN + repo.objects.hash.len_in_bytes();
            assert!((0..end).all(|cut| read(&content[..cut], repo.objects.hash, |_| true).is_none()));
        }
    }
}
