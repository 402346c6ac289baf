//! A clone's knowledge and its keys side by side, for the questions that take both.

use seal_base::{Console, Result, text};
use seal_format::blob::{GroupKey, KeyId};
use seal_format::{Backend, GroupKeys, blob::Shape, log::RecordId, policy::Facts};
use seal_git::{Checkout, Repo};

use crate::knowledge::update::{Searches, Updater};
use crate::{HeldKeys, Knowledge};

pub struct Vault<'a> {
    pub known: Knowledge<'a>,
    pub keys: HeldKeys<'a>,
    searches: Searches,
    pub(crate) repo: &'a Repo,
    pub console: &'a Console,
    /// `None` in the quick program, whose console is a silent one.
    pub(crate) backend: Option<&'a dyn Backend>,
    pub(crate) may_borrow: bool,
}

impl<'a> Vault<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, backend: Option<&'a dyn Backend>) -> Result<Self> {
        let known = Knowledge::read(repo)?;
        let mut keys = HeldKeys::read(repo, || backend.ok_or_else(|| console.hand_over()))?;
        keys.follow(known.state());
        Ok(Self { known, keys, searches: Searches::default(), repo, console, backend, may_borrow: false })
    }

    pub fn update(&mut self) -> Updater<'_, 'a> {
        let Self { known, keys, searches, repo, console, backend, .. } = self;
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

    /// Stores keys of the log with this root. For this clone's own log, that unlocks their group.
    pub fn keep(&mut self, root: Option<RecordId>, group: &str, keys: GroupKeys) -> Result<()> {
        let own = self.known.state().map(|state| state.root);
        self.keys.change(self.backend()?, |held| {
            held.root = held.root.or(own).or(root);
            own.into_iter().for_each(|own| held.follow(own));
            held.groups.entry(held.filed_as(root, group)).or_default().absorb(keys);
            true
        })
    }

    /// Files those of the keys that a replaced log has made under that log. For keys that came without their root: from
    /// a recovery key, or from an earlier release.
    pub fn give_back_keys(&mut self, checkout: &Checkout) -> Result<()> {
        let (backend, root) = (self.backend()?, self.known.ledger()?.log.root);
        let replaced = self.known.replaced_ledgers(checkout, backend.verifier())?;
        if replaced.is_empty() || self.keys.held().groups.is_empty() {
            return Ok(());
        }
        self.keys.change(backend, |held| {
            held.root.get_or_insert(root);
            replaced.iter().for_each(|ledger| held.give_back(ledger));
            !held.groups.is_empty()
        })
    }

    /// Whether a text has a group key in it, as a clone's key file or a saved recovery key does. Telling takes no key.
    pub fn finds_group_key(&self, content: &[u8]) -> bool {
        let is_known = |key: KeyId| {
            self.keys.held().key(key).is_some()
                || self.known.groups().values().any(|group| group.keys.contains_key(&key))
        };
        let text = text::to_utf8(content);
        let words = text.split(|byte| !byte.is_ascii_hexdigit());
        // An escape such as `%3D` may come right before it.
        let keys = words.filter(|word| (64..=68).contains(&word.len())).map(|word| &word[word.len() - 64..]);
        keys.filter_map(GroupKey::from_hex).any(|key| is_known(key.id()))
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
