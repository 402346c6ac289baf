//! Getting group keys out of records, with a personal key.

use std::collections::BTreeSet;

use seal_base::{Code, Error, Result};
use seal_format::blob::{GroupKey, KeyId};
use seal_format::log::{Group, Ledger, Verdict};
use seal_format::{GroupKeys, KeyKind, MemberId};

use super::members;
use crate::{Identity, Keychain, wrap};

/// Adds every key of the group that a personal key can reach. Newest first, so that one
/// private-key operation normally opens them all.
pub fn unwrap_keys(ledger: &Ledger, name: &str, held: &mut GroupKeys, keychain: &Keychain) -> Result<()> {
    let Some(group) = ledger.groups.get(name) else { return Ok(()) };
    ledger.open_carried(name, held);
    for &id in group.current.iter().chain(group.keys.iter().rev()) {
        if held.get(id).is_some() {
            continue;
        }
        match unwrap_key(ledger, name, id, keychain) {
            Ok(Some(key)) => {
                held.add(key);
                ledger.open_carried(name, held);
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
pub fn may_read(ledger: &Ledger, group: &Group, keychain: &Keychain) -> Result<bool> {
    let is_member = |key: &MemberId| {
        group.members.contains_key(key) || !group.disputes.is_empty() && !group.removed.contains_key(key)
    };
    Ok(!own_keys(ledger, keychain, is_member)?.is_empty())
}

/// The personal keys that pass a test, wherever they have to be fetched from.
pub fn own_keys(ledger: &Ledger, keychain: &Keychain, wanted: impl Fn(&MemberId) -> bool) -> Result<Vec<Identity>> {
    let at_hand = || identify_plugin_keys(ledger, keychain).and_then(|()| keychain.among(&wanted));
    let found = at_hand()?;
    if found.is_empty() && keychain.ask_command()? { at_hand() } else { Ok(found) }
}

/// Lets the keychain find out which member an age plugin's identity is, where that is not plain.
fn identify_plugin_keys(ledger: &Ledger, keychain: &Keychain) -> Result<()> {
    let with_a_wrap = |person: &MemberId| {
        let valid = ledger.judged().rev().filter(|(_, verdict)| *verdict == Verdict::Valid);
        let wrap = valid.flat_map(|(record, _)| &record.body.wraps).find(|wrap| wrap.member == *person)?;
        Some((members::key(ledger, person).ok().filter(|key| key.kind() == KeyKind::Age)?, wrap.message.as_str()))
    };
    keychain.identify_plugin_keys(|| {
        let removed = ledger.groups.values().flat_map(|group| group.removed.keys());
        ledger.members().chain(removed).collect::<BTreeSet<_>>().into_iter().filter_map(with_a_wrap).collect()
    })
}

fn unwrap_key(ledger: &Ledger, group: &str, id: KeyId, keychain: &Keychain) -> Result<Option<GroupKey>> {
    let wraps = ledger.bodies(group).flat_map(|body| body.wraps.iter().map(move |wrap| (body, wrap)));
    let wraps: Vec<_> = wraps.filter(|(_, wrap)| wrap.key == id).collect();
    let mut failure = None;
    for identity in own_keys(ledger, keychain, |person| wraps.iter().any(|(_, wrap)| wrap.member == *person))? {
        let me = identity.id();
        for (body, wrapped) in wraps.iter().filter(|(_, wrap)| wrap.member == me) {
            let key = wrap::unwrap(keychain, &identity, wrapped.message.as_bytes()).and_then(|secret| {
                let digits = secret.strip_suffix(body.wrap_context().as_bytes());
                digits.and_then(GroupKey::from_hex).filter(|key| key.id() == id).ok_or_else(|| {
                    Error::damaged("the encrypted group key does not belong to its record")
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
