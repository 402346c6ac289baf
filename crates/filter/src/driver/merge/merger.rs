//! Three blobs in, one out.

use bstr::BStr;
use seal_base::{Code, Error, PathName, Result};
use seal_format::blob::{KeyId, Shape, other_tools};
use seal_format::log::Verdict;
use seal_format::policy::{self, Refusal, Subject};
use seal_git::Checkout;

use super::version::{self, Version};
use super::{Markers, three_way};
use crate::driver::caller;
use crate::{Purpose, RuleSet, Source, Vault};

/// Anyone who can push can write notes that name each other.
const DEEPEST_NOTE: usize = 6;

pub enum Outcome {
    Clean(Vec<u8>),
    /// It has markers.
    Conflict(Vec<u8>),
    /// Both sides changed a binary file.
    Binary,
}

impl Outcome {
    pub fn binary_error(path: &BStr) -> Error {
        Error::failed("it is binary, and both sides changed it").hint(format!(
            "ours is kept; `git checkout --theirs {}` takes the other side",
            PathName::of(path).argument()
        ))
    }
}

pub struct Merger<'m, 'a> {
    /// It has been refreshed.
    pub vault: &'m mut Vault<'a>,
    pub checkout: &'m Checkout<'m>,
    pub path: &'m BStr,
    /// Whether the sides are merge bases.
    pub is_inner: bool,
}

impl Merger<'_, '_> {
    /// `stored` has the base, ours and theirs.
    pub fn in_plaintext(&mut self, stored: [Vec<u8>; 3], markers: &Markers) -> Result<Outcome> {
        let versions = self.open_all(stored)?;
        Ok(self.merge(&versions, markers))
    }

    /// The same, with the result as git should store it.
    pub fn sealed(&mut self, stored: [Vec<u8>; 3], markers: &Markers) -> Result<Outcome> {
        let versions = self.open_all(stored)?;
        Ok(match self.merge(&versions, markers) {
            Outcome::Clean(text) => Outcome::Clean(self.seal(&versions, text, true)?),
            Outcome::Conflict(text) => {
                self.explain_another_tools_side(&versions[1], &versions[2]);
                Outcome::Conflict(self.seal(&versions, text, false)?)
            }
            Outcome::Binary => Outcome::Binary,
        })
    }

    /// A branch from before a migration has the other tool's ciphertext, whose lines mean nothing.
    fn explain_another_tools_side(&self, ours: &Version, theirs: &Version) {
        let [ours, theirs] = [ours, theirs].map(|side| (other_tools::encrypted_by(&side.plaintext), &side.plaintext));
        let (((Some(tool), content), (None, _)) | ((None, _), (Some(tool), content))) = (ours, theirs) else { return };
        let hint = if content.starts_with(other_tools::TRANSCRYPT_START) {
            "if it is transcrypt's, abort, convert that branch with `git seal rewrite`, and try again"
        } else {
            "keep the plaintext side, decrypt the other with that tool, and carry its edit over by hand"
        };
        let name = PathName::of(self.path);
        self.vault.console.warn(format_args!("one side has {name} as {tool} encrypted it\nhint: {hint}"));
    }

    fn open_all(&mut self, [base, ours, theirs]: [Vec<u8>; 3]) -> Result<[Version; 3]> {
        let side_depth = if self.is_inner { DEEPEST_NOTE } else { 0 };
        let base = self.open(base, DEEPEST_NOTE)?;
        let (ours, theirs) = (self.open(ours, side_depth)?, self.open(theirs, side_depth)?);
        require_one_group(&ours, &theirs)?;
        Ok([base, ours, theirs])
    }

    /// Makes up for the merges that were put off, to this depth.
    fn open(&mut self, mut stored: Vec<u8>, depth: usize) -> Result<Version> {
        let Some(parts) = version::parts_of(&stored).filter(|_| depth > 0) else {
            let shape = Shape::of(&stored);
            let group = self.vault.open_in_place(self.checkout, &mut stored, Purpose::Read, None)?;
            return Ok(Version { shape, plaintext: stored, group });
        };
        let objects = &self.checkout.repo.objects;
        let [base, ours, theirs] = parts.map(|id| self.open(objects.read(id)?, depth - 1));
        let versions = [base?, ours?, theirs?];
        require_one_group(&versions[1], &versions[2])?;
        let outcome = self.merge(&versions, &Markers::INNER);
        let [base, ours, theirs] = versions;
        Ok(match outcome {
            Outcome::Clean(plaintext) | Outcome::Conflict(plaintext) => {
                Version { shape: Shape::Plain, plaintext, group: ours.group.or(theirs.group) }
            }
            Outcome::Binary => Version { shape: Shape::Plain, ..base },
        })
    }

    fn merge(&self, [base, ours, theirs]: &[Version; 3], markers: &Markers) -> Outcome {
        let is_substitute = |side: &Version| {
            base.group.is_some()
                && side.group.is_none()
                && side.shape == Shape::Plain
                && side.plaintext != base.plaintext
        };
        if ours.plaintext == theirs.plaintext {
            return Outcome::Clean(ours.plaintext.clone());
        } else if is_substitute(ours) || is_substitute(theirs) {
            return self.show_each_difference([ours, theirs], markers);
        } else if base.plaintext == theirs.plaintext {
            return Outcome::Clean(ours.plaintext.clone());
        } else if base.plaintext == ours.plaintext {
            return Outcome::Clean(theirs.plaintext.clone());
        }
        // The other styles quote the base, which must not reach readers that it did not have.
        let may_quote_base =
            base.group.is_none() || base.group.as_ref() == ours.group.as_ref().or(theirs.group.as_ref());
        let asked = caller::conflict_style();
        let style =
            asked.as_deref().or(self.checkout.repo.config.get("merge.conflictStyle")).filter(|_| may_quote_base);
        let versions = [base, ours, theirs].map(|version| &version.plaintext[..]);
        match three_way::merge_if_text(versions, three_way::Style::named(style), markers) {
            Some(merged) if merged.conflicts == 0 => Outcome::Clean(merged.text),
            Some(merged) => Outcome::Conflict(merged.text),
            None => Outcome::Binary,
        }
    }

