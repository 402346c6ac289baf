//! Has a key holder chosen blob format 2 for this path?
//!
//! Anyone who can push can write `seal-delta` on a line, or delete an exception to it. So the line counts only with its mark:
//! an empty file, named by a tag of its pattern and its exceptions. Only a tag under the group's current key counts, so a
//! rotation ends every earlier choice that it does not carry over.

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Pattern, Result};
use seal_format::blob::{GroupKey, Shape};
use seal_format::policy::{self, SealingKey};
use seal_git::attributes::{Attributes, DELTA};
use seal_git::{Checkout, ObjectId};

use crate::Vault;

pub const MARKS: &str = ".git-seal/delta/";

/// What a line that asks for format 2 covers.
pub struct Choice {
    pub pattern: Pattern,
    exceptions: Vec<Pattern>,
}

impl Choice {
    pub fn of(attributes: &Attributes) -> Option<Self> {
        let setting = attributes.setting(DELTA).filter(|_| attributes.is_set(DELTA))?;
        let pattern = setting.pattern()?;
        let exceptions = setting.later_lines_that_unset(DELTA).filter(|other| other.may_overlap(&pattern)).collect();
        Some(Self { pattern, exceptions })
    }

    pub fn mark(&self, key: &GroupKey, group: &str) -> BString {
        let lines = bstr::join("\n", [&self.pattern].into_iter().chain(&self.exceptions).map(Pattern::written));
        format!("{MARKS}{}.{group}", hex::encode(key.tag(&[b"delta\0", &lines[..]].concat()))).into()
    }
}

impl Vault<'_> {
    /// Whether a choice has its mark, in a commit or else in the index.
    pub fn has_delta_mark(
        &self,
        checkout: &Checkout,
        commit: Option<ObjectId>,
        group: &str,
        choice: &Choice,
    ) -> Result<bool> {
        let Ok(key) = policy::current_key(self.facts(), group) else { return Ok(false) };
        let (objects, mark) = (&self.repo.objects, choice.mark(key, group));
        match commit {
            Some(commit) => objects.has_file(objects.commit(commit)?.tree, &mark),
            None => Ok(!checkout.entries_at(mark.as_bstr())?.is_empty()),
        }
    }

    /// Gives a key the format of a file's next version. `previous` are the versions that it comes from.
    pub fn with_format(
        &self,
        key: SealingKey,
        checkout: &Checkout,
        path: &BStr,
        previous: &[Shape],
    ) -> Result<SealingKey> {
        self.with_format_in_merge(key, checkout, path, previous, &[])
    }

    pub(crate) fn with_format_in_merge(
        &self,
        key: SealingKey,
        checkout: &Checkout,
        path: &BStr,
        previous: &[Shape],
        merged: &[ObjectId],
    ) -> Result<SealingKey> {
        let Some(group) = self.opener().name_for_key(key.id()) else { return Ok(key) };
        Ok(key.in_format(policy::format(self.is_delta_chosen(checkout, path, group, merged)?, previous)))
    }

    /// While commits are being `merged`, any side may have made the choice, and any may have taken it back.
    pub fn is_delta_chosen(&self, checkout: &Checkout, path: &BStr, group: &str, merged: &[ObjectId]) -> Result<bool> {
        let mut is_chosen = false;
        for commit in merged.iter().copied().map(Some).chain([None]) {
            let attributes = checkout.attributes_at(commit, path)?;
            if attributes.is_unset(DELTA) {
                return Ok(false);
            } else if let Some(choice) = Choice::of(&attributes) {
                is_chosen |= self.has_delta_mark(checkout, commit, group, &choice)?;
            }
        }
        Ok(is_chosen)
    }
}
