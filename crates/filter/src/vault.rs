//! A clone's knowledge and its keys side by side, for the questions that take both.

use seal_base::{Code, Console, Error, Result, text};
use seal_format::blob::{self, GroupKey, KeyId, Shape, git_crypt};
use seal_format::{Backend, GroupKeys, policy::Facts};
use seal_git::{Checkout, ObjectId, Repo};
use zeroize::Zeroizing;

use crate::{
    HeldKeys, Knowledge, Search,
    knowledge::update::{Searches, Updater},
    stored_shape,
};

pub struct Vault<'a> {
    pub known: Knowledge<'a>,
    pub keys: HeldKeys<'a>,
    searches: Searches,
    pub(crate) repo: &'a Repo,
    console: &'a Console,
    /// `None` in the quick program, whose console is a silent one.
    pub(crate) backend: Option<&'a dyn Backend>,
}

impl<'a> Vault<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, backend: Option<&'a dyn Backend>) -> Result<Self> {
        let known = Knowledge::read(repo)?;
        let keys = HeldKeys::read(repo, || backend.ok_or_else(|| console.hand_over()));
        Ok(Self { known, keys, searches: Searches::default(), repo, console, backend })
    }

    pub fn update(&mut self) -> Updater<'_, 'a> {
        let Self { known, keys, searches, repo, console, backend } = self;
        Updater { repo, console, backend: *backend, known, keys, searches }
    }

    pub fn backend(&self) -> Result<&'a dyn Backend> {
        self.backend.ok_or_else(|| self.console.hand_over())
    }

    pub fn is_unlocked(&self, group: &str) -> bool {
        self.keys.held().unlock(self.known.state(), group)
    }

    pub fn facts(&self) -> Facts<'_> {
        let log = self.known.state().filter(|_| self.known.is_pinned());
        Facts {
            log,
            keys: self.keys.held(),
            unusable_records: &self.known.unusable_records,
            unwrapped: &self.keys.unwrapped,
        }
    }

    /// Stores keys, which unlocks their group.
    pub fn keep(&mut self, group: &str, keys: GroupKeys) -> Result<()> {
        self.keys.add(self.backend()?, group, keys, true)
    }

    pub fn locked(&self, group: Option<&str>) -> Error {
        if let Err(error) = self.keys.require_readable() {
            return error;
        }
        match group.filter(|_| self.keys.held().groups.keys().any(|name| self.is_unlocked(name))) {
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
        if keys.count() > before {
            self.keys.add(self.backend()?, group, keys, false)?;
        }
        self.keys.unwrapped.insert(group.to_owned(), outcome.clone());
        outcome
    }

    /// Why a group's key is out of this person's reach.
    pub fn why_no_access(&self, name: &str) -> Result<Error> {
        self.backend()?.why_no_access(self.known.ledger()?, name)
    }

    /// Any record can list any key id, so for a key that is held, what counts is the group that it
    /// was wrapped for.
    fn name_for_key(&self, key: KeyId) -> Option<&String> {
        let listing = || {
            self.known
                .state()
                .into_iter()
                .flat_map(|state| &state.groups)
                .filter(|(_, group)| group.keys.contains_key(&key))
        };
        let holding =
            || self.keys.held().groups.iter().filter(|(_, keys)| keys.get(key).is_some()).map(|(name, _)| name);
        let listed_and_held = holding().find(|name| listing().any(|(listed, _)| listed == *name));
        listed_and_held.or_else(|| holding().next()).or_else(|| Some(listing().next()?.0))
    }

    pub(crate) fn group_of_key(&self, key: KeyId) -> Option<String> {
        let name = self.name_for_key(key)?;
        let known = self.known.state().and_then(|state| state.groups.get(name));
        let is_rival = known.is_some_and(|group| group.rival_keys.contains(&key));
        Some(if is_rival { format!("{name} (a rival of the same name)") } else { name.clone() })
    }

    /// The group whose secret a blob holds. Whoever opens a blob in order to seal it again must ask,
    /// since anyone who can push can copy it to another group's path. `content` is called only for
    /// git-crypt's blobs, which do not name their key.
    pub fn group_of_blob(&self, shape: Shape, content: impl FnOnce() -> Result<Vec<u8>>) -> Result<Option<String>> {
        Ok(match shape {
            Shape::Sealed(head) => self.group_of_key(head.key),
            Shape::GitCrypt(_) if self.keys.held().git_crypt_keys().next().is_some() => {
                let blob = Zeroizing::new(content()?);
                let opens = |keys: &GroupKeys| git_crypt::open(&keys.git_crypt, &mut blob.clone()).is_some();
                self.keys.held().groups.iter().find(|(_, keys)| opens(keys)).map(|(name, _)| name.clone())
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
        self.known.state().into_iter().flat_map(|state| state.groups.values()).any(|group| !group.git_crypt.is_empty())
            || self.keys.held().git_crypt_keys().next().is_some()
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
        if self.keys.held().key(key).is_none() {
            if self.keys.held().groups.is_empty() {
                return Err(self.locked(None));
            }
            if self.name_for_key(key).is_none() {
                match commit {
                    Some(commit) => self.update().refresh_with(checkout, Search::Quick, &[commit], &[])?,
                    None => self.update().refresh_once(checkout)?,
                }
            }
            let group = self.name_for_key(key).cloned().ok_or_else(|| {
                Error::new(Code::NoKey, format!("it is sealed under key {key}, which is not in the log"))
                    .hint("run `git fetch`; if that does not help, ask its author to commit the records in .git-seal")
            })?;
            self.catch_up(&group)?;
            if self.keys.held().key(key).is_none() {
                let error = self.why_no_access(&group)?;
                self.keys.unwrapped.insert(group, Err(error.clone()));
                return Err(error);
            }
        }
        self.keys.held().key(key).ok_or_else(|| self.locked(None))
    }

    fn groups_with_git_crypt_keys(&self) -> Vec<String> {
        let groups = self.known.state().into_iter().flat_map(|state| &state.groups);
        groups.filter(|(_, group)| !group.git_crypt.is_empty()).map(|(name, _)| name.clone()).collect()
    }

    /// Unwraps what a blob may need. Only then can [`Self::group_of_blob`] be relied on.
    pub fn obtain_for(&mut self, checkout: &Checkout, shape: Shape, commit: Option<ObjectId>) -> Result<()> {
        match shape {
            Shape::Sealed(head) => self.obtain(checkout, head.key, commit).map(drop),
            Shape::GitCrypt(_) if self.keys.held().groups.is_empty() => Err(self.locked(None)),
            Shape::GitCrypt(_) => self.groups_with_git_crypt_keys().iter().try_for_each(|group| {
                let lacks_them = self.keys.held().groups.get(group).is_some_and(|keys| keys.git_crypt.is_empty());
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
                if let Some(plaintext) = git_crypt::open(self.keys.held().git_crypt_keys(), content) {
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
