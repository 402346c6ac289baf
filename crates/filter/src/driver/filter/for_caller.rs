//! What depends on the git command that is running us.

use bstr::BStr;
use seal_base::{Code, Error, PathName, Result};
use seal_format::blob::{self, Shape};
use seal_format::policy::Plaintext;
use seal_git::hooks;

use super::Filter;
use crate::driver::caller::{Caller, Part};
use crate::driver::merge::Unmerged;
use crate::{OpenedAt, shapes_in_index};

impl Filter<'_> {
    /// What `git apply` is going to do with a file. Another filter's file is patched as that one stores it.
    pub(super) fn part_of_patch(&self, path: &BStr) -> Result<Option<Part>> {
        let Caller::Apply(patch) = &self.caller else { return Ok(None) };
        let is_anothers = self.checkout.attributes(path)?.value("filter").is_some() && !self.rule_set.seals(path)?;
        Ok((!is_anothers).then(|| patch.part(path)))
    }

    pub(super) fn plain_for_caller(&mut self, path: &BStr, content: &[u8]) -> Result<Option<Plaintext>> {
        Ok(match (&self.caller, self.part_of_patch(path)?) {
            (Caller::Blame, _) => Some(Plaintext::Blame),
            (Caller::SetAside, _) => self.is_set_aside_in_plaintext(path)?.then_some(Plaintext::SetAside),
            (_, Some(Part::Text)) if self.vault.shape_on_disk(content, content.len() as u64).is_ciphertext() => {
                let error = Error::new(Code::Locked, "it is ciphertext, and the patch is text");
                return Err(error.hint("run `git seal unlock` first"));
            }
            (_, Some(Part::Unknown)) => {
                let error = Error::failed("a patch without context that comes through a pipe could damage it");
                return Err(error.hint("give git the patch as a file, or use `git seal apply --unidiff-zero`"));
            }
            (_, Some(Part::Text | Part::NoLines)) => Some(Plaintext::Patch),
            // The patch starts from the index's blob, even one that was committed in plaintext.
            (_, Some(Part::Blob)) => self.is_in_index(path, content)?.then_some(Plaintext::Patch),
            (_, None) => None,
        })
    }

    /// A rule that is only written may be among the edits, and then no filter would open what the patch
    /// restores. If the index has a blob already, the clone remembers the path instead.
    fn is_set_aside_in_plaintext(&mut self, path: &BStr) -> Result<bool> {
        let protection = self.rule_set.protection(path)?;
        if !self.vault.known.remembers() || protection.written.is_none() || !protection.trusted.is_empty() {
            return Ok(false);
        }
        let Some(shape) = shapes_in_index(&self.checkout, path)?.into_iter().find(|shape| shape.is_ciphertext()) else {
            return Ok(true);
        };
        let opened = self.vault.group_of_shape(shape).map(|group| OpenedAt { path: path.into(), shape, group });
        self.vault.update().remember_opened(&self.checkout, opened.as_slice(), true).map(|()| false)
    }

    /// Stops a `git apply` that has put text into a blob, before it writes the index. lint-staged then
    /// restores its backup, where it would have committed that blob.
    pub(super) fn require_unpatched(&self, path: &BStr, content: &[u8]) -> Result<()> {
        let is_damaged = || matches!(Shape::of(content), Shape::Malformed(_)) || blob::is_mangled(content);
        if !matches!(self.caller, Caller::ApplyToIndex) || !is_damaged() || self.is_in_index(path, content)? {
            return Ok(());
        }
        Err(Error::damaged(format!(
            "cannot patch {}: git has put the patch's text into its ciphertext",
            PathName::of(path)
        ))
        .hint("the index is unchanged: `git restore` the files that the patch names, then use `git seal apply`"))
    }

    /// Keeps a side that only looks like the result of a merge out of the index.
    pub(super) fn require_merged(&self, path: &BStr, content: &[u8]) -> Result<()> {
        if !matches!(self.caller, Caller::Staging) {
            return Ok(());
        }
        if Shape::of(content).is_ciphertext() && Unmerged::hides_markers(self.checkout.repo, path, content)? {
            return Err(Unmerged::hidden_markers(path));
        }
        let Some(unmerged) = Unmerged::at(&self.checkout, path)? else { return Ok(()) };
        if self.checkout.repo.config.flag("seal.keepOurs") == Some(true) {
            return Ok(());
        }
        if unmerged.is_ours(&self.vault, content)? {
            return Err(unmerged.error());
        }
        self.console.warn(unmerged.edited());
        Ok(())
    }

    /// Other tools overwrite hooks when they are installed or updated, and say nothing.
    pub(super) fn warn_of_replaced_hooks(&mut self) {
        if matches!(self.caller, Caller::Staging) && !std::mem::replace(&mut self.has_looked_at_hooks, true) {
            hooks::replaced(self.checkout.repo).into_iter().for_each(|error| self.console.warn(error));
        }
    }
}
