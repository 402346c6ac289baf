//! Holding a path to the [`ExtraRules`].

use std::fmt;

use bstr::BStr;
use seal_base::Result;
use seal_filter::notes::{self, NoteKind};
use seal_filter::{RuleSet, Source};
use seal_git::ObjectId;

use super::{Checker, ExtraRules, checker::Snapshot};

/// What says that a path is sealed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SealedBy {
    Line,
    Record,
    Memory,
    DefaultBranch,
}

impl fmt::Display for SealedBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Line => "a rule says that it is sealed",
            Self::Record => "a signed rule says that it is sealed",
            Self::Memory => "this clone knows that path as sealed",
            Self::DefaultBranch => "the default branch seals that path",
        })
    }
}

impl Checker<'_> {
    pub(super) fn sealed_by_extra_rules(&mut self, snapshot: &Snapshot, path: &BStr) -> Result<Option<SealedBy>> {
        Ok(match (&self.extra_rules, snapshot.commit) {
            (ExtraRules::Checkout(rule_set), _) => match rule_set.protection(path)? {
                protection if protection.written.is_some() => Some(SealedBy::Line),
                protection => protection.group().map(|_| SealedBy::Memory),
            },
            (ExtraRules::Memory(own), Some(commit)) if own.contains(&commit) => {
                let rule_set = RuleSet::at(Source::Commit(&self.guard.vault, &self.guard.checkout, commit))?;
                rule_set.protection(path)?.trusted.first().map(|_| SealedBy::Memory)
            }
            (&ExtraRules::DefaultBranch(head), _) => {
                self.default_branch_seals(head, snapshot, path)?.then_some(SealedBy::DefaultBranch)
            }
            (ExtraRules::Nothing | ExtraRules::Memory(_), _) => None,
        })
    }

    fn default_branch_seals(&mut self, head: ObjectId, snapshot: &Snapshot, path: &BStr) -> Result<bool> {
        let (objects, tree) = (&self.guard.repo.objects, self.tree_of(head)?);
        let records = self.ancestry.of_commit(head, tree)?;
        let protection = self.ancestry.rule_set(&records, &[tree, snapshot.tree])?.protection(path)?;
        if !protection.trusted.is_empty() || protection.written.is_none() {
            return Ok(!protection.trusted.is_empty());
        }
        // A rule that is only written gives way to a withdrawal or a note that the default branch has yet to get.
        for withdrawal in snapshot
            .rule_set
            .rules
            .withdrawals
            .iter()
            .filter(|withdrawal| withdrawal.names(path, snapshot.rule_set.rules.case))
        {
            if !objects.has_file(tree, &withdrawal.file)? {
                return Ok(false);
            }
        }
        let old_notes = objects.files_in(tree, notes::DIRECTORY)?;
        for note in objects.files_in(snapshot.tree, notes::DIRECTORY)?.iter().filter(|note| !old_notes.contains(note)) {
            if NoteKind::Unsealed.paths_in(&objects.read(note.id)?).any(|listed| listed == path) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
