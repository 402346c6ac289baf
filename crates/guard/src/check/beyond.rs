//! Rules that a commit does not have, and that the hooks hold its new plaintext to all the same.

use std::{collections::HashSet, rc::Rc};

use bstr::BStr;
use seal_base::Result;
use seal_filter::Gate;
use seal_filter::notes::{self, NoteKind};
use seal_git::ObjectId;

use super::{
    Checker,
    snapshot::{Snapshot, WRITTEN},
};

#[derive(Default)]
pub enum Beyond {
    #[default]
    Nothing,
    /// For the index: what the clone remembers, and the rules that are written but not staged yet.
    Checkout(Rc<Gate>),
    /// What the clone remembers, for these commits, which no remote has.
    Memory(HashSet<ObjectId>),
    /// On the server: what this commit of the default branch seals.
    DefaultBranch(ObjectId),
}

impl Checker<'_> {
    /// Who says that a path is sealed, if anyone does.
    pub(super) fn sealed_beyond(&mut self, snapshot: &Snapshot, path: &BStr) -> Result<Option<&'static str>> {
        const REMEMBERED: &str = "this clone knows that path as sealed";
        let guard = self.guard;
        Ok(match &self.beyond {
            Beyond::Nothing => None,
            Beyond::Checkout(gate) => match gate.protection(&guard.checkout, path)? {
                protection if protection.written.is_some() => Some(WRITTEN),
                protection => protection.group().map(|_| REMEMBERED),
            },
            Beyond::Memory(own) => {
                let commit = snapshot.commit.filter(|commit| own.contains(commit));
                let rules =
                    commit.map(|commit| guard.vault.known.rules_at(&guard.checkout, commit)).transpose()?.flatten();
                rules.filter(|rules| !rules.groups(path).is_empty()).map(|_| REMEMBERED)
            }
            &Beyond::DefaultBranch(head) => {
                self.default_branch_seals(head, snapshot, path)?.then_some("the default branch seals that path")
            }
        })
    }

    fn default_branch_seals(&mut self, head: ObjectId, snapshot: &Snapshot, path: &BStr) -> Result<bool> {
        let (objects, tree) = (&self.guard.repo.objects, self.tree_of(head)?);
        let records = self.ancestry.of_commit(head, tree)?;
        if !self.ancestry.rules(&records, &[tree, snapshot.tree])?.groups(path).is_empty() {
            return Ok(true);
        }
        if !self.rules.attributes(tree, path)?.is_encrypted() {
            return Ok(false);
        }
        // A rule that is only written gives way to a withdrawal or a note that the default branch has yet to get.
        for withdrawal in
            snapshot.signed.withdrawals.iter().filter(|withdrawal| withdrawal.names(path, snapshot.signed.case))
        {
            if objects.lookup(tree, withdrawal.file.as_str().into())?.is_none() {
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
