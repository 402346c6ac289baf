//! Has a key holder chosen blob format 2 for this path?
//!
//! Anyone who can push can write `seal-delta` on a line. So the line counts only with its mark: an empty file, named by a
//! tag of the line's pattern under a key that only the group's present members hold.

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Pattern, Result};
use seal_format::blob::{GroupKey, Shape};
use seal_format::log::Verdict;
use seal_format::policy::{self, SealingKey};
use seal_git::attributes::{Attributes, DELTA};
use seal_git::{Checkout, ObjectId};

use crate::Vault;

pub const MARKS: &str = ".git-seal/delta/";

pub fn mark(key: &GroupKey, group: &str, pattern: &Pattern) -> BString {
    format!("{MARKS}{}.{group}", hex::encode(key.tag(&[b"delta\0", &pattern.0[..]].concat()))).into()
}

/// The pattern of the line that asks for format 2.
pub fn asked_by(attributes: &Attributes) -> Option<Pattern> {
    attributes.setting(DELTA).filter(|_| attributes.is_set(DELTA))?.pattern()
}

impl Vault<'_> {
    /// Whether a pattern has a mark that counts, in a commit or else in the index.
    pub fn has_delta_mark(
        &self,
        checkout: &Checkout,
        commit: Option<ObjectId>,
        group: &str,
        pattern: &Pattern,
    ) -> Result<bool> {
        for key in self.keys.held().groups.get(group).into_iter().flat_map(|held| &held.keys) {
            let (objects, mark) = (&self.repo.objects, mark(key, group, pattern));
            let is_there = match commit {
                Some(commit) => objects.has_file(objects.commit(commit)?.tree, &mark)?,
                None => !checkout.entries_at(mark.as_bstr())?.is_empty(),
            };
            if is_there && self.is_for_members_only(group, key)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_for_members_only(&self, group: &str, key: &GroupKey) -> Result<bool> {
        if self.known.current_key(group) == Some(key.id()) {
            return Ok(true);
        }
        let ledger = self.known.ledger()?;
        let verdict = self.known.maker_of(group, key.id()).and_then(|record| ledger.verdict(record));
        Ok(verdict == Some(Verdict::Valid) && ledger.outsiders(key.id()).next().is_none())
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

    /// The same while commits are being merged. Any side may have made the choice, and any may have taken it back.
    pub(crate) fn with_format_in_merge(
        &self,
        key: SealingKey,
        checkout: &Checkout,
        path: &BStr,
        previous: &[Shape],
        merged: &[ObjectId],
    ) -> Result<SealingKey> {
        let (mut is_chosen, group) = (false, self.opener().name_for_key(key.id()));
        for commit in merged.iter().copied().map(Some).chain([None]) {
            let attributes = checkout.attributes_at(commit, path)?;
            if attributes.is_unset(DELTA) {
                return Ok(key);
            } else if let Some((group, pattern)) = group.zip(asked_by(&attributes)) {
                is_chosen |= self.has_delta_mark(checkout, commit, group, &pattern)?;
            }
        }
        Ok(key.in_format(policy::format(is_chosen, previous)))
    }
}
