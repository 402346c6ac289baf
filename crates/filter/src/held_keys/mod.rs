//! The group keys that a clone holds.

mod file;

use std::collections::BTreeMap;

use seal_base::{Error, Result};
use seal_format::{Backend, State, UnlockedKeys};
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

    /// To be called whenever the clone may have taken to another log.
    pub(crate) fn follow(&mut self, log: Option<&State>) {
        log.into_iter().for_each(|log| self.held.follow(log.root));
    }

    /// Applies a change to the newest keys on disk, and saves the result if `change` says that there is one.
    pub(crate) fn change(
        &mut self,
        backend: &dyn Backend,
        change: impl FnOnce(&mut UnlockedKeys) -> bool,
    ) -> Result<()> {
        let lock = self.store.lock()?;
        // Keys that cannot be read are being unwrapped again.
        let mut held = if self.unreadable.is_some() { self.held.clone() } else { self.store.keys(|| Ok(backend))? };
        self.held.root.into_iter().for_each(|root| held.follow(root));
        if change(&mut held) {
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
