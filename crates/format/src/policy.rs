//! Which key may seal a file, and when a file stays plaintext.
//!
//! Everything here is pure. `seal_filter` gathers the facts, fetches a key that is asked for, and words
//! the refusals. Only this file can make a [`SealingKey`], and no file is sealed without one.

use alloc::collections::BTreeMap;

use seal_core::{DEFAULT_GROUP, Error, Result};

use crate::blob::{self, Format, GroupKey, Shape};
use crate::{RebuiltBlob, State, UnlockedKeys, prelude::*};

#[cfg(test)]
mod tests;

/// Shorter content is equal in two files by chance.
pub const SHORTEST_COPY: usize = 12;

/// What a clone knows, as of its last refresh.
#[derive(Clone, Copy)]
pub struct Facts<'k> {
    /// `None` until the clone has committed to a log.
    pub log: Option<&'k State>,
    pub keys: &'k UnlockedKeys,
    /// The groups with a checked-out record that an admin signed and we cannot use. It may be a removal.
    pub unusable_records: &'k BTreeMap<String, Error>,
    /// How unwrapping went, for the groups where it has been tried.
    pub unwrapped: &'k BTreeMap<String, Result<()>>,
}

/// What the rules say of one path.
#[derive(Clone, Debug, Default)]
pub struct Protection {
    /// Its group by the signed and remembered rules. Two are a dispute.
    pub trusted: Vec<String>,
    /// Its group by the attributes files, which anyone who can push can edit.
    pub written: Option<String>,
    /// Whether a line of our own mirror matches it, which explains why git asks.
    pub mirrored: bool,
    pub holds_keys: bool,
}

/// Content that is on its way to a path.
#[derive(Clone, Debug, Default)]
pub struct Subject {
    pub protection: Protection,
    /// The groups whose keys opened any of it.
    pub origins: Vec<String>,
    /// For a new file: the blob of another group that holds this very content, as after `git mv`.
    pub copy_of: Option<Shape>,
    /// The group that the person has just named for it.
    pub consent: Option<String>,
}

/// The right to seal one file.
#[derive(Clone)]
pub struct SealingKey(GroupKey, Format);

impl SealingKey {
    fn new(key: &GroupKey) -> Self {
        Self(key.clone(), Format::Whole)
    }

    /// For what [`format`] gives, or for content that has been opened from a blob of this format.
    pub fn in_format(self, format: Format) -> Self {
        Self(self.0, format)
    }

    pub fn seal<'a>(&'a self, plaintext: &'a [u8]) -> Result<blob::Sealed<'a>> {
        blob::seal_as(self.1, &self.0, plaintext)
    }

    pub fn id(&self) -> blob::KeyId {
        self.0.id()
    }
}

pub enum Decision<'a> {
    Plain(Plaintext),
    /// The blob that git has already, whatever its key.
    Reuse(RebuiltBlob<'a>),
    Seal(SealingKey),
    Refuse(Refusal),
}

/// Every case in which git gets plaintext from us.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plaintext {
    /// The caller is `git blame`, which writes no object.
    Blame,
    /// The caller is `git apply`, which writes only to the work tree, and its patch is for these very bytes.
    Patch,
    /// The caller is saving edits as a patch, and the file's rule is about to be set aside with them.
    SetAside,
    /// Git or git-seal has to read the file in a locked clone.
    Exempt,
    Empty,
    /// Only our mirror's pattern matches: the path is an exception, or its rule was withdrawn.
    NoRule,
    /// Git has this very plaintext for the path, and no rule is written, no key can seal it, or `git reset` asks.
    AlreadyStored,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The group's current key has yet to be unwrapped. Ask again once it is.
    NeedKey(String),
    /// It has been tried, and none of the personal keys opens it.
    NoAccess(String),
    KeyStore,
    /// The content is what is left of a blob, and would take the secret's place.
    Mangled,
    DisputedPath(Vec<String>),
    RuleMoved {
        trusted: String,
        written: String,
    },
    OtherOrigin {
        origin: String,
        group: String,
    },
    NoLog,
    UnusableRecord(String),
    NoSuchGroup(String),
    Locked(String),
    NoCurrentKey(String),
    /// The log names, as this group's key, one that was wrapped for another.
    ForeignKey(String),
}

