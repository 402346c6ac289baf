//! Where each present value stands in history, and who could read it there.

use std::collections::{BTreeSet, HashMap, HashSet};

use bstr::ByteSlice;
use seal_base::{Error, PathName, Progress, Result};
use seal_filter::stored_shape;
use seal_format::blob::{KeyId, Shape, other_tools};
use seal_settings::Search;
use zeroize::Zeroizing;

use super::{blobs::Blobs, versions::Version};
use crate::ops::Session;
use crate::ops::holders::{Holder, Holders};

/// Who can read a version.
#[derive(PartialEq, Eq)]
pub enum Audience {
    Everyone,
    /// The log does not say who had such a key.
    GitCrypt,
    /// Without those who are in every group, and so learn nothing.
    People(BTreeSet<Holder>),
}

pub struct Sightings<'v> {
    audiences: Vec<Audience>,
    /// For each text of the search: each audience that has seen it, and the oldest version in which.
    first: Vec<Vec<(usize, &'v Version)>>,
}

impl<'v> Sightings<'v> {
    pub fn collect(
        session: &mut Session,
        (blobs, holders): (&mut Blobs, &Holders),
        search: &Search,
        versions: &'v [Version],
    ) -> Result<Self> {
        let mut all = Self { audiences: Vec::new(), first: vec![Vec::new(); search.count()] };
        let (objects, mut seen, mut of_key) = (&session.repo.objects, HashSet::new(), HashMap::new());
        let mut progress = Progress::counted("Reading versions", versions.len(), false);
        for version in versions {
            progress.step();
            if seen.contains(&version.blob)
                || !version.is_of_a_secret && !stored_shape(objects, version.blob)?.is_ciphertext()
            {
                continue;
            }
            seen.insert(version.blob);
            let mut content = Zeroizing::new(objects.read(version.blob)?);
            let is_plain = Shape::of(&content) == Shape::Plain;
            let audience = match Shape::of(&content) {
                Shape::Sealed(head) => match of_key.get(&head.key) {
                    Some(&known) => known,
                    None => {
                        *of_key.entry(head.key).or_insert(people(session, holders, head.key)?.map(|it| all.add(it)))
                    }
                },
                Shape::GitCrypt(_) => Some(all.add(Audience::GitCrypt)),
                Shape::Empty | Shape::Plain | Shape::Malformed(_) => Some(all.add(Audience::Everyone)),
            };
            let Some(audience) = audience else { continue };
            let Some(plaintext) = blobs.open(session, version.path.as_bstr(), &mut content)? else { continue };
            if let Some(tool) = is_plain.then(|| other_tools::encrypted_by(plaintext)).flatten() {
                let error = Error::failed(format!("{tool} has encrypted it, and whoever has that key can read it"));
                blobs.unreadable.entry(PathName(version.path.clone())).or_insert(error);
            }
            search.find(&version.path, plaintext, |number| {
                if all.first[number].iter().all(|(known, _)| *known != audience) {
                    all.first[number].push((audience, version));
                }
            });
        }
        Ok(all)
    }

    fn add(&mut self, audience: Audience) -> usize {
        self.audiences.iter().position(|known| *known == audience).unwrap_or_else(|| {
            self.audiences.push(audience);
            self.audiences.len() - 1
        })
    }

    /// Those of one text.
    pub fn of(&self, number: usize) -> impl Iterator<Item = (&Audience, &'v Version)> {
        self.first[number].iter().map(|&(audience, version)| (&self.audiences[audience], version))
    }
}

/// `None` if the key's versions need no search. One that no log has gets an empty audience, and fails to open.
fn people(session: &Session, holders: &Holders, key: KeyId) -> Result<Option<Audience>> {
    let ledger = session.ledger()?;
    let mut people = holders.of(ledger, |other| other == key);
    let is_unknown = people.is_empty();
    people.retain(|holder| ledger.live_groups().any(|(name, _)| !ledger.is_in(name, &holder.id)));
    Ok((is_unknown || !people.is_empty()).then_some(Audience::People(people)))
}
