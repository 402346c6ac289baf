//! Getting the key that a blob needs.

use seal_base::{Code, Error, Result};
use seal_format::blob::{GroupKey, KeyId, Shape};
use seal_git::{Checkout, ObjectId};

use crate::open::{Opened, Opener, Purpose, WHILE_LOCKED, not_in_log};
use crate::{Search, Vault, stored_shape};

impl Vault<'_> {
    pub fn opener(&self) -> Opener<'_> {
        Opener { keys: self.keys.held(), log: self.known.state() }
    }

    /// [`Opener::open`], after unwrapping any key that it needs. `commit` is one more place to look for its record.
    pub fn open<'c>(
        &mut self,
        checkout: &Checkout,
        content: &'c mut [u8],
        purpose: Purpose,
        commit: Option<ObjectId>,
    ) -> Result<Opened<'c>> {
        self.obtain_for(checkout, Shape::of(content), commit)?;
        self.opener().open(content, purpose)
    }

    /// [`Self::open`] that leaves only the plaintext in `content`, and returns its group. On failure it is as it came.
    pub fn open_in_place(
        &mut self,
        checkout: &Checkout,
        content: &mut Vec<u8>,
        purpose: Purpose,
        commit: Option<ObjectId>,
    ) -> Result<Option<String>> {
        let base = content.as_ptr().addr();
        let Opened { plaintext, group } = self.open(checkout, content, purpose, commit)?;
        // The plaintext lies within the buffer, and a copy of a large file would double the memory.
        let (start, length) = (plaintext.as_ptr().addr().wrapping_sub(base), plaintext.len());
        if length > 0 {
            content.copy_within(start..start + length, 0);
        }
        content.truncate(length);
        Ok(group)
    }

    pub fn locked(&self, group: Option<&str>) -> Error {
        if self.keys.is_work_tree_locked && !self.may_borrow {
            return Error::new(Code::Locked, "this work tree is locked")
                .hint(WHILE_LOCKED)
                .hint("or run `git seal unlock`");
        }
        self.keys.require_readable().err().unwrap_or_else(|| match self.may_borrow {
            true => Error::new(Code::Locked, "none of your personal keys opens it")
                .hint("`git seal unlock` says why, and how to get access"),
            false => self.opener().locked(group),
        })
    }

    /// Unwraps the keys that have arrived for a group that is unlocked.
    pub fn catch_up(&mut self, group: &str) -> Result<()> {
        let backend = self.backend()?;
        let mut keys = self
            .keys
            .held()
            .groups
            .get(group)
            .filter(|_| self.is_unlocked(group))
            .cloned()
            .ok_or_else(|| self.locked(Some(group)))?;
        if let Some(outcome) = self.keys.unwrapped.get(group) {
            return outcome.clone();
        }
        let before = keys.count();
        let outcome = backend.unwrap_keys(self.known.ledger()?, group, &mut keys);
        if self.keys.is_borrowed(group) {
            self.keys.borrow(group.to_owned(), keys);
        } else if keys.count() > before {
            // A filter must not undo a `lock` that ran meanwhile.
            self.keys.change(backend, |held| held.groups.get_mut(group).map(|held| held.absorb(keys)).is_some())?;
        }
        self.keys.unwrapped.insert(group.to_owned(), outcome.clone());
        outcome
    }

    /// Why a group's key is out of this person's reach.
    pub fn why_no_access(&self, name: &str) -> Result<Error> {
        self.backend()?.why_no_access(self.known.ledger()?, name)
    }

    /// The group of one of our blobs. git-crypt's have none here.
    pub fn group_of_shape(&self, shape: Shape) -> Option<String> {
        self.opener().group_of_key(shape.key()?)
    }

    /// The group of a blob in the repository.
    pub fn group_of_stored(&self, id: ObjectId) -> Result<Option<String>> {
        self.opener().group_of(stored_shape(&self.repo.objects, id)?, || self.repo.objects.read(id))
    }

    /// Makes sure that a key is held. `commit` is one more place to look for its record.
    pub fn obtain(&mut self, checkout: &Checkout, key: KeyId, commit: Option<ObjectId>) -> Result<&GroupKey> {
        if self.keys.held().key(key).is_none() {
            self.borrow_for(checkout, key, commit)?;
        }
        if self.keys.held().key(key).is_none() {
            if self.keys.held().groups.is_empty() {
                return Err(self.locked(None));
            }
            if self.opener().name_for_key(key).is_none() {
                match commit {
                    Some(commit) => self.update().refresh_with(checkout, Search::Quick, &[commit], &[])?,
                    None => self.update().refresh_once(checkout)?,
                }
            }
            let group = self.opener().name_for_key(key).cloned().ok_or_else(|| not_in_log(key))?;
            self.catch_up(&group)?;
            if self.keys.held().key(key).is_none() {
                let error = self.why_no_access(&group)?;
                self.keys.unwrapped.insert(group, Err(error.clone()));
                return Err(error);
            }
        }
        self.keys.held().key(key).ok_or_else(|| self.locked(None))
    }

    /// Unwraps what a blob may need. Only then can [`Opener::group_of`] be relied on.
    pub fn obtain_for(&mut self, checkout: &Checkout, shape: Shape, commit: Option<ObjectId>) -> Result<()> {
        if matches!(shape, Shape::GitCrypt(_)) {
            self.opener().groups_with_git_crypt_keys().iter().try_for_each(|group| self.borrow(group))?;
        }
        match shape {
            Shape::Sealed(head) => self.obtain(checkout, head.key, commit).map(drop),
            Shape::GitCrypt(_) if self.keys.held().groups.is_empty() => Err(self.locked(None)),
            Shape::GitCrypt(_) => self.opener().groups_with_git_crypt_keys().iter().try_for_each(|group| {
                let lacks_them = self.keys.held().groups.get(group).is_some_and(|keys| keys.git_crypt.is_empty());
                if lacks_them { self.catch_up(group) } else { Ok(()) }
            }),
            Shape::Empty | Shape::Plain | Shape::Malformed(_) => Ok(()),
        }
    }
}
