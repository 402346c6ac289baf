//! Changing a clone's state and memory, on disk and here alike.

use std::collections::BTreeSet;

use seal_base::{Console, Result};
use seal_format::log::{Ledger, RecordId};
use seal_format::{Backend, State};
use seal_git::{ObjectId, Repo};

use crate::knowledge::{Knowledge, memory::Memory, not_initialised};
use crate::{HeldKeys, store};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// For the drivers: only what is new, and nothing in a clone that was never unlocked.
    Quick,
    /// For commands: also compares the checked-out records with the accepted ones.
    Careful,
    /// Also goes through all history again.
    Everything,
    /// For the guards, which judge and trust nobody with a key. Where the clone has no log of its own,
    /// they go by that of this commit, and they leave the flaws to their own report.
    Guard(Option<ObjectId>),
}

/// A search from before the clone had a log. If that log has all that it found, it need not be repeated.
pub struct FirstSearch {
    pub(super) tips: BTreeSet<ObjectId>,
    pub(super) files: Vec<(RecordId, ObjectId)>,
}

/// What this process has searched so far.
#[derive(Default)]
pub struct Searches {
    pub(super) has_refreshed: bool,
    pub(super) first: Option<FirstSearch>,
    /// What a server has accepted before.
    pub(super) accepted: Option<Ledger>,
}

pub struct Updater<'u, 'a> {
    pub(crate) repo: &'a Repo,
    pub(crate) console: &'a Console,
    pub(crate) backend: Option<&'a dyn Backend>,
    pub(crate) known: &'u mut Knowledge<'a>,
    pub(crate) keys: &'u mut HeldKeys<'a>,
    pub(crate) searches: &'u mut Searches,
}

impl<'a> Updater<'_, 'a> {
    pub(super) fn backend(&self) -> Result<&'a dyn Backend> {
        self.backend.ok_or_else(|| self.console.hand_over())
    }

    pub(super) fn pinned_root(&self) -> Option<RecordId> {
        self.known.state.as_ref().filter(|_| self.known.pinned).map(|state| state.root)
    }

    /// Applies a change to the newest state and memory on disk, and saves the result.
    pub(super) fn change(&mut self, change: impl FnOnce(&mut Ledger, &mut Memory) -> Result<()>) -> Result<()> {
        let lock = self.known.pinned.then(|| self.known.store.lock()).transpose()?;
        if lock.is_some() {
            self.reload()?;
        }
        self.known.ledger()?;
        let (mut ledger, mut memory) =
            (self.known.ledger.take().ok_or_else(not_initialised)?, self.known.memory.clone());
        change(&mut ledger, &mut memory)?;
        let state = State::of(&ledger, |text| Ok(self.repo.objects.id_of(text)?.to_string()))?;
        if Some(&state) != self.known.state.as_ref() {
            self.keys.unwrapped.clear();
        }
        if let Some(lock) = &lock {
            // First, so that no kill leaves a record of ours that passes for published.
            self.save_memory(lock, memory.clone())?;
            if Some(&state) != self.known.state.as_ref() {
                self.known.store.save(lock, &ledger, &state, self.known.state.as_ref())?;
            }
        } else {
            self.known.memory = memory;
        }
        self.keys.follow(Some(&state));
        (self.known.state, self.known.ledger) = (Some(state), ledger.into());
        Ok(())
    }

    /// [`Self::change`] for the memory alone. Most calls change nothing, and so take no lock.
    pub(super) fn change_memory(&mut self, change: impl Fn(Option<&State>, &mut Memory) -> Result<()>) -> Result<()> {
        let mut memory = self.known.memory.clone();
        change(self.known.state.as_ref(), &mut memory)?;
        if !self.known.pinned {
            self.known.memory = memory;
        } else if memory != self.known.memory || !self.known.remembers() {
            let lock = self.known.store.lock()?;
            let before = (self.known.state.clone(), self.known.memory.clone());
            self.reload()?;
            if (&self.known.state, &self.known.memory) != (&before.0, &before.1) {
                memory = self.known.memory.clone();
                change(self.known.state.as_ref(), &mut memory)?;
            }
            self.save_memory(&lock, memory)?;
        }
        Ok(())
    }

    /// For a process that lives as long as a git command does. What another has found meanwhile, as the merge driver
    /// may, is not searched for again.
    pub(super) fn reload_if_saved(&mut self) -> Result<()> {
        if self.known.pinned && self.known.store.state_stamp() != self.known.stamp { self.reload() } else { Ok(()) }
    }

    /// Another process may have saved since this one read.
    pub(super) fn reload(&mut self) -> Result<()> {
        self.known.stamp = self.known.store.state_stamp();
        let stored = self.known.store.state()?;
        if stored != self.known.state {
            self.keys.follow(stored.as_ref());
            (self.known.state, self.known.ledger) = (stored, Default::default());
        }
        self.known.memory = self.known.store.memory()?;
        Ok(())
    }

    pub(super) fn save_memory(&mut self, lock: &store::StoreLock, memory: Memory) -> Result<()> {
        let memory = Memory { format: store::FORMAT, ..memory };
        if memory != self.known.store.memory()? {
            self.known.store.save_memory(lock, &memory)?;
        }
        self.known.memory = memory;
        Ok(())
    }
}
