//! Which key opens a blob, and which key seals a new one.

use super::Vault;
use crate::{
    access::{GroupKeys, Search, log::no_such_group},
    blob::{self, GroupKey, KeyId, Shape, git_crypt},
    error::{Code, Error, Result},
    git::{Checkout, ObjectId},
};

impl Vault<'_> {
    /// Stores keys, which unlocks their group.
    pub fn keep(&mut self, group: &str, keys: GroupKeys) -> Result<()> {
        self.store_keys(group, keys, true)
    }

    fn store_keys(&mut self, group: &str, keys: GroupKeys, may_unlock: bool) -> Result<()> {
        let lock = self.store.lock()?;
        // Keys that cannot be read are being unwrapped again.
        let mut held = if self.keys_unreadable.is_some() { self.keys.clone() } else { self.store.keys()? };
        // A filter must not undo a `lock` that ran meanwhile.
        if may_unlock || held.groups.contains_key(group) {
            held.groups.entry(group.to_owned()).or_default().absorb(keys);
            self.store.save_keys(&lock, &held)?;
        }
        (self.keys, self.keys_unreadable) = (held, None);
        Ok(())
    }

    /// Forgets keys, never records.
    pub fn forget_keys(&mut self) -> Result<()> {
        self.store.forget_keys(&self.store.lock()?)?;
        self.keys = Default::default();
        Ok(())
    }

    pub fn locked(&self, group: Option<&str>) -> Error {
        if let Err(error) = self.require_readable_keys() {
            return error;
        }
        let message = match group.filter(|_| !self.keys.groups.is_empty()) {
            Some(group) => format!("this clone is locked for group {group}"),
            None => "this clone is locked".to_owned(),
        };
        Error::new(Code::Locked, message).hint("run `git seal unlock`, or `git seal join` to ask for access")
    }

    /// Unwraps the keys that have arrived for a group that is unlocked.
    pub fn catch_up(&mut self, group: &str) -> Result<()> {
        let mut keys = self.keys.groups.get(group).cloned().ok_or_else(|| self.locked(Some(group)))?;
        if let Some(outcome) = self.unwrapped.get(group) {
            return outcome.clone();
        }
        let before = keys.count();
        let outcome = self.ledger()?.unwrap_keys(group, &mut keys, self.keychain);
        if keys.count() > before {
            self.store_keys(group, keys, false)?;
        }
        self.unwrapped.insert(group.to_owned(), outcome.clone());
        outcome
    }

    /// Why a group's key is out of this person's reach.
    pub fn why_no_access(&self, name: &str) -> Result<Error> {
        let ledger = self.ledger()?;
        let group = ledger.groups.get(name).ok_or_else(|| no_such_group(name))?;
        if let Some(me) = self.keychain.among(|key| group.members.contains_key(key))?.first() {
            return Ok(Error::new(
                Code::NoKey,
                format!("a key of group {name} was made without you, while you were being added"),
            )
            .hint(format!("ask another member to run `git seal member update {}`", me.fingerprint())));
        }
        let removal = self
            .keychain
            .among(|key| group.removed.contains_key(key))?
            .first()
            .and_then(|me| ledger.log.get(*group.removed.get(&me.fingerprint())?).map(|record| &record.body));
        let message = match removal {
            Some(body) => {
                let date = body.time.get(..10).unwrap_or_default();
                format!("you were removed from group {name} by {} on {date}", ledger.name(&body.author))
            }
            None => format!("none of your personal keys is a member of group {name}"),
        };
        Ok(Error::new(Code::NoKey, message)
            .hint("run `git seal join` to ask for access, or `git seal key import FILE` if your key is elsewhere"))
    }

    pub fn group_of(&self, key: KeyId) -> Option<&str> {
        let held = self.keys.groups.iter().find(|(_, keys)| keys.get(key).is_some()).map(|(name, _)| name);
        let listed = || {
            self.state.as_ref()?.groups.iter().find(|(_, group)| group.keys.contains_key(&key)).map(|(name, _)| name)
        };
        held.or_else(listed).map(String::as_str)
    }

    /// Whether a key is this group's. Any record can list any key id, so for a key that is held,
    /// what counts is the group that it was wrapped for.
    pub fn belongs_to(&self, key: KeyId, group: &str) -> bool {
        match self.keys.key(key) {
            Some(_) => self.keys.groups.get(group).is_some_and(|keys| keys.get(key).is_some()),
            None => self
                .state
                .as_ref()
                .and_then(|state| state.groups.get(group))
                .is_some_and(|group| group.keys.contains_key(&key)),
        }
    }

    /// The group whose secret a blob holds, if this clone can open it. Whoever opens a blob in order to
    /// seal it again must ask, since anyone who can push can copy it to another group's path.
    pub fn owner(&self, blob: &[u8]) -> Option<&str> {
        let shape = Shape::of(blob);
        let opens = |keys: &GroupKeys| match shape {
            Shape::Sealed(head) => keys.get(head.key).is_some(),
            Shape::GitCrypt(_) => {
                !keys.git_crypt.is_empty() && git_crypt::open(&keys.git_crypt, &mut blob.to_vec()).is_some()
            }
            _ => false,
        };
        self.keys.groups.iter().find(|(_, keys)| opens(keys)).map(|(name, _)| name.as_str())
    }

    pub fn has_git_crypt_keys(&self) -> bool {
        self.state.iter().flat_map(|state| state.groups.values()).any(|group| !group.git_crypt.is_empty())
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
            if self.group_of(key).is_none() && (!self.searched || commit.is_some()) {
                self.search(checkout, Search::Quick, commit, &[])?;
                self.unwrapped.clear();
            }
            let group = self.group_of(key).map(str::to_owned).ok_or_else(|| {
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

    /// The plaintext of stored content, decrypted in place. What is not sealed is its own
    /// plaintext. On failure `content` is as it came.
    pub fn open_blob<'c>(
        &mut self,
        checkout: &Checkout,
        content: &'c mut [u8],
        commit: Option<ObjectId>,
    ) -> Result<&'c [u8]> {
        match Shape::of(content) {
            Shape::Empty | Shape::Plain => Ok(content),
            Shape::Malformed(damage) => Err(damage.into()),
            Shape::Sealed(head) => Ok(blob::open(self.obtain(checkout, head.key, commit)?, content)?),
            Shape::GitCrypt(_) => {
                if self.keys.groups.is_empty() {
                    return Err(self.locked(None));
                }
                let imported =
                    self.state.iter().flat_map(|state| &state.groups).filter(|(_, group)| !group.git_crypt.is_empty());
                let imported: Vec<String> = imported.map(|(name, _)| name.clone()).collect();
                for group in &imported {
                    if self.keys.groups.get(group).is_some_and(|keys| keys.git_crypt.is_empty()) {
                        self.catch_up(group)?;
                    }
                }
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

    /// The group's current key, as of every record that this clone has fetched.
    pub fn sealing_key(&mut self, checkout: &Checkout, group: &str) -> Result<&GroupKey> {
        if !self.pinned {
            // Only to tell a locked clone from a repository that has no log.
            self.search(checkout, Search::Careful, None, &[])?;
            self.ledger()?;
            return Err(self.locked(None));
        }
        self.search_once(checkout)?;
        self.require_sound()?;
        let known =
            self.state.as_ref().and_then(|state| state.groups.get(group)).ok_or_else(|| no_such_group(group))?;
        if !self.is_unlocked(group) {
            return Err(self.locked(Some(group)));
        }
        let Some(current) = known.current else { return Err(self.ledger()?.why_no_current_key(group)) };
        self.obtain(checkout, current, None)?;
        self.keys.groups.get(group).and_then(|keys| keys.get(current)).ok_or_else(|| {
            Error::new(Code::Untrusted, format!("the log gives group {group} a key that belongs to another group"))
                .hint(format!("find who did that with `git seal log`, and run `git seal rotate --group {group}`"))
        })
    }
}
