//! The files that a commit is the first to have, for searches through all of history.
//!
//! Trees are compared as git stores them, with nothing copied or kept. Go from the newest commit to the
//! oldest: a pack stores an older tree as a change to a newer one, which is then still in the cache.

use bstr::{BStr, BString, ByteSlice};
use gix_object::{TreeRefIter, tree::EntryRef};

use super::{Mode, ObjectId, Objects};
use crate::error::{Context, Result};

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
        let ours = read(objects, tree)?;
        let theirs: Vec<Vec<u8>> = parents.iter().map(|parent| read(objects, *parent)).collect::<Result<_>>()?;
        let entries = |stored| TreeRefIter::from_bytes(stored, objects.hash);
        let mut theirs: Vec<_> = theirs.iter().map(|stored| entries(stored).map_while(Result::ok).peekable()).collect();
        let mut namesakes: Vec<EntryRef> = Vec::new();
        for entry in entries(&ours) {
            let entry = entry.context(format_args!("tree {tree}"))?;
            namesakes.clear();
            for parent in &mut theirs {
                while let Some(other) = parent.next_if(|other| *other == entry || *other <= entry) {
                    if other.filename == entry.filename && other.mode.is_tree() == entry.mode.is_tree() {
                        namesakes.push(other);
                        break;
                    }
                }
            }
            if namesakes.contains(&entry) {
                continue;
            }
            let (mode, mut path) = (Mode(entry.mode.value().into()), prefix.clone());
            path.extend_from_slice(entry.filename);
            if mode.is_file() {
                found.push((path, entry.oid.to_owned()));
            } else if mode.is_tree() {
                path.push(b'/');
                if enter(path.as_bstr()) {
                    pending.push((
                        path,
                        entry.oid.to_owned(),
                        namesakes.iter().map(|other| other.oid.to_owned()).collect(),
                    ));
                }
            }
        }
    }
    Ok(found)
}

/// Whether a tree has an entry of this name.
pub fn has_entry(objects: &Objects, tree: ObjectId, name: &str) -> Result<bool> {
    let stored = read(objects, tree)?;
    let mut entries = TreeRefIter::from_bytes(&stored, objects.hash);
    Ok(stored.contains_str(name) && entries.any(|entry| entry.is_ok_and(|entry| entry.filename == name)))
}

fn read(objects: &Objects, tree: ObjectId) -> Result<Vec<u8>> {
    if tree.is_empty_tree() { Ok(Vec::new()) } else { objects.read(tree) }
}
