//! A clone's knowledge and its keys side by side, for the questions that take both.

use seal_base::{Console, Result};
use seal_format::{Backend, GroupKeys, blob::Shape, policy::Facts};
use seal_git::Repo;

use crate::knowledge::update::{Searches, Updater};
use crate::{HeldKeys, Knowledge};

pub struct Vault<'a> {
    pub known: Knowledge<'a>,
    pub keys: HeldKeys<'a>,
    searches: Searches,
    pub(crate) repo: &'a Repo,
    console: &'a Console,
    /// `None` in the quick program, whose console is a silent one.
    pub(crate) backend: Option<&'a dyn Backend>,
}

impl<'a> Vault<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, backend: Option<&'a dyn Backend>) -> Result<Self> {
        let known = Knowledge::read(repo)?;
        let keys = HeldKeys::read(repo, || backend.ok_or_else(|| console.hand_over()));
        Ok(Self { known, keys, searches: Searches::default(), repo, console, backend })
    }

    pub fn update(&mut self) -> Updater<'_, 'a> {
        let Self { known, keys, searches, repo, console, backend } = self;
        Updater { repo, console, backend: *backend, known, keys, searches }
    }

    pub fn backend(&self) -> Result<&'a dyn Backend> {
        self.backend.ok_or_else(|| self.console.hand_over())
    }

    pub fn is_unlocked(&self, group: &str) -> bool {
        self.keys.held().unlock(self.known.state(), group)
    }

    pub fn facts(&self) -> Facts<'_> {
        let log = self.known.state().filter(|_| self.known.is_pinned());
        Facts {
            log,
            keys: self.keys.held(),
            unusable_records: &self.known.unusable_records,
            unwrapped: &self.keys.unwrapped,
        }
    }

    /// Stores keys, which unlocks their group.
    pub fn keep(&mut self, group: &str, keys: GroupKeys) -> Result<()> {
        self.keys.add(self.backend()?, group, keys, true)
    }

    pub fn has_git_crypt_keys(&self) -> bool {
        self.known.groups().values().any(|group| !group.git_crypt.is_empty())
            || self.keys.held().git_crypt_keys().next().is_some()
    }

    /// What a file in the work tree is. Where git-crypt was never used, its blobs are ordinary content.
    pub fn shape_on_disk(&self, start: &[u8], size: u64) -> Shape {
        match Shape::of_start(start, size) {
            Shape::GitCrypt(_) if !self.has_git_crypt_keys() => Shape::Plain,
            shape => shape,
        }
    }
}
