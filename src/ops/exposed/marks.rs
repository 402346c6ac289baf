//! What members have said to be no leak. A mark is an empty file, named by a tag under a group's current key.
//!
//! Only that key counts, since someone who has left holds the older ones. So a rotation makes the marks again.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};
use seal_base::Result;
use seal_format::{MemberId, blob::GroupKey};
use seal_git::{Checkout, Staging};

use super::{blobs::Blobs, present};
use crate::ops::{Session, holders::Holders};

const DIRECTORY: &str = ".git-seal/marks/";

pub enum Claim {
    /// Of a value, by its digest.
    NoSecret([u8; 32]),
    /// Of a personal key.
    Destroyed(MemberId),
}

pub fn current_key<'s>(session: &'s Session, group: &str) -> Option<&'s GroupKey> {
    session.held_keys().groups.get(group)?.get(session.vault.known.current_key(group)?)
}

impl Claim {
    /// Where its mark is, or would be. `None` without the group's current key.
    pub fn path(&self, session: &Session, group: &str) -> Option<BString> {
        let subject = match self {
            Self::NoSecret(digest) => [b"no secret\0", &digest[..]].concat(),
            // A key that is added again was not destroyed.
            Self::Destroyed(key) => {
                format!("destroyed\0{} {}", key.digits(), session.ledger().ok()?.times_listed(key)).into_bytes()
            }
        };
        Some(format!("{DIRECTORY}{}.{group}", hex::encode(current_key(session, group)?.tag(&subject))).into())
    }
}

/// Those in an index.
pub struct Marks(HashSet<BString>);

impl Marks {
    pub fn read(index: &Checkout) -> Result<Self> {
        Ok(Self(index.entries_below(DIRECTORY)?.into_iter().map(|entry| entry.path).collect()))
    }

    pub fn say(&self, session: &Session, group: &str, claim: &Claim) -> bool {
        !self.0.is_empty() && claim.path(session, group).is_some_and(|path| self.0.contains(&path))
    }
}

/// A group's marks, on their way from one key to the next.
#[derive(Default)]
pub struct Carried {
    claims: Vec<Claim>,
}

impl Carried {
    /// Before the rotation. That leaves out values that are gone, and what those who are leaving have said of themselves.
    pub fn read(session: &mut Session, group: &str) -> Result<Self> {
        let (marks, ending) = (Marks::read(&session.checkout)?, format!(".{group}"));
        if !marks.0.iter().any(|path| path.ends_with_str(&ending)) {
            return Ok(Self::default());
        }
        let staged = present::staged(session)?.into_iter().filter(|file| file.group == group).collect();
        let files = present::read(session, &mut Blobs::default(), staged, None)?;
        let values = files.iter().flat_map(|file| &file.listing.secrets).map(|secret| Claim::NoSecret(secret.digest));
        let ledger = session.ledger()?;
        let people = Holders::new(session)?.of(ledger, |_| true).into_iter().map(|holder| holder.id);
        let keys = people.filter(|person| !ledger.is_in(group, person)).map(Claim::Destroyed);
        Ok(Self { claims: values.chain(keys).filter(|claim| marks.say(session, group, claim)).collect() })
    }

    /// After it.
    pub fn write(&self, session: &Session, staging: &Staging, group: &str) -> Result<()> {
        let marks = Vec::from_iter(self.claims.iter().filter_map(|claim| claim.path(session, group)));
        session.replace_marks(staging, DIRECTORY, group, &marks)
    }
}
