//! A clone's access: what it knows of the log and which keys it holds.

mod keys;

use std::{cell::OnceCell, collections::BTreeMap};

use bstr::BStr;
use seal_base::{Code, Console, Error, Pattern, Result};
use seal_format::log::{Flaw, Ledger, RecordId, Rules, Withdrawal};
use seal_format::{Backend, State, UnlockedKeys, policy::Knowledge};
use seal_git::{Checkout, ObjectId, Repo, history};

use crate::{
    memory::{Consent, Memory},
    store::Store,
    sync::FirstSearch,
};

pub use keys::{shapes_in_index, stored_shape};

/// Its questions change nothing. `sync` brings it up to date.
pub struct Vault<'a> {
    pub(super) repo: &'a Repo,
    pub(super) console: &'a Console,
    /// `None` in the quick program, whose console is a silent one.
    pub(super) backend: Option<&'a dyn Backend>,
    pub(super) store: Store<'a>,
    pub(super) state: Option<State>,
    /// Whether `state` is on disk. Before its first unlock a clone commits to nothing.
    pub(super) pinned: bool,
    /// Read from the stored records when `state` is not enough.
    pub(super) ledger: OnceCell<Ledger>,
    pub(super) memory: Memory,
    keys: UnlockedKeys,
    /// Why the stored keys could not be read.
    keys_unreadable: Option<Error>,
    pub(super) refreshed: bool,
    pub(super) first_search: Option<FirstSearch>,
    /// HEAD, as of the last refresh.
    pub head: Option<ObjectId>,
    /// Whether git knows our filter. A mirror that names an unknown one would switch off git-crypt's.
    pub has_filter: bool,
    /// What is wrong with the record files that are checked out.
    pub flaws: Vec<(Flaw, Error)>,
    /// The groups for which an admin signed one of those files, each with what is wrong with the first.
    pub unusable_records: BTreeMap<String, Error>,
    /// How unwrapping went for each group, so that nobody is asked twice.
    pub(super) unwrapped: BTreeMap<String, Result<()>>,
}

pub(super) fn not_initialised() -> Error {
    Error::new(Code::NotInitialised, "this repository has no git-seal log")
        .hint("run `git seal init PATTERN...` to start one, or fetch the branch that has it")
}

impl<'a> Vault<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, backend: Option<&'a dyn Backend>) -> Result<Self> {
        let store = Store::new(repo);
        let (state, memory) = (store.state()?, store.memory()?);
        let (keys, keys_unreadable) = match store.keys(|| backend.ok_or_else(|| console.hand_over())) {
            Ok(keys) => (keys, None),
            Err(error) => (UnlockedKeys::default(), Some(error)),
        };
        Ok(Self {
            repo,
            console,
            backend,
            store,
            pinned: state.is_some(),
            state,
            ledger: Default::default(),
            keys,
            keys_unreadable,
            memory,
            refreshed: false,
            first_search: None,
            head: None,
            has_filter: repo.config.get("filter.seal.required").is_some(),
            flaws: Vec::new(),
            unusable_records: Default::default(),
            unwrapped: Default::default(),
        })
    }

    pub fn backend(&self) -> Result<&'a dyn Backend> {
        self.backend.ok_or_else(|| self.console.hand_over())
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
        self.keys.unlock(self.state.as_ref(), group)
    }

    pub fn knowledge(&self) -> Knowledge<'_> {
        let log = self.state.as_ref().filter(|_| self.pinned);
        Knowledge { log, keys: &self.keys, unusable_records: &self.unusable_records, unwrapped: &self.unwrapped }
    }

    /// Whether the clone has a memory that its mirror could have been written from.
    pub fn remembers(&self) -> bool {
        self.memory.format != 0
    }

    /// The signed and remembered rules, less what this checkout withdraws.
    pub fn rules(&self, checkout: &Checkout) -> Result<Rules> {
        self.memory.rules_in(self.state.as_ref(), checkout)
    }

    /// The patterns of all the rules that it remembers, withdrawn or not.
    pub fn remembered_patterns(&self) -> Vec<Pattern> {
        self.memory.rules.iter().map(|rule| rule.paths.pattern.clone()).collect()
    }

    /// [`Self::rules`] for a commit that is being checked out.
    pub fn rules_at(&self, checkout: &Checkout, commit: ObjectId) -> Result<Option<Rules>> {
        let Some(tree) = history::tree_of(self.repo, commit) else { return Ok(None) };
        let has = |file: &BStr| Ok(self.repo.objects.lookup(tree, file)?.is_some());
        self.memory.rules_with(self.state.as_ref(), has, checkout.outer.case).map(Some)
    }

    /// Whether a record of this clone's own is still unknown to every remote.
    pub fn is_unpublished_record(&self, id: RecordId) -> bool {
        self.memory.unpublished.contains(&id)
    }

    /// The withdrawals that this clone's user made or confirmed without signing them.
    pub fn confirmed_withdrawals(&self) -> &[Withdrawal] {
        &self.memory.withdrawals
    }

    /// The group whose plaintext was put at a path that is not wholly its own.
    pub(super) fn opened_at(&self, checkout: &Checkout, path: &BStr) -> Option<String> {
        self.memory.origin(checkout, &Pattern::exactly(path)).map(|at| self.memory.opened[at].group.clone())
    }

    /// Whether the person has named this group for this file since their last commit.
    pub fn has_consent(&self, head: Option<ObjectId>, path: &BStr, group: &str) -> bool {
        self.memory.consents.contains(&Consent::new(head.map(|head| head.to_string()), path, group))
    }

    /// Refuses if an admin of a group signed a checked-out record that cannot be used, since it may be a removal.
    pub fn require_usable_records(&self, group: &str) -> Result<()> {
        self.unusable_records.get(group).cloned().map_or(Ok(()), Err)
    }

    /// Refuses if there are keys that cannot be read now, as when the OS keyring is closed.
    pub fn require_readable_keys(&self) -> Result<()> {
        self.keys_unreadable.clone().map_or(Ok(()), Err)
    }
}
