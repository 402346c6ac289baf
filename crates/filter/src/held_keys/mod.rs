//! The group keys that a clone holds.

mod file;

use std::collections::BTreeMap;

use seal_base::{Error, Result};
use seal_format::{Backend, GroupKeys, UnlockedKeys};
use seal_git::Repo;

use crate::store::Store;

pub struct HeldKeys<'a> {
    store: Store<'a>,
    held: UnlockedKeys,
    /// Why the stored keys could not be read.
    unreadable: Option<Error>,
    /// How unwrapping went for each group since the log last changed, so that nobody is asked twice.
    pub(crate) unwrapped: BTreeMap<String, Result<()>>,
}

impl<'a> HeldKeys<'a> {
    /// `backend` is asked for only if the keys are in the OS keyring.
    pub(crate) fn read(repo: &'a Repo, backend: impl Fn() -> Result<&'a dyn Backend>) -> Self {
        let store = Store::new(repo);
        let (held, unreadable) = match store.keys(backend) {
            Ok(keys) => (keys, None),
            Err(error) => (UnlockedKeys::default(), Some(error)),
        };
        Self { store, held, unreadable, unwrapped: BTreeMap::new() }
    }

    pub fn held(&self) -> &UnlockedKeys {
        &self.held
    }

    /// Refuses if there are keys that cannot be read now, as when the OS keyring is closed.
    pub fn require_readable(&self) -> Result<()> {
        self.unreadable.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn add(&mut self, backend: &dyn Backend, group: &str, keys: GroupKeys, may_unlock: bool) -> Result<()> {
        let lock = self.store.lock()?;
        // Keys that cannot be read are being unwrapped again.
        let mut held = if self.unreadable.is_some() { self.held.clone() } else { self.store.keys(|| Ok(backend))? };
        // A filter must not undo a `lock` that ran meanwhile.
        if may_unlock || held.groups.contains_key(group) {
            held.groups.entry(group.to_owned()).or_default().absorb(keys);
            self.store.save_keys(&lock, &held, backend)?;
        }
        (self.held, self.unreadable) = (held, None);
        Ok(())
    }

    /// Locks the clone. What it knows of the log stays.
    pub fn forget(&mut self, backend: &dyn Backend) -> Result<()> {
        self.store.forget_keys(&self.store.lock()?, backend)?;
        self.held = UnlockedKeys::default();
        Ok(())
    }
}
