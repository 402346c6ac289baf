//! The group keys that a clone has unwrapped.

use alloc::collections::BTreeMap;

use seal_core::Result;

use crate::blob::{self, GroupKey, KeyId, Shape, git_crypt};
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
#[derive(Clone, Default)]
pub struct UnlockedKeys {
    pub groups: BTreeMap<String, GroupKeys>,
}

/// An existing blob, made again from its plaintext.
pub enum RebuiltBlob<'a> {
    Sealed(blob::Sealed<'a>),
    GitCrypt(Vec<u8>),
}

impl RebuiltBlob<'_> {
    pub fn write_to<E>(&self, mut write: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        match self {
            Self::Sealed(sealed) => sealed.write_to(write),
            Self::GitCrypt(blob) => write(blob),
        }
    }
}

impl UnlockedKeys {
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
                let sealed = self.key(head.key).map(|key| blob::seal(key, plaintext)).transpose()?;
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
