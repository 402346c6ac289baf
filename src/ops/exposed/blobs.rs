//! Opening many blobs, and keeping note of those that stay closed.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use bstr::BStr;
use seal_base::{Code, Error, PathName, Result};
use seal_filter::Purpose;
use seal_format::blob::{KeyId, Shape};

use crate::ops::Session;

#[derive(Default)]
pub struct Blobs {
    /// Unwrapping a key may ask for a passphrase.
    may_unwrap: bool,
    tried: HashSet<Option<KeyId>>,
    /// The groups of which a key was lacking.
    pub closed_groups: BTreeSet<String>,
    /// The paths with a version that is damaged, or under a key of no group.
    pub unreadable: BTreeMap<PathName, Error>,
}

/// A key that is out of reach is no failure. It shows when a blob needs it.
pub fn unless_closed(unwrapping: Result<()>) -> Result<()> {
    unwrapping.or_else(|error| {
        if matches!(error.code, Code::NoKey | Code::Locked | Code::Damaged) { Ok(()) } else { Err(error) }
    })
}

impl Blobs {
    /// The default makes do with the keys at hand.
    pub fn unwrapping() -> Self {
        Self { may_unwrap: true, ..Self::default() }
    }

    /// The plaintext, if it can be had.
    pub fn open<'c>(&mut self, session: &mut Session, path: &BStr, content: &'c mut [u8]) -> Result<Option<&'c [u8]>> {
        let shape = Shape::of(content);
        if self.may_unwrap && matches!(shape, Shape::Sealed(_) | Shape::GitCrypt(_)) && self.tried.insert(shape.key()) {
            unless_closed(session.vault.obtain_for(&session.checkout, shape, None))?;
        }
        match (session.vault.opener().open(content, Purpose::Read), session.vault.group_of_shape(shape)) {
            (Ok(opened), _) => return Ok(Some(opened.plaintext)),
            (Err(error), Some(group)) if error.code != Code::Damaged => _ = self.closed_groups.insert(group),
            (Err(error), _) => _ = self.unreadable.entry(PathName::of(path)).or_insert(error),
        }
        Ok(None)
    }
}
