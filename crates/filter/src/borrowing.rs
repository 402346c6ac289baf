//! Keys for one command in a clone that stays locked. They are unwrapped when they are needed, and never stored.

use seal_base::Result;
use seal_format::blob::KeyId;
use seal_format::{GroupKeys, UnlockedKeys};
use seal_git::{Checkout, ObjectId};

use crate::{Search, Vault, open::not_in_log};

impl Vault<'_> {
    /// From now on, a locked group is no obstacle to one of its members.
    pub fn allow_borrowing(&mut self) {
        self.keys.show_stored();
        self.may_borrow = true;
    }

    /// The same for git's merges and for the cures of the hooks, but only where the person has chosen to stay locked.
    pub fn allow_borrowing_in_locked_work_tree(&mut self) -> bool {
        if self.keys.is_work_tree_locked {
            self.allow_borrowing();
        }
        self.may_borrow
    }

    /// Whether the files of a group are plaintext in this work tree.
    pub fn is_open_here(&self, group: &str) -> bool {
        self.is_unlocked(group) && !self.keys.is_borrowed(group) && !self.keys.is_work_tree_locked
    }

    /// Gets the keys of a locked group, if borrowing is allowed and a personal key is a member.
    pub fn borrow(&mut self, group: &str) -> Result<()> {
        if !self.may_borrow || self.is_unlocked(group) {
            return Ok(());
        }
        let (backend, ledger, mut keys) = (self.backend()?, self.known.ledger()?, GroupKeys::default());
        if backend.may_read(ledger, group)? {
            backend.unwrap_keys(ledger, group, &mut keys)?;
        }
        if keys.count() > 0 {
            self.keys.borrow(group.to_owned(), keys);
            self.update().remember_own_groups()?;
        }
        Ok(())
    }

    /// [`Self::borrow`] for a blob's key. Any group can list any key, so each that does is tried, as `unlock` would.
    pub(crate) fn borrow_for(&mut self, checkout: &Checkout, key: KeyId, commit: Option<ObjectId>) -> Result<()> {
        if !self.may_borrow {
            return Ok(());
        } else if self.opener().name_for_key(key).is_none() {
            self.update().refresh_with(checkout, Search::Careful, commit.as_slice(), &[])?;
        }
        if self.known.state().is_none() {
            return Ok(());
        }
        let listing = self.known.groups().iter().filter(|(_, group)| group.keys.contains_key(&key));
        let groups: Vec<String> = listing.map(|(name, _)| name.clone()).collect();
        groups.iter().try_for_each(|group| self.borrow(group))?;
        if self.keys.held().key(key).is_some() {
            return Ok(());
        }
        let backend = self.backend()?;
        for old in self.known.replaced_ledgers(checkout, backend.verifier())? {
            for (name, _) in old.groups.iter().filter(|(_, group)| group.keys.contains(&key)) {
                let mut keys = GroupKeys::default();
                backend.unwrap_keys(&old, name, &mut keys)?;
                self.keys.borrow(UnlockedKeys::default().filed_as(Some(old.log.root), name), keys);
            }
        }
        self.opener().name_for_key(key).map(drop).ok_or_else(|| not_in_log(key))
    }
}