impl Protection {
    pub fn group(&self) -> Option<&str> {
        let written = self.written.as_ref();
        written.filter(|group| self.trusted.contains(group)).or(self.trusted.first()).or(written).map(String::as_str)
    }

    /// Whether a group's blob may become plaintext here. `is_signed_elsewhere` stands for a rule of
    /// that group for this path in a record that has been fetched and is not checked out yet.
    pub fn may_open(&self, group: &str, is_signed_elsewhere: bool) -> bool {
        let is_its_own = match &self.trusted[..] {
            [] => self.written.as_deref().is_none_or(|written| written == group),
            trusted => trusted.iter().any(|trusted| trusted == group),
        };
        is_its_own || is_signed_elsewhere
    }
}

/// The key that may seal some content.
pub fn sealing_key(facts: Facts, subject: &Subject) -> Result<SealingKey, Refusal> {
    let protection = &subject.protection;
    if protection.holds_keys {
        return Err(Refusal::KeyStore);
    }
    let group = match (&protection.trusted[..], &protection.written) {
        ([_, _, ..], _) => return Err(Refusal::DisputedPath(protection.trusted.clone())),
        // The line may be a forgery, or what someone really wants. Either guess could be a leak.
        ([trusted], Some(written)) if trusted != written => {
            return Err(Refusal::RuleMoved { trusted: trusted.clone(), written: written.clone() });
        }
        ([group], _) | ([], Some(group)) => group,
        // Git has found a rule in a place that we do not read.
        ([], None) => subject.origins.first().map_or(DEFAULT_GROUP, String::as_str),
    };
    if subject.consent.as_deref() != Some(group)
        && let Some(origin) = subject.origins.iter().find(|origin| *origin != group)
    {
        return Err(Refusal::OtherOrigin { origin: origin.clone(), group: group.to_owned() });
    }
    current_key(facts, group).map(SealingKey::new)
}

/// The format of a file's next version. Format 2 shows more, so it takes the word of a key holder, which `is_chosen` stands
/// for. A pusher can bring that word back after it was withdrawn, so it does not switch a file that is in format 1.
pub fn format(is_chosen: bool, previous: &[Shape]) -> Format {
    let has = |format: Format| previous.iter().any(|shape| shape.format() == Some(format));
    if is_chosen && (has(Format::Delta) || !has(Format::Whole)) { Format::Delta } else { Format::Whole }
}

/// The one key of a group that new content goes under.
pub fn current_key<'k>(facts: Facts<'k>, group: &str) -> Result<&'k GroupKey, Refusal> {
    let name = || group.to_owned();
    let log = facts.log.ok_or(Refusal::NoLog)?;
    if facts.unusable_records.contains_key(group) {
        return Err(Refusal::UnusableRecord(name()));
    }
    let known = log.groups.get(group).ok_or_else(|| Refusal::NoSuchGroup(name()))?;
    if !facts.keys.unlock(Some(log), group) {
        return Err(Refusal::Locked(name()));
    }
    let current = known.current.ok_or_else(|| Refusal::NoCurrentKey(name()))?;
    let key = facts.keys.key(current).ok_or_else(|| {
        if facts.unwrapped.contains_key(group) { Refusal::NoAccess(name()) } else { Refusal::NeedKey(name()) }
    })?;
    match facts.keys.groups.get(group).and_then(|keys| keys.get(current)) {
        Some(_) => Ok(key),
        None => Err(Refusal::ForeignKey(name())),
    }
}

/// A version of the file that git has: in the index, or just checked out.
#[derive(Clone, Copy)]
pub struct Previous {
    pub shape: Shape,
    /// Whether it is plaintext, and the same as the content in hand.
    pub is_same_plaintext: bool,
}

