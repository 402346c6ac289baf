//! Getting group keys out of records.

use std::collections::BTreeSet;

use base64::{Engine, prelude::BASE64_STANDARD};
use bstr::ByteSlice;
use seal_base::{Code, Error, Result};
use zeroize::Zeroizing;

use super::{Group, Ledger, record::Body};
use crate::{
    access::GroupKeys,
    blob::{self, GroupKey, KeyId, Shape, git_crypt},
    identity::{KeyKind, Keychain, MemberId, wrap},
};

impl Ledger {
    pub(super) fn bodies<'a>(&'a self, group: &'a str) -> impl DoubleEndedIterator<Item = &'a Body> {
        self.log.records.iter().map(|record| &*record.body).filter(move |body| body.group == group)
    }

    /// Adds the keys that are sealed under those in `held`. Needs no personal key.
    pub fn open_carried(&self, group: &str, held: &mut GroupKeys) {
        open_carried(&self.bodies(group).collect::<Vec<_>>(), held);
    }

    /// Adds every key of the group that a personal key can reach. Newest first, so that one
    /// private-key operation normally opens them all.
    pub fn unwrap_keys(&self, name: &str, held: &mut GroupKeys, keychain: &Keychain) -> Result<()> {
        let Some(group) = self.groups.get(name) else { return Ok(()) };
        self.open_carried(name, held);
        for &id in group.current.iter().chain(group.keys.iter().rev()) {
            if held.get(id).is_some() {
                continue;
            }
            match self.unwrap_key(name, id, keychain) {
                Ok(Some(key)) => {
                    held.add(key);
                    self.open_carried(name, held);
                }
                Ok(None) => {}
                // A void record can hold anything, and must not keep anyone out.
                Err(_) if group.current.is_some_and(|current| held.get(current).is_some()) => {}
                Err(error) if error.code == Code::Damaged && group.current != Some(id) => {}
                Err(error) => return Err(error.during(format_args!("cannot open the key of group {name}"))),
            }
        }
        Ok(())
    }

    /// Whether a personal key is a member. While two records dispute who is, everyone may still read what was
    /// wrapped for them.
    pub fn may_read(&self, group: &Group, keychain: &Keychain) -> Result<bool> {
        self.recognise(keychain)?;
        let is_member = |key: &MemberId| {
            group.members.contains_key(key) || !group.disputes.is_empty() && !group.removed.contains_key(key)
        };
        Ok(!keychain.among(is_member)?.is_empty())
    }

    /// Lets the keychain find out which member an age plugin's identity is, where that is not plain.
    fn recognise(&self, keychain: &Keychain) -> Result<()> {
        let with_a_wrap = |person: &MemberId| {
            let valid = self.judged().rev().filter(|(_, verdict)| *verdict == super::Verdict::Valid);
            let wrap = valid.flat_map(|(record, _)| &record.body.wraps).find(|wrap| wrap.member == *person)?;
            Some((self.key(person).ok().filter(|key| key.kind() == KeyKind::Age)?, wrap.message.as_str()))
        };
        keychain.recognise(|| {
            let removed = self.groups.values().flat_map(|group| group.removed.keys());
            self.members().chain(removed).collect::<BTreeSet<_>>().into_iter().filter_map(with_a_wrap).collect()
        })
    }

    fn unwrap_key(&self, group: &str, id: KeyId, keychain: &Keychain) -> Result<Option<GroupKey>> {
        let wraps = self.bodies(group).flat_map(|body| body.wraps.iter().map(move |wrap| (body, wrap)));
        let wraps: Vec<_> = wraps.filter(|(_, wrap)| wrap.key == id).collect();
        let mut failure = None;
        self.recognise(keychain)?;
        for identity in keychain.among(|person| wraps.iter().any(|(_, wrap)| wrap.member == *person))? {
            let me = identity.id();
            for (body, wrapped) in wraps.iter().filter(|(_, wrap)| wrap.member == me) {
                let key = wrap::unwrap(keychain, &identity, wrapped.message.as_bytes()).and_then(|secret| {
                    let digits = secret.strip_suffix(body.wrap_context().as_bytes());
                    digits.and_then(GroupKey::from_hex).filter(|key| key.id() == id).ok_or_else(|| {
                        Error::new(Code::Damaged, "the wrapped key does not belong to its record")
                            .hint("ask an admin to run `git seal rotate`")
                    })
                });
                match key {
                    Ok(key) => return Ok(Some(key)),
                    Err(error) => failure = failure.or(Some(error)),
                }
            }
        }
        failure.map_or(Ok(None), Err)
    }

    /// The keys in `held` that the log knows. An interrupted rotation can leave one that it does not.
    pub fn logged<'a>(&self, group: &str, held: &'a GroupKeys) -> impl Iterator<Item = &'a GroupKey> {
        let own = self.groups.get(group).into_iter();
        own.flat_map(|group| group.keys.iter().filter(|id| !group.rival_keys.contains(id)))
            .filter_map(|id| held.get(*id))
    }

    /// The keys to wrap for a newcomer: those in `held` that no other one there carries.
    pub fn uncarried_keys<'a>(&self, group: &str, held: &'a GroupKeys) -> Vec<&'a GroupKey> {
        let valid =
            self.judged().filter(|(record, verdict)| *verdict == super::Verdict::Valid && record.body.group == group);
        let carriers =
            valid.filter_map(|(record, _)| record.body.key.as_ref()).filter(|key| held.get(key.id).is_some());
        let carried: std::collections::HashSet<KeyId> = carriers.flat_map(|key| key.carries.iter().copied()).collect();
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
