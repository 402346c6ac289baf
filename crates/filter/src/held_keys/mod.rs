//! The group keys that a clone holds, and those that one command has borrowed.

mod file;

use std::collections::BTreeMap;

use seal_base::{Error, Result};
use seal_format::{Backend, GroupKeys, State, UnlockedKeys};
use seal_git::{Repo, locked_work_tree};

use crate::store::Store;

pub struct HeldKeys<'a> {
    store: Store<'a>,
    stored: UnlockedKeys,
    /// These never reach the store.
    borrowed: BTreeMap<String, GroupKeys>,
    /// What may be used: the borrowed keys, and the stored ones unless they are hidden.
    held: UnlockedKeys,
    pub is_work_tree_locked: bool,
    /// A locked work tree behaves as a locked clone does.
    hides_stored: bool,
    /// Why the stored keys could not be read.
    unreadable: Option<Error>,
    /// How unwrapping went for each group since the log last changed, so that nobody is asked twice.
    pub(crate) unwrapped: BTreeMap<String, Result<()>>,
}

impl<'a> HeldKeys<'a> {
    /// `backend` is asked for only if the keys are in the OS keyring.
    pub(crate) fn read(repo: &'a Repo, backend: impl Fn() -> Result<&'a dyn Backend>) -> Result<Self> {
        let (store, is_work_tree_locked) = (Store::new(repo), locked_work_tree::is_locked(repo)?);
        let (stored, unreadable) = match store.keys(backend) {
            Ok(keys) => (keys, None),
            Err(error) => (UnlockedKeys::default(), Some(error)),
        };
        let mut keys = Self {
            store,
            stored,
            borrowed: BTreeMap::new(),
            held: UnlockedKeys::default(),
            is_work_tree_locked,
            hides_stored: is_work_tree_locked,
            unreadable,
            unwrapped: BTreeMap::new(),
        };
        keys.gather();
        Ok(keys)
    }

    fn gather(&mut self) {
        self.held = self.stored.clone();
        self.held.groups.retain(|_, _| !self.hides_stored);
        for (name, keys) in &self.borrowed {
            self.held.groups.entry(name.clone()).or_default().absorb(keys.clone());
        }
    }

    /// For a command that is about the whole clone, or that has been asked for a secret.
    pub fn show_stored(&mut self) {
        self.hides_stored = false;
        self.gather();
    }

    pub(crate) fn borrow(&mut self, group: String, keys: GroupKeys) {
        self.borrowed.entry(group).or_default().absorb(keys);
        self.gather();
    }

    pub fn is_borrowed(&self, group: &str) -> bool {
        self.borrowed.contains_key(group)
    }

    pub fn stores_none(&self) -> bool {
        self.stored.groups.is_empty() && self.unreadable.is_none()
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
        if let Some(log) = log.filter(|log| self.stored.root != Some(log.root)) {
            self.stored.follow(log.root);
            self.gather();
        }
    }

    /// Applies a change to the newest keys on disk, and saves the result if `change` says that there is one.
    pub(crate) fn change(
        &mut self,
        backend: &dyn Backend,
        change: impl FnOnce(&mut UnlockedKeys) -> bool,
    ) -> Result<()> {
        let lock = self.store.lock()?;
        // Keys that cannot be read are being unwrapped again.
        let mut held = if self.unreadable.is_some() { self.stored.clone() } else { self.store.keys(|| Ok(backend))? };
        self.stored.root.into_iter().for_each(|root| held.follow(root));
        if change(&mut held) {
            self.store.save_keys(&lock, &held, backend)?;
        }
        (self.stored, self.unreadable) = (held, None);
        self.gather();
        Ok(())
    }

    /// Locks the clone, or `only` one group. What it knows of the log stays.
    pub fn forget(&mut self, backend: &dyn Backend, only: Option<&str>) -> Result<()> {
        let stays = |filed: &str| only.is_some_and(|only| UnlockedKeys::of_another_log(filed).unwrap_or(filed) != only);
        if self.stored.groups.keys().any(|filed| stays(filed)) {
            return self.change(backend, |held| held.groups.extract_if(.., |filed, _| !stays(filed)).count() > 0);
        }
        self.store.forget_keys(&self.store.lock()?, backend)?;
        self.stored = UnlockedKeys::default();
        self.gather();
        Ok(())
    }
}
