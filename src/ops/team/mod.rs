//! Changing who can read: requests, members, roles, groups and rotation.

pub mod add;
pub mod exchange;
pub mod grant;
pub mod groups;
pub mod join;
pub mod newcomer;
mod plugins;
pub mod remove;
pub mod removed;
pub mod renew;
pub mod replace;
pub mod requests;
pub mod rotate;
pub mod sync;
mod unpublished;
pub mod update;

use seal_base::Result;
use seal_format::{MemberId, log::Ledger};
use seal_keys::{MemberKey, in_log};
use serde::Serialize;

use super::Session;

#[derive(Clone, Default, PartialEq, Serialize)]
pub struct Person {
    pub name: String,
    pub fingerprint: String,
    #[serde(skip)]
    pub id: MemberId,
}

impl Person {
    pub fn of(key: &MemberKey) -> Self {
        Self { name: key.name(), fingerprint: key.fingerprint(), id: key.id() }
    }

    pub fn in_log(ledger: &Ledger, id: &MemberId) -> Self {
        Self { name: ledger.name(id), fingerprint: in_log::fingerprint(ledger, id), id: id.clone() }
    }
}

impl std::fmt::Display for Person {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.name, self.fingerprint)
    }
}

/// Those of every group. None outside a clone, or in one that was never unlocked, where a pusher could have
/// made the log.
pub fn member_keys(clone: Option<Session>) -> Result<Vec<MemberKey>> {
    let Some(mut session) = clone.filter(|session| session.vault.known.is_pinned()) else { return Ok(Vec::new()) };
    session.load_log()?;
    let ledger = session.ledger()?;
    in_log::keys_of(ledger, ledger.members())
}
