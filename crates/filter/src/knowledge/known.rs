//! What a clone knows of the log and of the rules, as of its last refresh.

use std::{cell::OnceCell, collections::BTreeMap};

use bstr::BStr;
use seal_base::{Code, Error, Pattern, Result, files::Stamp, get_or_try_init};
use seal_format::log::{Flaw, Ledger, Log, RecordId, Rule, Rules, Verifier, Withdrawal};
use seal_format::{GroupState, State, blob::KeyId};
use seal_git::{Checkout, ObjectId, Repo, history};

use super::memory::{Consent, Memory};
use crate::{discover, store::Store};

/// Its questions change nothing.
pub struct Knowledge<'a> {
    pub(super) store: Store<'a>,
    pub(super) state: Option<State>,
    /// Whether `state` is on disk. Before its first unlock a clone commits to nothing.
    pub(super) pinned: bool,
    /// Of the file that `state` was last read from.
    pub(super) stamp: Stamp,
    /// Read from the stored records when `state` is not enough.
    pub(super) ledger: OnceCell<Ledger>,
    pub(super) memory: Memory,
    /// HEAD, as of the last refresh.
    pub head: Option<ObjectId>,
    /// Whether git knows our filter. A mirror that names an unknown one would switch off git-crypt's.
    pub has_filter: bool,
    /// What is wrong with the record files that are checked out.
    pub flaws: Vec<(Flaw, Error)>,
    /// The groups for which an admin signed one of those files, each with what is wrong with the first.
    pub unusable_records: BTreeMap<String, Error>,
}

pub fn not_initialised() -> Error {
    Error::new(Code::NotInitialised, "this repository has no git-seal log")
        .hint("run `git seal init PATTERN...` to start one, or fetch the branch that has it")
}

impl<'a> Knowledge<'a> {
    pub(crate) fn read(repo: &'a Repo) -> Result<Self> {
        let store = Store::new(repo);
        let (stamp, state, memory) = (store.state_stamp(), store.state()?, store.memory()?);
        Ok(Self {
            store,
            pinned: state.is_some(),
            stamp,
            state,
            ledger: OnceCell::new(),
            memory,
            head: None,
            has_filter: repo.config.get("filter.seal.required").is_some(),
            flaws: Vec::new(),
            unusable_records: BTreeMap::new(),
        })
    }

    pub fn is_pinned(&self) -> bool {
        self.pinned
    }

    /// `None` until a log has been found.
    pub fn state(&self) -> Option<&State> {
        self.state.as_ref()
    }

    /// None until a log has been found.
    pub fn groups(&self) -> &BTreeMap<String, GroupState> {
        static NONE: BTreeMap<String, GroupState> = BTreeMap::new();
        self.state.as_ref().map_or(&NONE, |state| &state.groups)
    }

    pub fn current_key(&self, group: &str) -> Option<KeyId> {
        self.groups().get(group)?.current
    }

    /// The record that made a key of a group.
    pub fn maker_of(&self, group: &str, key: KeyId) -> Option<RecordId> {
        self.groups().get(group)?.keys.get(&key).copied()
    }

    pub fn ledger(&self) -> Result<&Ledger> {
        get_or_try_init(&self.ledger, || self.store.ledger(self.state.as_ref().ok_or_else(not_initialised)?))
    }

    /// The logs that this one has replaced. Their keys still open what was sealed before.
    pub fn replaced_ledgers(&self, checkout: &Checkout, verifier: &dyn Verifier) -> Result<Vec<Ledger>> {
        let roots = self.ledger()?.replaced_roots();
        let records = if roots.is_empty() { Vec::new() } else { discover::unverified(checkout, |_| true)? };
        let ledger = |&root: &RecordId| {
            let mut log = Log::new(root);
            log.extend(&records, verifier);
            Ledger::new(log)
        };
        Ok(roots.iter().map(ledger).collect())
    }

    /// Whether the clone has a memory that its mirror could have been written from.
    pub fn remembers(&self) -> bool {
        self.memory.format != 0
    }

    /// The signed and remembered rules, less what this checkout withdraws.
    pub fn rules(&self, checkout: &Checkout) -> Result<Rules> {
        self.memory.rules_in(self.state.as_ref(), checkout)
    }

    /// Those that it has only read in attributes files.
    pub fn written_by_others(&self) -> impl Iterator<Item = &Rule> {
        let is_own = |rule: &Rule| rule.written.is_some() || self.memory.unpublished_rules.contains(rule);
        self.memory.rules.iter().filter(move |rule| rule.record.is_none() && !is_own(rule))
    }

    /// All the rules that it remembers, withdrawn or not.
    pub fn remembered_rules(&self) -> &[Rule] {
        &self.memory.rules
    }

    /// Their patterns.
    pub fn remembered_patterns(&self) -> Vec<Pattern> {
        self.memory.rules.iter().map(|rule| rule.paths.pattern.clone()).collect()
    }

    /// [`Self::rules`] for a commit that is being checked out.
    pub fn rules_at(&self, checkout: &Checkout, commit: ObjectId) -> Result<Option<Rules>> {
        let Some(tree) = history::tree_of(checkout.repo, commit) else { return Ok(None) };
        let has = |file: &BStr| checkout.repo.objects.has_file(tree, file);
        self.memory.rules_with(self.state.as_ref(), has, checkout.outer.case).map(Some)
    }

    pub fn has_had_unlocked(&self, group: &str) -> bool {
        self.memory.own_groups.contains(group)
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
    pub(crate) fn opened_at(&self, checkout: &Checkout, path: &BStr) -> Option<String> {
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
}
