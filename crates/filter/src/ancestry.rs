//! The signed rules that a commit is judged by: those in its ancestry, less the withdrawals in its
//! tree. Deleting a rule's record therefore frees nothing, and deleting a withdrawal only protects.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use gix_glob::pattern::Case;
use seal_base::Result;
use seal_format::log::{RecordId, Rule, Rules, Withdrawal, record::LOG_DIR};
use seal_git::{ObjectId, Repo, attributes::TreeAttributes};

use crate::{RuleSet, Source, Vault, discover};

/// The records with rules that a commit or one of its ancestors has.
pub type Records = Rc<BTreeSet<RecordId>>;

pub struct Ancestry<'s> {
    repo: &'s Repo,
    pub trees: TreeAttributes<'s>,
    signed: &'s [Rule],
    withdrawals: &'s [Withdrawal],
    by_commit: HashMap<ObjectId, Records>,
    /// By the ids of the log's directories.
    rules: HashMap<(Records, Vec<ObjectId>), Rc<Rules>>,
}

impl<'s> Ancestry<'s> {
    pub fn new(vault: &'s Vault<'s>) -> Self {
        let state = vault.known.state();
        Self {
            repo: vault.repo,
            trees: TreeAttributes::new(vault.repo),
            signed: state.map_or(&[], |state| &state.rules),
            withdrawals: state.map_or(&[], |state| &state.withdrawals),
            by_commit: HashMap::new(),
            rules: HashMap::new(),
        }
    }

    fn missing(&self, records: &BTreeSet<RecordId>) -> impl Iterator<Item = RecordId> {
        self.signed.iter().filter_map(|rule| rule.record).filter(|record| !records.contains(record))
    }

    /// For a tree whose parents have these records.
    pub fn with_tree(&mut self, commit: Option<ObjectId>, tree: ObjectId, parents: &[Records]) -> Result<Records> {
        let mut records: BTreeSet<RecordId> = parents.iter().flat_map(|records| records.iter().copied()).collect();
        for record in self.missing(&records).collect::<BTreeSet<_>>() {
            records.extend(self.repo.objects.has_file(tree, record.path())?.then_some(record));
        }
        let records = parents.iter().find(|parent| ***parent == records).cloned().unwrap_or_else(|| records.into());
        self.by_commit.extend(commit.map(|commit| (commit, records.clone())));
        Ok(records)
    }

    /// For commits that are known to have no log in their ancestry.
    pub fn without_records(&mut self, commits: impl IntoIterator<Item = ObjectId>) {
        let none = Records::default();
        self.by_commit.extend(commits.into_iter().map(|commit| (commit, none.clone())));
    }

    /// History is searched only for a commit that has not been checked, and whose tree lacks a rule.
    pub fn of_commit(&mut self, commit: ObjectId, tree: ObjectId) -> Result<Records> {
        if let Some(known) = self.by_commit.get(&commit) {
            return Ok(known.clone());
        }
        let mut records = (*self.with_tree(None, tree, &[])?).clone();
        let missing: BTreeSet<RecordId> = self.missing(&records).collect();
        if !missing.is_empty() {
            let earlier = discover::in_history(self.repo, None, &[commit])?;
            records.extend(earlier.into_iter().filter(|record| missing.contains(record)));
        }
        Ok(self.by_commit.entry(commit).or_insert(records.into()).clone())
    }

    /// The rule set of the first of `trees`. The withdrawals of the others count too.
    pub fn rule_set(&mut self, records: &Records, trees: &[ObjectId]) -> Result<RuleSet<'s>> {
        RuleSet::at(Source::Tree(self.rules(records, trees)?, &self.trees, trees[0]))
    }

    /// The rules of `records`, less what any of `trees` withdraws.
    fn rules(&mut self, records: &Records, trees: &[ObjectId]) -> Result<Rc<Rules>> {
        let directory = |tree: &ObjectId| self.repo.objects.directory(*tree, LOG_DIR);
        let key = (records.clone(), trees.iter().map(directory).collect::<Result<Vec<_>>>()?);
        if let Some(known) = self.rules.get(&key) {
            return Ok(known.clone());
        }
        let mut withdrawals = Vec::new();
        for (withdrawal, tree) in
            self.withdrawals.iter().flat_map(|withdrawal| trees.iter().map(move |tree| (withdrawal, *tree)))
        {
            withdrawals.extend(self.repo.objects.has_file(tree, &withdrawal.file)?.then(|| withdrawal.clone()));
        }
        let inherited = self.signed.iter().filter(|rule| rule.record.is_some_and(|record| records.contains(&record)));
        let rules = Rules::with_brought(inherited.cloned().collect(), self.signed, withdrawals, Case::Sensitive);
        Ok(self.rules.entry(key).or_insert(rules.into()).clone())
    }
}
