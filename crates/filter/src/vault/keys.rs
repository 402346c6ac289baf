//! Which key opens a blob, and whose blob it is.

use bstr::BStr;
use seal_base::{Code, Error, Result, text};
use seal_format::GroupKeys;
use seal_format::blob::{self, GroupKey, KeyId, Shape, git_crypt};
use seal_git::{Checkout, ObjectId, Objects};
use zeroize::Zeroizing;

use super::Vault;
use crate::Search;

/// What a blob in the repository is, judged from its start.
pub fn stored_shape(objects: &Objects, id: ObjectId) -> Result<Shape> {
    if id.is_empty_blob() {
        return Ok(Shape::Empty);
    }
    let (start, size) = objects.start(id, blob::HEAD_LEN)?;
    Ok(Shape::of_start(&start, size))
}

/// The index's blob for a path; in a conflict, ours and theirs.
pub fn shapes_in_index(checkout: &Checkout, path: &BStr) -> Result<Vec<Shape>> {
    let entries = checkout.entries_at(path)?.into_iter().filter(|entry| entry.stage != 1);
    entries.map(|entry| stored_shape(&checkout.repo.objects, entry.id)).collect()
}

impl Vault<'_> {
    /// Stores keys, which unlocks their group.
    pub fn keep(&mut self, group: &str, keys: GroupKeys) -> Result<()> {
        self.store_keys(group, keys, true)
    }

    fn store_keys(&mut self, group: &str, keys: GroupKeys, may_unlock: bool) -> Result<()> {
        let lock = self.store.lock()?;
        // Keys that cannot be read are being unwrapped again.
        let mut held =
            if self.keys_unreadable.is_some() { self.keys.clone() } else { self.store.keys(|| self.backend())? };
        // A filter must not undo a `lock` that ran meanwhile.
        if may_unlock || held.groups.contains_key(group) {
            held.groups.entry(group.to_owned()).or_default().absorb(keys);
            self.store.save_keys(&lock, &held, self.backend()?)?;
        }
        (self.keys, self.keys_unreadable) = (held, None);
        Ok(())
    }

    /// Forgets keys, never records.
    pub fn forget_keys(&mut self) -> Result<()> {
        self.store.forget_keys(&self.store.lock()?, self.backend()?)?;
        self.keys = Default::default();
        Ok(())
    }

    pub fn locked(&self, group: Option<&str>) -> Error {
        if let Err(error) = self.require_readable_keys() {
            return error;
        }
        match group.filter(|_| self.keys.groups.keys().any(|name| self.is_unlocked(name))) {
            Some(group) => Error::new(Code::Locked, format!("this clone is locked for group {group}")).hint(format!(
                "run `git seal unlock --group {}`, which also says how to get access",
                text::shell_word(group)
            )),
            None => Error::new(Code::Locked, "this clone is locked")
                .hint("run `git seal unlock`, or `git seal join` to ask for access"),
        }
    }

    /// Unwraps the keys that have arrived for a group that is unlocked.
    pub fn catch_up(&mut self, group: &str) -> Result<()> {
        let backend = self.backend()?;
        let mut keys = self
            .keys
            .groups
            .get(group)
            .filter(|_| self.is_unlocked(group))
            .cloned()
            .ok_or_else(|| self.locked(Some(group)))?;
        if let Some(outcome) = self.unwrapped.get(group) {
            return outcome.clone();
        }
        let before = keys.count();
        let outcome = backend.unwrap_keys(self.ledger()?, group, &mut keys);
        if keys.count() > before {
            self.store_keys(group, keys, false)?;
        }
        self.unwrapped.insert(group.to_owned(), outcome.clone());
        outcome
    }

    /// Why a group's key is out of this person's reach.
    pub fn why_no_access(&self, name: &str) -> Result<Error> {
        self.backend()?.why_no_access(self.ledger()?, name)
    }

    /// Any record can list any key id, so for a key that is held, what counts is the group that it
    /// was wrapped for.
    fn name_for_key(&self, key: KeyId) -> Option<&String> {
        let listing =
            || self.state.iter().flat_map(|state| &state.groups).filter(|(_, group)| group.keys.contains_key(&key));
        let holding = || self.keys.groups.iter().filter(|(_, keys)| keys.get(key).is_some()).map(|(name, _)| name);
        let listed_and_held = holding().find(|name| listing().any(|(listed, _)| listed == *name));
        listed_and_held.or_else(|| holding().next()).or_else(|| Some(listing().next()?.0))
    }

    pub(crate) fn group_of_key(&self, key: KeyId) -> Option<String> {
        let name = self.name_for_key(key)?;
        let known = self.state.as_ref().and_then(|state| state.groups.get(name));
        let is_rival = known.is_some_and(|group| group.rival_keys.contains(&key));
        Some(if is_rival { format!("{name} (a rival of the same name)") } else { name.clone() })
    }

    /// The group whose secret a blob holds. Whoever opens a blob in order to seal it again must ask,
    /// since anyone who can push can copy it to another group's path. `content` is called only for
    /// git-crypt's blobs, which do not name their key.
    pub fn group_of_blob(&self, shape: Shape, content: impl FnOnce() -> Result<Vec<u8>>) -> Result<Option<String>> {
        Ok(match shape {
            Shape::Sealed(head) => self.group_of_key(head.key),
            Shape::GitCrypt(_) if self.keys.git_crypt_keys().next().is_some() => {
                let blob = Zeroizing::new(content()?);
                let opens = |keys: &GroupKeys| git_crypt::open(&keys.git_crypt, &mut blob.clone()).is_some();
                self.keys.groups.iter().find(|(_, keys)| opens(keys)).map(|(name, _)| name.clone())
            }
            _ => None,
        })
    }

    /// [`Self::group_of_blob`] for one of ours. git-crypt's have none here.
    pub fn group_of_shape(&self, shape: Shape) -> Option<String> {
        self.group_of_key(shape.key()?)
    }

    /// [`Self::group_of_blob`] for a blob in the repository.
    pub fn group_of_stored(&self, id: ObjectId) -> Result<Option<String>> {
        self.group_of_blob(stored_shape(&self.repo.objects, id)?, || self.repo.objects.read(id))
    }

    /// [`Self::group_of_blob`] for a blob in memory.
    pub fn group_of(&self, blob: &[u8]) -> Result<Option<String>> {
        self.group_of_blob(Shape::of(blob), || Ok(blob.to_vec()))
    }

    pub fn has_git_crypt_keys(&self) -> bool {
        self.state.iter().flat_map(|state| state.groups.values()).any(|group| !group.git_crypt.is_empty())
            || self.keys.git_crypt_keys().next().is_some()
    }

    /// What a file in the work tree is. Where git-crypt was never used, its blobs are ordinary content.
    pub fn shape_on_disk(&self, start: &[u8], size: u64) -> Shape {
        match Shape::of_start(start, size) {
            Shape::GitCrypt(_) if !self.has_git_crypt_keys() => Shape::Plain,
            shape => shape,
        }
    }

    /// Makes sure that a key is held. `commit` is one more place to look for its record.
    pub fn obtain(&mut self, checkout: &Checkout, key: KeyId, commit: Option<ObjectId>) -> Result<&GroupKey> {
        if self.keys.key(key).is_none() {
            if self.keys.groups.is_empty() {
                return Err(self.locked(None));
            }
            if self.name_for_key(key).is_none() && (!self.refreshed || commit.is_some()) {
                self.refresh_with(checkout, Search::Quick, commit.as_slice(), &[])?;
            }
            let group = self.name_for_key(key).cloned().ok_or_else(|| {
                Error::new(Code::NoKey, format!("it is sealed under key {key}, which is not in the log"))
                    .hint("run `git fetch`; if that does not help, ask its author to commit the records in .git-seal")
            })?;
            self.catch_up(&group)?;
            if self.keys.key(key).is_none() {
                let error = self.why_no_access(&group)?;
                self.unwrapped.insert(group, Err(error.clone()));
                return Err(error);
            }
        }
        self.keys.key(key).ok_or_else(|| self.locked(None))
    }

    fn groups_with_git_crypt_keys(&self) -> Vec<String> {
        let groups = self.state.iter().flat_map(|state| &state.groups);
        groups.filter(|(_, group)| !group.git_crypt.is_empty()).map(|(name, _)| name.clone()).collect()
    }

    /// Unwraps what a blob may need. Only then can [`Self::group_of_blob`] be relied on.
    pub fn obtain_for(&mut self, checkout: &Checkout, shape: Shape, commit: Option<ObjectId>) -> Result<()> {
        match shape {
            Shape::Sealed(head) => self.obtain(checkout, head.key, commit).map(drop),
            Shape::GitCrypt(_) if self.keys.groups.is_empty() => Err(self.locked(None)),
            Shape::GitCrypt(_) => self.groups_with_git_crypt_keys().iter().try_for_each(|group| {
                let lacks_them = self.keys.groups.get(group).is_some_and(|keys| keys.git_crypt.is_empty());
                if lacks_them { self.catch_up(group) } else { Ok(()) }
            }),
            Shape::Empty | Shape::Plain | Shape::Malformed(_) => Ok(()),
        }
    }

    /// The plaintext of stored content, decrypted in place. What is not sealed is its own
    /// plaintext. On failure `content` is as it came.
    pub fn open_blob<'c>(
        &mut self,
        checkout: &Checkout,
        content: &'c mut [u8],
        commit: Option<ObjectId>,
    ) -> Result<&'c [u8]> {
        let shape = Shape::of(content);
        match shape {
            Shape::Empty | Shape::Plain => Ok(content),
            Shape::Malformed(damage) => Err(damage.into()),
            Shape::Sealed(head) => Ok(blob::open(self.obtain(checkout, head.key, commit)?, content)?),
            Shape::GitCrypt(_) => {
                self.obtain_for(checkout, shape, commit)?;
                let imported = self.groups_with_git_crypt_keys();
                if let Some(plaintext) = git_crypt::open(self.keys.git_crypt_keys(), content) {
                    return Ok(plaintext);
                }
                // Such a blob does not name its key, so it is known to be damaged only if all keys are here.
                Err(match imported.iter().find(|group| !self.is_unlocked(group)) {
                    Some(group) => self.locked(Some(group)),
                    None if imported.is_empty() => {
                        Error::new(Code::NoKey, "it is encrypted by git-crypt, whose key is not in the log")
                            .hint("run `git seal migrate git-crypt`")
                    }
                    None => Error::new(Code::Damaged, "no imported git-crypt key authenticates it").hint(
                        "it is damaged, or its key was not imported: see `git seal migrate git-crypt --key FILE`",
                    ),
                })
            }
        }
    }
}
