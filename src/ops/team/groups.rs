//! Creating and describing groups.

use std::time::SystemTime;

use seal_base::{DEFAULT_GROUP, Error, Result, text};
use seal_format::log::record::{Role, is_group_name};
use seal_format::log::{Action, Record};
use seal_format::{KeyKind, MemberId, blob::KeyId};
use seal_keys::{EXPIRY_WARNING, in_log};
use serde::Serialize;

use super::Person;
use crate::ops::{Session, founding};

#[derive(Serialize)]
pub struct GroupInfo {
    pub name: String,
    pub unlocked: bool,
    /// `None` while the group waits for a rotation or a choice between records.
    pub current_key: Option<KeyId>,
    /// Whether the group is unlocked, and its current key has come for this person but is not unwrapped yet.
    pub key_waiting: bool,
    /// Whether the user was a member, and has no key among the members now.
    pub removed: bool,
    pub members: Vec<MemberInfo>,
}

#[derive(Serialize)]
pub struct MemberInfo {
    #[serde(flatten)]
    pub person: Person,
    /// `None` if the log has no readable key for them.
    pub kind: Option<KeyKind>,
    pub role: Role,
    /// Whether this is one of the user's personal keys.
    pub you: bool,
    pub has_current_key: bool,
    pub expires: Option<String>,
    /// Within 30 days.
    pub expires_soon: bool,
    /// Why no new key can be wrapped for them.
    pub problem: Option<String>,
}

pub fn create(session: &mut Session, name: &str) -> Result<GroupInfo> {
    if !is_group_name(name) {
        return Err(Error::usage(format!("`{}` cannot be the name of a group", text::printable(name)))
            .hint("use up to 64 letters, digits, `-` and `_`"));
    }
    session.load_log_to_write()?;
    let ledger = session.ledger()?;
    let taken = ledger.live_groups().map(|(known, _)| known).find(|known| known.eq_ignore_ascii_case(name));
    let is_unfinished = is_unfinished(session, name)?;
    if let Some(taken) = taken.filter(|_| !is_unfinished) {
        return Err(Error::failed(format!("group {taken} exists already")).hint("see `git seal group list`"));
    }
    let me = session.author(DEFAULT_GROUP, &[])?;
    let subkey = ledger.encrypt_to(DEFAULT_GROUP, &me.id()).map(str::to_owned);
    let staging = session.staging()?;
    if !is_unfinished {
        founding::found_group(session, &me, name, subkey)?;
    }
    session.stage_records(&staging, &[])?;
    staging.commit()?;
    describe(session, Some(name))?.pop().ok_or_else(|| Error::failed("the new group is not in the log"))
}

/// Whether an interrupted run has made the group, and not staged it.
fn is_unfinished(session: &Session, name: &str) -> Result<bool> {
    let unstaged = session.unstaged_records()?;
    let creates_it = |record: &&Record| record.body.action == Action::CreateGroup && record.body.group == name;
    Ok(unstaged.iter().any(creates_it) && session.vault.is_unlocked(name))
}

pub fn list(session: &mut Session, only: Option<&str>) -> Result<Vec<GroupInfo>> {
    session.load_log_and_warn()?;
    describe(session, only)
}

pub fn describe(session: &Session, only: Option<&str>) -> Result<Vec<GroupInfo>> {
    let ledger = session.ledger()?;
    let mut groups = Vec::new();
    for (name, group) in ledger.select_groups(only)? {
        let mine: Vec<MemberId> = session.own_keys_in(name)?.iter().map(|me| me.id()).collect();
        let member = |id: &MemberId| {
            let key = in_log::key(ledger, id);
            let kind = key.as_ref().ok().map(|key| key.kind());
            let recipient = key.and_then(|key| key.recipient(ledger.encrypt_to(name, id)));
            let expires = recipient.as_ref().ok().and_then(|recipient| recipient.expires);
            MemberInfo {
                person: Person::in_log(ledger, id),
                kind,
                role: group.role(id).unwrap_or(Role::User),
                you: mine.contains(id),
                has_current_key: group.current.is_some_and(|key| group.holds(id, key)),
                expires: expires.map(text::timestamp),
                expires_soon: expires.is_some_and(|time| time < SystemTime::now() + EXPIRY_WARNING),
                problem: recipient.err().map(|error| error.message),
            }
        };
        let mut members: Vec<MemberInfo> = group.members.keys().map(member).collect();
        members.sort_by_key(|member| member.person.name.to_lowercase());
        let unlocked = session.vault.is_unlocked(name);
        let key_waiting = unlocked
            && group.current.is_some_and(|key| session.held_keys().key(key).is_none())
            && members.iter().any(|member| member.you && member.has_current_key);
        let removed = mine.is_empty()
            && !group.removed.is_empty()
            && !session.keychain.among(|key| group.removed.contains_key(key))?.is_empty();
        let current_key = group.current;
        groups.push(GroupInfo { name: name.clone(), unlocked, current_key, key_waiting, removed, members });
    }
    groups.sort_by_key(|group| group.name != DEFAULT_GROUP);
    Ok(groups)
}
