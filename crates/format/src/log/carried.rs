//! The keys that records carry, sealed under newer ones. Opening them takes no personal key.

use alloc::collections::BTreeSet;

use base64::{Engine, prelude::BASE64_STANDARD};
use bstr::ByteSlice;
use zeroize::Zeroizing;

use super::{Ledger, RecordId, Verdict, record::Body};
use crate::blob::{self, GroupKey, KeyId, Shape, git_crypt};
use crate::{GroupKeys, prelude::*};

impl Ledger {
    /// Of the records of a group.
    pub fn bodies<'a>(&'a self, group: &'a str) -> impl DoubleEndedIterator<Item = &'a Body> {
        self.log.records.iter().map(|record| &*record.body).filter(move |body| body.group == group)
    }

    /// Adds the keys that are sealed under those in `held`. Needs no personal key.
    pub fn open_carried(&self, group: &str, held: &mut GroupKeys) {
        open_carried(&self.bodies(group).collect::<Vec<_>>(), held);
    }

    /// The keys in `held` that the log knows. An interrupted rotation can leave one that it does not.
    pub fn logged<'a>(&self, group: &str, held: &'a GroupKeys) -> impl Iterator<Item = &'a GroupKey> {
        let own = self.groups.get(group).into_iter();
        own.flat_map(|group| group.keys.iter().filter(|id| !group.rival_keys.contains(id)))
            .filter_map(|id| held.get(*id))
    }

    /// The keys in `held` that a new one has to carry. The others come out of those through the records that it
    /// `follows`, which every clone has that has the new record.
    pub fn keys_to_carry(&self, group: &str, held: &GroupKeys, follows: &[RecordId]) -> Vec<GroupKey> {
        let followed = self.log.with_ancestors(follows.iter().filter_map(|id| self.log.position(*id)));
        let valid = followed.ones().filter(|&at| self.verdicts[at] == Verdict::Valid);
        let bodies: Vec<&Body> =
            valid.map(|at| &*self.log.records[at].body).filter(|body| body.group == group).collect();
        let (mut carried, mut reached) = (Vec::new(), GroupKeys::default());
        for key in self.logged(group, held).collect::<Vec<_>>().into_iter().rev() {
            if reached.get(key.id()).is_none() {
                carried.insert(0, key.clone());
                reached.add(key.clone());
                open_carried(&bodies, &mut reached);
            }
        }
        carried
    }

    /// The keys to wrap for a newcomer: those in `held` that no other one there carries.
    pub fn uncarried_keys<'a>(&self, group: &str, held: &'a GroupKeys) -> Vec<&'a GroupKey> {
        let valid = self.judged().filter(|(record, verdict)| *verdict == Verdict::Valid && record.body.group == group);
        let carriers =
            valid.filter_map(|(record, _)| record.body.key.as_ref()).filter(|key| held.get(key.id).is_some());
        let carried: BTreeSet<KeyId> = carriers.flat_map(|key| key.carries.iter().copied()).collect();
        self.logged(group, held).filter(|key| !carried.contains(&key.id())).collect()
    }
}

/// Adds the keys that these records seal under those in `held`. A record need not be authentic for
/// this, since only someone who holds a key can seal under it.
pub fn open_carried(bodies: &[&Body], held: &mut GroupKeys) {
    loop {
        let before = held.count();
        for body in bodies.iter().rev() {
            if let Some(key) = body.key.as_ref().filter(|key| key.carries.iter().any(|id| held.get(*id).is_none())) {
                let carried = key.carried.iter().flat_map(|sealed| open_lines(sealed, held, GroupKey::from_hex));
                let carried: Vec<GroupKey> = carried.filter(|carried| key.carries.contains(&carried.id())).collect();
                carried.into_iter().for_each(|carried| held.add(carried));
            }
            if let Some(imported) = &body.git_crypt {
                open_lines(&imported.sealed, held, git_crypt::Key::from_hex)
                    .into_iter()
                    .for_each(|key| held.add_git_crypt(key));
            }
        }
        if held.count() == before {
            return;
        }
    }
}

/// Nothing, if the blob is damaged or under a key that is not held.
fn open_lines<T>(sealed: &str, held: &GroupKeys, parse: impl Fn(&[u8]) -> Option<T>) -> Vec<T> {
    let mut blob = Zeroizing::new(BASE64_STANDARD.decode(sealed).unwrap_or_default());
    let Shape::Sealed(head) = Shape::of(&blob) else { return Vec::new() };
    let lines = held.get(head.key).and_then(|key| blob::open(key, &mut blob).ok()).unwrap_or_default();
    lines.lines().filter_map(parse).collect()
}
