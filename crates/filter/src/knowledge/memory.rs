//! What a clone remembers beside the log: the rules that it has had checked out, and what it has
//! done that nobody else has seen.

use std::collections::BTreeSet;

use bstr::BStr;
use gix_glob::pattern::Case;
use seal_base::{Pattern, Result};
use seal_format::State;
use seal_format::log::{RecordId, Rule, Rules, Withdrawal};
use seal_git::Checkout;
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    /// 0 until the clone has one.
    pub format: u32,
    /// Oldest first.
    pub rules: Vec<Rule>,
    /// The unsigned withdrawals that this clone's user has made or confirmed.
    pub withdrawals: Vec<Withdrawal>,
    /// Its own records that no remote is known to have.
    pub unpublished: BTreeSet<RecordId>,
    /// The same for the rules that `track` could not sign.
    pub unpublished_rules: Vec<Rule>,
    /// The pushes of those that git keeps no tracking branch for: each a URL, and a ref there.
    pub untracked_pushes: BTreeSet<(String, String)>,
    /// The groups that it has had unlocked.
    pub own_groups: BTreeSet<String>,
    /// Grants that it has learned of and has yet to show to its user.
    pub unannounced: BTreeSet<RecordId>,
    /// Work-tree files whose plaintext came from a group that their path does not wholly belong to.
    pub opened: Vec<Origin>,
    pub consents: Vec<Consent>,
    /// A digest of what the written rules were last learned from.
    pub learned_from: String,
    /// The last commit whose history was searched for signed rules.
    pub searched_head: Option<String>,
    /// What the clone knew before `init --fresh`, in case that is taken back.
    pub before: Option<Box<(State, Memory)>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// The name of the work tree's git directory.
    pub work_tree: String,
    pub path: Pattern,
    pub group: String,
}

/// A file that `track` was told to give to a group. It holds until HEAD moves.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Consent {
    pub after: Option<String>,
    path: Pattern,
    group: String,
}

impl Consent {
    pub fn new(after: Option<String>, path: &BStr, group: &str) -> Self {
        Self { after, path: Pattern::exactly(path), group: group.to_owned() }
    }
}

impl Origin {
    pub fn work_tree_of(checkout: &Checkout) -> String {
        let repo = checkout.repo;
        repo.git_dir.strip_prefix(&repo.common_dir).unwrap_or(&repo.git_dir).to_string_lossy().into_owned()
    }
}

impl Memory {
    /// The rules of a checkout, whose index says which withdrawals count.
    pub fn rules_in(&self, log: Option<&State>, checkout: &Checkout) -> Result<Rules> {
        self.rules_with(log, |file| Ok(!checkout.entries_at(file)?.is_empty()), checkout.outer.case)
    }

    pub fn rules_with(
        &self,
        log: Option<&State>,
        has_file: impl Fn(&BStr) -> Result<bool>,
        case: Case,
    ) -> Result<Rules> {
        let mut withdrawals = Vec::new();
        let signed = log.into_iter().flat_map(|log| &log.withdrawals);
        for withdrawal in
            signed.filter(|it| !it.is_imposed || !self.own_groups.contains(&it.group)).chain(&self.withdrawals)
        {
            withdrawals.extend(has_file(withdrawal.file.as_str().into())?.then(|| withdrawal.clone()));
        }
        // A rule whose record has turned void is remembered all the same, as an unsigned one.
        let signed: BTreeSet<RecordId> =
            log.into_iter().flat_map(|log| &log.rules).filter_map(|rule| rule.record).collect();
        let rules =
            self.rules.iter().map(|rule| Rule { record: rule.record.filter(|id| signed.contains(id)), ..rule.clone() });
        Ok(Rules::with_brought(rules.collect(), log.map_or(&[], |log| &log.rules), withdrawals, case))
    }

    /// The position in `opened` of a file of this work tree.
    pub fn origin(&self, checkout: &Checkout, path: &Pattern) -> Option<usize> {
        self.opened.iter().position(|origin| origin.path == *path && origin.work_tree == Origin::work_tree_of(checkout))
    }
}
