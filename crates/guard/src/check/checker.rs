//! What one check has read and found so far.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::{cell::OnceCell, rc::Rc};

use bstr::BString;
use seal_base::Result;
use seal_filter::RuleSet;
use seal_filter::ancestry::{Ancestry, Records};
use seal_format::blob::{KeyId, Shape};
use seal_format::log::RecordId;
use seal_git::{ObjectId, history};

use super::{exposed::NewBlob, logs};
use crate::Guard;
use crate::finding::{Finding, Kind};

/// Remembers what it has read, so that each distinct tree, blob and record is read once.
pub struct Checker<'s> {
    pub(super) guard: &'s Guard<'s>,
    pub(super) logs: logs::Logs<'s>,
    pub(super) ancestry: Ancestry<'s>,
    pub extra_rules: ExtraRules<'s>,
    pub(super) is_partial: bool,
    /// The plaintext blobs that have a key in them.
    pub(super) with_keys: HashMap<ObjectId, FoundKey>,
    /// The trees that the pushed branches end in.
    pub(super) tips: Vec<ObjectId>,
    /// The blobs that the index brings, with their paths.
    pub(super) staged: Vec<(BString, ObjectId)>,
    /// The shape and size of blobs.
    pub(super) blobs: HashMap<ObjectId, (Shape, u64)>,
    pub(super) trees: HashMap<ObjectId, ObjectId>,
    pub(super) shallow: BTreeSet<ObjectId>,
    pub(super) reported: HashSet<(Kind, BString, Option<ObjectId>)>,
    /// Keys whose records a later commit of the same push supplies.
    pub(super) forgiven: HashSet<KeyId>,
    /// The trees of the branches that everyone can fetch.
    pub(super) published: OnceCell<Vec<ObjectId>>,
    pub new_blobs: Vec<NewBlob>,
    pub findings: Vec<Finding>,
}

pub enum FoundKey {
    /// As in a clone's key file, or a saved recovery key.
    Group,
    /// Of anyone who has ever been a member, since it still opens the history.
    Personal { owner: String, has_passphrase: bool },
}

/// Rules that a commit does not have, and that the hooks hold its new plaintext to all the same.
#[derive(Default)]
pub enum ExtraRules<'s> {
    #[default]
    Nothing,
    /// For the index: what the clone remembers, and the rules that are written but not staged yet.
    Checkout(Rc<RuleSet<'s>>),
    /// What the clone remembers, for these commits, which no remote has.
    Memory(HashSet<ObjectId>),
    /// On the server: what this commit of the default branch seals.
    DefaultBranch(ObjectId),
}

/// A commit, or the one that the index would make.
pub struct Snapshot<'s> {
    pub tree: ObjectId,
    /// The trees of its parents.
    pub parents: Vec<ObjectId>,
    /// The rule records in the ancestry of each parent.
    pub inherited: Vec<Records>,
    pub rule_set: RuleSet<'s>,
    /// `None` for the index.
    pub commit: Option<ObjectId>,
    /// Also report what it inherited.
    pub whole: bool,
}

impl Snapshot<'_> {
    /// For each parent, whether its ancestry has a record.
    pub fn inherits(&self, record: Option<RecordId>) -> impl Iterator<Item = bool> {
        self.inherited.iter().map(move |records| record.is_some_and(|record| records.contains(&record)))
    }

    pub fn leak(&self, kind: Kind, message: impl Into<String>, cure: &str) -> Finding {
        let finding = Finding::error(kind, message);
        match self.commit {
            None => finding.hint(cure),
            Some(_) => finding.hint("change the secret first: anyone who has this commit can read it").hint(format!(
                "then rewrite history to drop the plaintext (`git commit --amend`, `git rebase -i` or `git seal rewrite`); {cure}"
            )),
        }
    }
}

impl<'s> Checker<'s> {
    /// For a guard that has been refreshed.
    pub fn new(guard: &'s Guard<'s>) -> Result<Self> {
        Ok(Self {
            guard,
            logs: logs::Logs::new(guard),
            ancestry: Ancestry::new(&guard.vault),
            extra_rules: ExtraRules::Nothing,
            is_partial: guard.repo.is_partial(),
            with_keys: HashMap::new(),
            tips: Vec::new(),
            staged: Vec::new(),
            blobs: HashMap::new(),
            trees: HashMap::new(),
            shallow: history::shallow_boundary(guard.repo)?,
            reported: HashSet::new(),
            forgiven: HashSet::new(),
            published: OnceCell::new(),
            new_blobs: Vec::new(),
            findings: Vec::new(),
        })
    }

    pub(super) fn tree_of(&mut self, commit: ObjectId) -> Result<ObjectId> {
        match self.trees.get(&commit) {
            Some(tree) => Ok(*tree),
            None => Ok(self.guard.repo.objects.commit(commit)?.tree),
        }
    }

    /// Each problem is reported for the first commit that has it.
    pub(super) fn report(&mut self, finding: Finding, blob: Option<ObjectId>, commit: Option<ObjectId>) {
        let path = finding.path.as_ref().map(|path| path.0.clone()).unwrap_or_default();
        if self.reported.insert((finding.kind, path, blob)) {
            self.findings.push(finding.in_commit(commit));
        }
    }
}
