//! The files that a commit is the first to have, for searches through all of history.
//!
//! Trees are compared as git stores them, and the stretches that two share are skipped unparsed. On the
//! benchmark's 20,000 commits that takes 0.65 s of CPU time, and gix-diff (`history::changes`) 1.0 s.

use std::collections::BTreeSet;

use bstr::{BStr, BString, ByteSlice};
use gix_hash::Kind;
use gix_object::{TreeRefIter, tree::EntryRef};
use seal_base::{Error, Progress, Result};

use crate::{Mode, ObjectId, Objects, Repo, history};

/// The regular files of `tree` that none of `parents` has at the same path. `enter` is asked about each
/// directory, with its final slash. A tree that is out of order gives more files, and never fewer.
pub fn find(
    objects: &Objects,
    tree: ObjectId,
    parents: Vec<ObjectId>,
    enter: impl Fn(&BStr) -> bool,
) -> Result<Vec<(BString, ObjectId)>> {
    let (mut found, mut pending) = (Vec::new(), vec![(BString::default(), tree, parents)]);
    while let Some((prefix, tree, parents)) = pending.pop() {
        if parents.contains(&tree) {
            continue;
        }
        let ours = objects.read_old_tree(tree)?;
        let theirs: Vec<Vec<u8>> =
            parents.iter().map(|parent| objects.read_old_tree(*parent)).collect::<Result<_>>()?;
        let mut theirs: Vec<&[u8]> = theirs.iter().map(Vec::as_slice).collect();
        let (mut ours, mut namesakes) = (ours.as_slice(), Vec::new());
        while !ours.is_empty() {
            let shared = shared_entries(ours, &theirs, objects.hash);
            theirs.iter_mut().chain([&mut ours]).for_each(|rest| *rest = &rest[shared..]);
            if ours.is_empty() {
                break;
            }
            let (entry, rest) = first_entry(ours, objects.hash).ok_or_else(|| damaged(tree))?;
            let stored = &ours[..ours.len() - rest.len()];
            ours = rest;
            let mut is_shared = false;
            namesakes.clear();
            for parent in &mut theirs {
                if let Some(rest) = parent.strip_prefix(stored) {
                    (*parent, is_shared) = (rest, true);
                    continue;
                }
                while let Some((other, rest)) = first_entry(parent, objects.hash).filter(|(other, _)| *other <= entry) {
                    *parent = rest;
                    is_shared |= other == entry;
                    namesakes.extend(
                        (other.filename == entry.filename && other.mode.is_tree()).then(|| other.oid.to_owned()),
                    );
                }
            }
            if is_shared {
                continue;
            }
            let (mode, mut path) = (Mode(entry.mode.value().into()), prefix.clone());
            path.extend_from_slice(entry.filename);
            if mode.is_file() {
                found.push((path, entry.oid.to_owned()));
            } else if mode.is_tree() {
                path.push(b'/');
                if enter(path.as_bstr()) {
                    pending.push((path, entry.oid.to_owned(), namesakes.clone()));
                }
            }
        }
    }
    Ok(found)
}

/// Visits each version of each file in the history of `tips`, newest first. `enter` is as for [`find`].
pub fn in_history(
    repo: &Repo,
    tips: &BTreeSet<ObjectId>,
    enter: impl Fn(&BStr) -> bool,
    mut visit: impl FnMut(BString, ObjectId) -> Result<()>,
) -> Result<()> {
    let steps = history::steps_between(repo, None, tips)?;
    let mut progress = Progress::counted("Searching history", steps.len(), false);
    for step in steps.into_iter().rev() {
        find(&repo.objects, step.tree, step.before, &enter)?
            .into_iter()
            .try_for_each(|(path, blob)| visit(path, blob))?;
        progress.step();
    }
    Ok(())
}

fn first_entry(stored: &[u8], hash: Kind) -> Option<(EntryRef<'_>, &[u8])> {
    let mut entries = TreeRefIter::from_bytes(stored, hash);
    let entry = entries.next()?.ok()?;
    Some((entry, stored.get(entries.offset_to_next_entry(stored)..)?))
}

/// The length of whole entries that a tree and all its parents start with.
fn shared_entries(ours: &[u8], theirs: &[&[u8]], hash: Kind) -> usize {
    const STEP: usize = 64;
    let is_shared = |&(at, chunk): &(usize, &[u8; STEP])| {
        !theirs.is_empty() && theirs.iter().all(|parent| parent[at * STEP..].first_chunk() == Some(chunk))
    };
    let equal = STEP * ours.as_chunks().0.iter().enumerate().take_while(is_shared).count();
    let mut length = 0;
    // An entry is a mode and a name, a NUL byte and an id.
    while let Some(end) =
        ours[length..equal].find_byte(0).map(|nul| length + nul + 1 + hash.len_in_bytes()).filter(|end| *end <= equal)
    {
        length = end;
    }
    length
}

fn damaged(tree: ObjectId) -> Error {
    Error::failed(format!("tree {tree} is damaged")).hint("run `git fsck`")
}

/// The id of the directory that a tree has at a path.
pub fn directory(objects: &Objects, mut tree: ObjectId, path: &str) -> Result<Option<ObjectId>> {
    for name in path.split('/') {
        let stored = objects.read_old_tree(tree)?;
        let mut entries = TreeRefIter::from_bytes(&stored, objects.hash).map_while(Result::ok);
        let is_it = |entry: &EntryRef| entry.filename == name && entry.mode.is_tree();
        let Some(entry) = stored.contains_str(name).then(|| entries.find(is_it)).flatten() else { return Ok(None) };
        tree = entry.oid.to_owned();
    }
    Ok(Some(tree))
}
