//! May this blob be opened here, and what is in it? No file is decrypted anywhere else.

use bstr::BStr;
use seal_base::{Code, Error, PathName, Result, text};
use seal_format::blob::{self, KeyId, Shape, git_crypt};
use seal_format::{GroupKeys, State, UnlockedKeys, log::Rules};
use zeroize::Zeroizing;

use crate::RuleSet;

/// Follows the name of a group that is not this log's. Its blobs open at the paths of our group of that name, as in the
/// history of a copy, but their content is not ours to seal.
pub const OF_ANOTHER_LOG: &str = " (of another log)";

pub const WHILE_LOCKED: &str = "`git seal get`, `set`, `edit`, `run` and `diff` work without unlocking";

#[derive(Clone, Copy)]
pub enum Purpose<'p> {
    /// The plaintext is shown or compared, or goes to the policy with its group as the origin.
    Read,
    /// The plaintext becomes the file at a path. Anyone who can push can copy a blob to another group's path, where
    /// it must stay sealed.
    Write(&'p BStr, &'p RuleSet<'p>),
    /// The same while a commit is being checked out, whose rules come last.
    CheckOut(&'p BStr, &'p RuleSet<'p>, &'p RuleSet<'p>),
}

pub struct Opened<'c> {
    pub plaintext: &'c [u8],
    /// `None` for content that was not sealed.
    pub group: Option<String>,
}

/// Opens blobs with the keys at hand.
#[derive(Clone, Copy)]
pub struct Opener<'o> {
    pub keys: &'o UnlockedKeys,
    pub log: Option<&'o State>,
}

