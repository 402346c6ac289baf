//! The group keys that a clone has unwrapped.

use alloc::collections::BTreeMap;

use seal_core::Result;

use crate::blob::{self, GroupKey, KeyId, Shape, git_crypt};
use crate::log::{Ledger, RecordId};
use crate::{State, prelude::*};

#[derive(Clone, Default)]
pub struct GroupKeys {
    pub keys: Vec<GroupKey>,
    pub git_crypt: Vec<git_crypt::Key>,
}

impl GroupKeys {
    pub fn get(&self, id: KeyId) -> Option<&GroupKey> {
        self.keys.iter().find(|key| key.id() == id)
    }

    pub fn add(&mut self, key: GroupKey) {
        if self.get(key.id()).is_none() {
            self.keys.push(key);
        }
    }

    pub fn add_git_crypt(&mut self, key: git_crypt::Key) {
        if !self.git_crypt.contains(&key) {
            self.git_crypt.push(key);
        }
    }

    pub fn absorb(&mut self, other: GroupKeys) {
        other.keys.into_iter().for_each(|key| self.add(key));
        other.git_crypt.into_iter().for_each(|key| self.add_git_crypt(key));
    }

    pub fn count(&self) -> usize {
        self.keys.len() + self.git_crypt.len()
    }
}

/// The keys of each group. Those of a record that was taken back stay, for reading.
///
/// A key stays with its log. Those of any other log are filed as `GROUP@ROOT`, which no record can name, so nothing is
/// sealed under them and no record passes them on.
#[derive(Clone, Default)]
pub struct UnlockedKeys {
    /// Of the log whose groups go by their plain names. `None` for keys that were stored without one.
    pub root: Option<RecordId>,
    pub groups: BTreeMap<String, GroupKeys>,
}

/// An existing blob, made again from its plaintext.
pub enum RebuiltBlob<'a> {
    Sealed(blob::Sealed<'a>),
    GitCrypt(Vec<u8>),
}

impl RebuiltBlob<'_> {
    pub fn into_vec(self) -> Vec<u8> {
        match self {
            Self::Sealed(sealed) => sealed.to_vec(),
            Self::GitCrypt(blob) => blob,
        }
    }

    pub fn write_to<E>(&self, mut write: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        match self {
            Self::Sealed(sealed) => sealed.write_to(write),
            Self::GitCrypt(blob) => write(blob),
        }
    }
}

impl UnlockedKeys {
    /// Where the keys of a log's group are, or would be.
    pub fn filed_as(&self, root: Option<RecordId>, group: &str) -> String {
        root.filter(|root| Some(*root) != self.root).map_or_else(|| group.to_owned(), |root| format!("{group}@{root}"))
    }

    /// The group's own name, if this is where the keys of another log's group are filed.
    pub fn of_another_log(filed: &str) -> Option<&str> {
        Some(filed.split_once('@')?.0)
    }

    /// Gives the plain names to the groups of this log.
    pub fn follow(&mut self, root: RecordId) {
        let Some(old) = self.root.filter(|old| *old != root) else { return };
        let suffix = format!("@{root}");
        let rename = |name: String| match name.strip_suffix(&suffix) {
            Some(plain) => plain.to_owned(),
            None if name.contains('@') => name,
            None => format!("{name}@{old}"),
        };
        self.groups = core::mem::take(&mut self.groups).into_iter().map(|(name, keys)| (rename(name), keys)).collect();
        self.root = Some(root);
    }

    /// Files the keys that a replaced log has made under that log. For keys that came without a root.
    pub fn give_back(&mut self, replaced: &Ledger) {
        for (name, group) in &replaced.groups {
            let own =
                self.groups.get_mut(name).map(|held| held.keys.extract_if(.., |key| group.keys.contains(&key.id())));
            let keys: Vec<GroupKey> = own.into_iter().flatten().collect();
            if !keys.is_empty() {
                let filed = self.groups.entry(format!("{name}@{}", replaced.log.root)).or_default();
                keys.into_iter().for_each(|key| filed.add(key));
            }
        }
        self.groups.retain(|_, held| held.count() > 0);
    }

    pub fn key(&self, id: KeyId) -> Option<&GroupKey> {
        self.groups.values().find_map(|group| group.get(id))
    }

    /// Whether they unlock a group of this log, as opposed to one of the same name that was taken back.
    pub fn unlock(&self, log: Option<&State>, group: &str) -> bool {
        let listed = log.and_then(|log| log.groups.get(group));
        let is_listed = |key: &GroupKey| listed.is_none_or(|listed| listed.keys.contains_key(&key.id()));
        self.groups.get(group).is_some_and(|held| held.keys.iter().any(is_listed))
    }

    pub fn git_crypt_keys(&self) -> impl Iterator<Item = &git_crypt::Key> {
        self.groups.values().flat_map(|group| &group.git_crypt)
    }

    /// The blob of this shape, if `plaintext` is what it holds. Only the blob's head is needed,
    /// because sealing is deterministic.
    pub fn rebuild<'a>(&'a self, shape: Shape, plaintext: &'a [u8]) -> Result<Option<RebuiltBlob<'a>>> {
        Ok(match shape {
            Shape::Sealed(head) if head.plaintext_len == plaintext.len() as u64 => {
                let sealed = self.key(head.key).map(|key| blob::seal_as(head.format, key, plaintext)).transpose()?;
                sealed.filter(|sealed| sealed.head() == head).map(RebuiltBlob::Sealed)
            }
            Shape::GitCrypt(head) => {
                let key = self.git_crypt_keys().find(|key| key.made(&head, plaintext));
                key.map(|key| RebuiltBlob::GitCrypt(key.rebuild(&head, plaintext)))
            }
            _ => None,
        })
    }
}
