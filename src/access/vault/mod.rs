//! A clone's access: what it knows of the log and which keys it holds.

mod keys;
mod learn;

pub use learn::Search;

use super::{
    Flaw, Ledger,
    store::{State, Store},
    unlocked::UnlockedKeys,
};
use crate::{
    console::Console,
    error::{Code, Error, Result},
    git::Repo,
    identity::Keychain,
};

pub struct Vault<'a> {
    repo: &'a Repo,
    console: &'a Console,
    keychain: &'a Keychain,
    store: Store<'a>,
    state: Option<State>,
    /// Whether `state` is on disk. Before its first unlock a clone commits to nothing.
    pinned: bool,
    /// Read from the stored records when `state` is not enough.
    ledger: std::cell::OnceCell<Ledger>,
    keys: UnlockedKeys,
    /// Why the stored keys could not be read.
    keys_unreadable: Option<Error>,
    searched: bool,
    /// What is wrong with the record files that are checked out.
    pub flaws: Vec<(Flaw, Error)>,
    /// The flaw, if any, that makes it unsafe to seal anything new.
    obstacle: Option<Error>,
    /// How unwrapping went for each group, so that nobody is asked twice.
    unwrapped: std::collections::HashMap<String, Result<()>>,
}

fn not_initialised() -> Error {
    Error::new(Code::NotInitialised, "this repository has no git-seal log")
        .hint("run `git seal init PATTERN...` to start one, or fetch the branch that has it")
}

impl<'a> Vault<'a> {
    pub fn open(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        let store = Store::new(repo);
        let state = store.state()?;
        let (keys, keys_unreadable) = match store.keys() {
            Ok(keys) => (keys, None),
            Err(error) => (UnlockedKeys::default(), Some(error)),
        };
        Ok(Self {
            repo,
            console,
            keychain,
            store,
            pinned: state.is_some(),
            state,
            ledger: Default::default(),
            keys,
            keys_unreadable,
            searched: false,
            flaws: Vec::new(),
            obstacle: None,
            unwrapped: Default::default(),
        })
    }

    pub fn is_pinned(&self) -> bool {
        self.pinned
    }

    /// `None` until a log has been found.
    pub fn state(&self) -> Option<&State> {
        self.state.as_ref()
    }

    pub fn ledger(&self) -> Result<&Ledger> {
        if let Some(ledger) = self.ledger.get() {
            return Ok(ledger);
        }
        let ledger = self.store.ledger(self.state.as_ref().ok_or_else(not_initialised)?)?;
        Ok(self.ledger.get_or_init(|| ledger))
    }

    pub fn keys(&self) -> &UnlockedKeys {
        &self.keys
    }

    pub fn is_unlocked(&self, group: &str) -> bool {
        self.keys.groups.contains_key(group)
    }

    /// Refuses if the checked-out log may be hiding a change.
    pub fn require_sound(&self) -> Result<()> {
        self.obstacle.clone().map_or(Ok(()), Err)
    }

    /// Refuses if there are keys that cannot be read now, as when the OS keyring is closed.
    pub fn require_readable_keys(&self) -> Result<()> {
        self.keys_unreadable.clone().map_or(Ok(()), Err)
    }
}
