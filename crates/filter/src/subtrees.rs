//! The logs that `git subtree` brings along in subdirectories. They give nobody a right here, so they are
//! not verified. They only explain why a blob is under a key that our log lacks.

use std::collections::{BTreeMap, HashSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::Result;
use seal_format::blob::KeyId;
use seal_format::log::{RecordId, record::LOG_DIR};
use seal_git::{Checkout, Entry, ObjectId, Objects};

use crate::{Vault, discover, stored_shape};

/// The keys of each log, by its subtree's directory, which ends in a slash.
#[derive(Default)]
pub struct Subtrees(BTreeMap<BString, HashSet<KeyId>>);

/// The subtree that a file is a record of, and the record's id.
fn record_at(path: &BStr) -> Option<(&BStr, RecordId)> {
    let log = path[..path.rfind_byte(b'/')?].strip_suffix(LOG_DIR.as_bytes())?;
    Some((log.ends_with(b"/").then_some(log.as_bstr())?, RecordId::from_file_name(path)?))
}

/// The later parents of a merge whose logs it has put in subdirectories, beside the log of `root`. Each
/// comes with its records.
pub fn merged_in(
    objects: &Objects,
    root: RecordId,
    tree: ObjectId,
    parents: &[ObjectId],
) -> Result<Vec<(ObjectId, Vec<RecordId>)>> {
    let mut found = Vec::new();
    for &parent in parents.iter().skip(1) {
        let records: Vec<RecordId> =
            discover::in_tree(objects, objects.commit(parent)?.tree)?.into_iter().map(|(name, _)| name).collect();
        if records.is_empty() || records.contains(&root) || !objects.has_file(tree, root.path())? {
            continue;
        }
        let files = objects.files_below(tree, "".into())?;
        let nested: HashSet<RecordId> =
            files.iter().filter_map(|file| Some(record_at(file.name.as_bstr())?.1)).collect();
        found.extend(records.iter().all(|record| nested.contains(record)).then_some((parent, records)));
    }
    Ok(found)
}

impl Subtrees {
    fn add(&mut self, objects: &Objects, path: &BStr, blob: ObjectId) -> Result<()> {
        if let Some((directory, name)) = record_at(path)
            && let Ok(record) = discover::read_record(objects, name, blob)?
        {
            self.0.entry(directory.to_owned()).or_default().extend(record.body.key.as_ref().map(|key| key.id));
        }
        Ok(())
    }

    pub fn in_index(checkout: &Checkout) -> Result<Self> {
        let mut subtrees = Self::default();
        for entry in checkout.entries_matching(|path| record_at(path).is_some())? {
            subtrees.add(&checkout.repo.objects, entry.path.as_bstr(), entry.id)?;
        }
        Ok(subtrees)
    }

    /// Those that a path of a tree lies in.
    pub fn above(objects: &Objects, tree: ObjectId, path: &BStr) -> Result<Self> {
        let mut subtrees = Self::default();
        for slash in path.find_iter("/") {
            let log = BString::from([path[..=slash].as_bytes(), LOG_DIR.as_bytes(), b"/"].concat());
            for file in objects.files_below(objects.directory(tree, &log)?, log.as_bstr())? {
                subtrees.add(objects, file.name.as_bstr(), file.id)?;
            }
        }
        Ok(subtrees)
    }

    pub fn directories(&self) -> impl Iterator<Item = &BStr> {
        self.0.keys().map(|directory| directory.as_bstr())
    }

    /// Whether a key is that of a subtree around this path, and not of our own log.
    pub fn have_key(&self, vault: &Vault, path: &BStr, key: KeyId) -> bool {
        self.0.iter().any(|(directory, keys)| path.starts_with(directory) && keys.contains(&key))
            && vault.opener().group_of_key(key).is_none()
    }

    /// Whether an entry's blob is under such a key.
    pub fn own(&self, vault: &Vault, entry: &Entry) -> Result<bool> {
        Ok(self.directories().any(|directory| entry.path.starts_with(directory))
            && stored_shape(&vault.repo.objects, entry.id)?
                .key()
                .is_some_and(|key| self.have_key(vault, entry.path.as_bstr(), key)))
    }
}
