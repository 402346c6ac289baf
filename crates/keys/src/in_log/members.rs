//! The keys of the people in a log.

use std::collections::BTreeSet;

use seal_base::{Error, Result};
use seal_format::log::record::{Member, Signed};
use seal_format::log::{Ledger, Verifier};
use seal_format::{KeyKind, MemberId};

use crate::{MemberKey, Recipient, signature};

/// Verifies records with every kind of key.
pub struct Signatures;

impl Verifier for Signatures {
    fn is_sound(&self, member: &Member) -> bool {
        key_in(member).is_some()
    }

    fn has_signed(&self, versions: &[&Member], signed: &Signed) -> bool {
        let key = merged_key(versions).filter(|key| key.kind() == signed.kind);
        key.is_some_and(|key| signature::verify(&key, signed.signature, signed.text.as_bytes()))
    }
}

/// `None` if it is not the key that the record says it is.
fn key_in(member: &Member) -> Option<MemberKey> {
    let key = MemberKey::from_stored(KeyKind::from_name(&member.kind)?, &member.certificate, &member.name)?;
    (key.id() == member.id).then_some(key)
}

/// All that these versions of one key say. Merging means that an old copy cannot undo a revocation.
fn merged_key(versions: &[&Member]) -> Option<MemberKey> {
    let mut versions = versions.to_vec();
    versions.dedup_by(|a, b| a.certificate == b.certificate);
    let mut keys = versions.into_iter().filter_map(key_in);
    let first = keys.next()?;
    keys.try_fold(first, |known, other| known.merged(other).ok())
}

/// A person's key, with every update that counts.
pub fn key(ledger: &Ledger, person: &MemberId) -> Result<MemberKey> {
    let key = merged_key(&ledger.versions(person)).ok_or_else(|| {
        Error::damaged(format!("the log has no readable certificate for {}", fingerprint(ledger, person)))
    })?;
    Ok(key.named(&ledger.name(person)))
}

/// The same, also for someone whom only a void record names. That is for telling who they are, and not for trust.
pub fn key_of_anyone(ledger: &Ledger, person: &MemberId) -> Option<MemberKey> {
    key(ledger, person).ok().or_else(|| key_in(ledger.naming(person)?))
}

/// The keys of these people, each once.
pub fn keys_of<'a>(ledger: &Ledger, people: impl IntoIterator<Item = &'a MemberId>) -> Result<Vec<MemberKey>> {
    people.into_iter().collect::<BTreeSet<_>>().into_iter().map(|person| key(ledger, person)).collect()
}

/// What to wrap a key for, or why nothing can be.
pub fn recipient(ledger: &Ledger, group: &str, person: &MemberId) -> Result<Recipient> {
    key(ledger, person)?.recipient(ledger.encrypt_to(group, person))
}

/// As [`MemberKey::fingerprint`] shows it.
pub fn fingerprint(ledger: &Ledger, person: &MemberId) -> String {
    let key = ledger.naming(person).filter(|member| !member.is_openpgp()).and_then(key_in);
    key.map_or_else(|| person.digits().to_owned(), |key| key.fingerprint())
}

/// Who can add a person whose key the log has to a group, and with which command.
pub fn how_to_be_added(ledger: &Ledger, group: &str, person: &MemberId) -> String {
    let (admins, fingerprint) = (ledger.admin_names(group), fingerprint(ledger, person));
    format!("ask {admins} to run `git seal member add --group {group} {fingerprint}`")
}