    /// For plaintext in the place of a sealed file, which takes no key to write. Sealed by a clean merge, it would pass
    /// for a member's work from then on.
    fn show_each_difference(&self, sides: [&Version; 2], markers: &Markers) -> Outcome {
        self.vault.console.warn(format_args!(
            "one side has {} in plaintext, which anyone who can push may have put there, so it is \
             not merged automatically\n\
             hint: keep only the lines that you know to be right; if that plaintext has real secrets, change them",
            PathName::of(self.path)
        ));
        let label = |label: &[u8], side: &Version| {
            [label, if side.shape == Shape::Plain && side.group.is_none() { b" (NOT SEALED)" } else { b"" }].concat()
        };
        let (ours, theirs) = (label(markers.ours, sides[0]), label(markers.theirs, sides[1]));
        let markers = Markers { ours: &ours, theirs: &theirs, ..*markers };
        let versions = [&[][..], &sides[0].plaintext, &sides[1].plaintext];
        three_way::merge_if_text(versions, three_way::Style::Merge, &markers)
            .map_or(Outcome::Binary, |merged| Outcome::Conflict(merged.text))
    }

    fn seal(&mut self, versions: &[Version; 3], text: Vec<u8>, is_clean: bool) -> Result<Vec<u8>> {
        let sides = &versions[1..];
        let origins = sides.iter().filter_map(|side| side.group.clone()).collect();
        let subject = RuleSet::at(Source::Index(self.vault, self.checkout))?.subject(self.path, origins)?;
        if !policy::merge_is_sealed(&subject, !subject.origins.is_empty()) {
            return Ok(text);
        }
        let error = match self.vault.sealing_key(self.path, &subject) {
            Ok(current) => {
                let earlier = if is_clean { self.key_for_commit(&subject, sides, current.id())? } else { None };
                let key = earlier.and_then(|key| policy::key_of_sides(self.vault.facts(), &subject, key));
                let (key, merged) = (key.unwrap_or(current), caller::commits_being_merged(self.checkout.repo)?);
                let shapes = Vec::from_iter(sides.iter().map(|side| side.shape));
                let key = self.vault.with_format_in_merge(key, self.checkout, self.path, &shapes, &merged)?;
                return Ok(key.seal(&text)?.to_vec());
            }
            Err(error) => error,
        };
        let is_about_readers = matches!(
            policy::sealing_key(self.vault.facts(), &subject),
            Err(Refusal::OtherOrigin { .. } | Refusal::RuleMoved { .. } | Refusal::DisputedPath(_))
        );
        // After two concurrent removals there is no key to seal with, and none is needed to take one side whole.
        match sides.iter().find(|side| side.plaintext == text && side.shape != Shape::Plain) {
            Some(side) if !is_about_readers && side.shape == Shape::Empty => Ok(text),
            Some(side) if !is_about_readers => {
                Ok(self.vault.keys.held().rebuild(side.shape, &text)?.ok_or(error)?.into_vec())
            }
            None if error.code == Code::NoKey => Err(error.hint(format!(
                "during a merge, use `git seal rotate --lazy`, then `git checkout --merge {}`",
                PathName::of(self.path).argument()
            ))),
            _ => Err(error),
        }
    }

    /// Git commits a clean merge without running pre-commit, so nothing would stage the record of a
    /// current key that was made on another branch. Then this gives the later of the sides' keys.
    fn key_for_commit(&self, subject: &Subject, sides: &[Version], current: KeyId) -> Result<Option<KeyId>> {
        let maker = |key: KeyId| self.vault.known.maker_of(subject.origins.first()?, key);
        let Some(record) = maker(current) else { return Ok(None) };
        let keys: Vec<KeyId> = sides.iter().filter_map(|side| side.shape.key()).collect();
        let names_each_key = sides.iter().all(|side| side.group.is_none() || side.shape.key().is_some());
        if !names_each_key || !self.checkout.entries_at(record.path().as_ref())?.is_empty() {
            return Ok(None);
        }
        let ledger = self.vault.known.ledger()?;
        let position = |key: KeyId| ledger.log.position(maker(key)?);
        let opens = |key: KeyId, other: KeyId| {
            let follows = position(key).zip(position(other)).is_some_and(|(key, other)| ledger.log.follows(key, other));
            // A removed member can write a void record that follows any other.
            key == other || follows && maker(key).and_then(|id| ledger.verdict(id)) == Some(Verdict::Valid)
        };
        Ok(keys.iter().copied().find(|key| keys.iter().all(|other| opens(*key, *other))))
    }
}

fn require_one_group(ours: &Version, theirs: &Version) -> Result<()> {
    match ours.group.as_ref().zip(theirs.group.as_ref()) {
        Some((ours, theirs)) if ours != theirs => {
            Err(Error::untrusted(format!("one side sealed it for group {ours} and the other for {theirs}"))
                .hint("merge it by hand, so that no edit reaches the wrong readers"))
        }
        _ => Ok(()),
    }
}