impl<'o> Opener<'o> {
    /// Decrypts in place. What is not sealed is its own plaintext. On failure `content` is as it came.
    pub fn open<'c>(self, content: &'c mut [u8], purpose: Purpose) -> Result<Opened<'c>> {
        let group = self.allow(content, purpose)?;
        let plaintext = match Shape::of(content) {
            Shape::Empty | Shape::Plain => content,
            Shape::Malformed(damage) => return Err(damage.into()),
            Shape::Sealed(head) => blob::open(self.keys.key(head.key).ok_or_else(|| not_in_log(head.key))?, content)?,
            Shape::GitCrypt(_) => {
                git_crypt::open(self.keys.git_crypt_keys(), content).ok_or_else(|| self.no_git_crypt_key())?
            }
        };
        Ok(Opened { plaintext, group })
    }

    /// The first half of [`Self::open`]: gives a blob's group, unless the purpose rules that out.
    pub fn allow(self, blob: &[u8], purpose: Purpose) -> Result<Option<String>> {
        let group = self.group_of(Shape::of(blob), || Ok(blob.to_vec()))?;
        group.iter().try_for_each(|group| self.allow_group(group, purpose)).map(|()| group)
    }

    pub fn allow_group(self, group: &str, purpose: Purpose) -> Result<()> {
        let (path, here, rule_set) = match purpose {
            Purpose::Read => return Ok(()),
            Purpose::Write(path, here) => (path, here, here),
            Purpose::CheckOut(path, here, incoming) => (path, here, incoming),
        };
        let group = group.strip_suffix(OF_ANOTHER_LOG).unwrap_or(group);
        if here.rules.groups(path) == [group] {
            return Ok(());
        }
        let (rules, protection) = (&rule_set.rules, rule_set.protection(path)?);
        let signed = self.log.into_iter().flat_map(|log| log.rules.iter().cloned());
        let signed = Rules::new(signed, rules.withdrawals.clone(), rules.case);
        if protection.may_open(group, signed.covering(path).any(|rule| rule.group == group)) {
            return Ok(());
        }
        let (owner, name) = (text::printable(protection.group().unwrap_or_default()), PathName::of(path).argument());
        let mut error = Error::untrusted(format!("it is sealed for group {group}, but its path belongs to {owner}"));
        if !rule_set.has_git() {
            return Err(error.hint("find who put it there with `git log` in a clone"));
        }
        // Git writes a stash's files before it stages the note of a move.
        if rules.covering(path).any(|rule| rule.group == group && (rule.written.is_some() || !rule.outlives.is_empty()))
        {
            error = error.hint("if it comes from a stash that has your own move to that group, run `git seal unlock`");
        }
        error = error
            .hint(format!("find who put it there with `git log -- {name}`; restore the right version, or delete it"));
        // Where rules are signed, a real move comes with its record.
        if protection.written.as_deref() == Some(group) && rules.covering(path).all(|rule| rule.record.is_none()) {
            let confirm = format!("git seal track --group {} {name}", text::shell_word(group));
            error =
                error.hint(format!("only if a member of {owner} has moved the path, confirm that with `{confirm}`"));
        }
        Err(error)
    }

    /// The group whose secret a blob holds. `content` is called only for git-crypt's blobs, which do not name their
    /// key.
    pub fn group_of(self, shape: Shape, content: impl FnOnce() -> Result<Vec<u8>>) -> Result<Option<String>> {
        Ok(match shape {
            Shape::Sealed(head) => self.group_of_key(head.key),
            Shape::GitCrypt(_) if self.keys.git_crypt_keys().next().is_some() => {
                let blob = Zeroizing::new(content()?);
                let opens = |keys: &GroupKeys| git_crypt::open(&keys.git_crypt, &mut blob.clone()).is_some();
                self.keys.groups.iter().find(|(_, keys)| opens(keys)).map(|(name, _)| shown(name))
            }
            _ => None,
        })
    }

    pub(crate) fn group_of_key(self, key: KeyId) -> Option<String> {
        let name = self.name_for_key(key)?;
        let is_rival =
            self.log.and_then(|log| log.groups.get(name)).is_some_and(|group| group.rival_keys.contains(&key));
        Some(if is_rival { format!("{name} (another group with the same name)") } else { shown(name) })
    }

    /// Any record can list any key id, so for a key that is held, what counts is the group that it was wrapped for.
    pub(crate) fn name_for_key(self, key: KeyId) -> Option<&'o String> {
        let listing =
            || self.log.into_iter().flat_map(|log| &log.groups).filter(|(_, group)| group.keys.contains_key(&key));
        let holding = || self.keys.groups.iter().filter(|(_, keys)| keys.get(key).is_some()).map(|(name, _)| name);
        let listed_and_held = holding().find(|name| listing().any(|(listed, _)| listed == *name));
        listed_and_held.or_else(|| holding().next()).or_else(|| Some(listing().next()?.0))
    }

    pub(crate) fn groups_with_git_crypt_keys(self) -> Vec<String> {
        let groups = self.log.into_iter().flat_map(|log| &log.groups);
        groups.filter(|(_, group)| !group.git_crypt.is_empty()).map(|(name, _)| name.clone()).collect()
    }

    /// Such a blob does not name its key, so it is known to be damaged only if all keys are here.
    fn no_git_crypt_key(self) -> Error {
        let imported = self.groups_with_git_crypt_keys();
        match imported.iter().find(|group| !self.keys.unlock(self.log, group)) {
            Some(group) => self.locked(Some(group)),
            None if imported.is_empty() => Error::no_key("it is encrypted by git-crypt, whose key is not in the log")
                .hint("run `git seal migrate git-crypt`"),
            None => Error::damaged("no imported git-crypt key authenticates it")
                .hint("it is damaged, or its key was not imported: see `git seal migrate git-crypt --key FILE`"),
        }
    }

    pub(crate) fn locked(self, group: Option<&str>) -> Error {
        let error = match group.filter(|_| self.keys.groups.keys().any(|name| self.keys.unlock(self.log, name))) {
            Some(group) => Error::new(Code::Locked, format!("this clone is locked for group {group}")).hint(format!(
                "run `git seal unlock --group {}`, which also says how to get access",
                text::shell_word(group)
            )),
            None => Error::new(Code::Locked, "this clone is locked")
                .hint("run `git seal unlock`, or `git seal join` to ask for access"),
        };
        error.hint(WHILE_LOCKED)
    }
}

fn shown(filed: &str) -> String {
    UnlockedKeys::of_another_log(filed).map_or_else(|| filed.to_owned(), |group| format!("{group}{OF_ANOTHER_LOG}"))
}

pub fn not_in_log(key: KeyId) -> Error {
    Error::no_key(format!("it is sealed under key {key}, which is not in the log"))
        .hint("run `git fetch`; if that does not help, ask its author to commit the records in .git-seal")
}