/// The cases that need no look at the log. git-crypt's blob for an empty file is not empty.
pub fn plain_at_sight(
    content: &[u8],
    for_caller: Option<Plaintext>,
    is_exempt: bool,
    had_git_crypt: bool,
) -> Option<Plaintext> {
    let cases = [(is_exempt, Plaintext::Exempt), (content.is_empty() && !had_git_crypt, Plaintext::Empty)];
    for_caller.or_else(|| cases.into_iter().find_map(|(applies, case)| applies.then_some(case)))
}

/// The blob that git has already for this very plaintext. It gains no readers, so no rule matters.
pub fn reuse<'a>(facts: Facts<'a>, previous: &[Previous], plaintext: &'a [u8]) -> Result<Option<RebuiltBlob<'a>>> {
    previous.iter().find_map(|version| facts.keys.rebuild(version.shape, plaintext).transpose()).transpose()
}

/// For `git reset`, which compares a file with HEAD's version: that version, if the file has not changed.
pub fn unchanged<'a>(facts: Facts<'a>, in_head: Previous, plaintext: &'a [u8]) -> Result<Option<Decision<'a>>> {
    let as_it_is = in_head.is_same_plaintext.then_some(Decision::Plain(Plaintext::AlreadyStored));
    Ok(reuse(facts, &[in_head], plaintext)?.map(Decision::Reuse).or(as_it_is))
}

/// What git should store for any other plaintext.
pub fn clean<'a>(
    facts: Facts<'a>,
    subject: &Subject,
    previous: &[Previous],
    plaintext: &'a [u8],
) -> Result<Decision<'a>> {
    let original = subject.copy_of.map(|shape| Previous { shape, is_same_plaintext: false });
    if let Some(blob) = reuse(facts, &[previous, original.as_slice()].concat(), plaintext)? {
        return Ok(Decision::Reuse(blob));
    }
    let protection = &subject.protection;
    let was_sealed = previous.iter().any(|version| version.shape.is_ciphertext());
    let is_stored = previous.iter().any(|version| version.is_same_plaintext);
    Ok(if plaintext.is_empty() {
        Decision::Plain(Plaintext::Empty)
    } else if protection.mirrored && protection.group().is_none() && !was_sealed {
        Decision::Plain(Plaintext::NoRule)
    } else if is_stored && protection.written.is_none() && protection.mirrored {
        // A commit from before the file was sealed has to check out clean.
        Decision::Plain(Plaintext::AlreadyStored)
    } else {
        let key = if blob::is_mangled(plaintext) { Err(Refusal::Mangled) } else { sealing_key(facts, subject) };
        match key {
            Ok(key) => Decision::Seal(key),
            // Plaintext that was committed by mistake must not make `git status` fail.
            Err(refusal) if is_stored && !matches!(refusal, Refusal::NeedKey(_)) => {
                Decision::Plain(Plaintext::AlreadyStored)
            }
            Err(refusal) => Decision::Refuse(refusal),
        }
    })
}

/// Whether the result of a merge is sealed. Two plaintext sides with no written rule hide nothing
/// that git does not have already.
pub fn merge_is_sealed(subject: &Subject, a_side_is_sealed: bool) -> bool {
    a_side_is_sealed || subject.protection.written.is_some()
}

/// An earlier key for a clean merge whose commit will lack the record of the current one. `key` must
/// open both sides, so its holders could have made the result themselves.
pub fn key_of_sides(facts: Facts, subject: &Subject, key: blob::KeyId) -> Option<SealingKey> {
    sealing_key(facts, subject).ok()?;
    facts.keys.groups.get(subject.origins.first()?)?.get(key).map(SealingKey::new)
}

/// For an edit that only goes into a stash, while the current key is out of reach: the key of the version that it
/// replaces. Pre-push refuses that blob if a removed person holds the key. In a dispute it could not tell.
pub fn key_for_stash(facts: Facts, subject: &Subject, previous: &[Previous], is_disputed: bool) -> Option<SealingKey> {
    let Err(Refusal::NoAccess(group) | Refusal::NoCurrentKey(group)) = sealing_key(facts, subject) else { return None };
    let held = facts.keys.groups.get(&group).filter(|_| !is_disputed)?;
    previous.iter().find_map(|version| held.get(version.shape.key()?)).map(SealingKey::new)
}
