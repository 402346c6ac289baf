//! Changing who can read: requests, members, groups and rotation.

pub mod add;
pub mod groups;
pub mod remove;
pub mod requests;
pub mod rotate;
mod unpublished;

use serde::Serialize;

use super::Session;
use crate::{
    access::Ledger,
    error::Result,
    identity::{Cert, cert},
};

#[derive(Clone, Serialize)]
pub struct Person {
    pub name: String,
    pub fingerprint: String,
}

impl Person {
    pub fn of(cert: &Cert) -> Self {
        Self { name: cert::name(cert), fingerprint: cert::fingerprint(cert) }
    }

    pub fn in_log(ledger: &Ledger, fingerprint: &str) -> Self {
        Self { name: ledger.name(fingerprint), fingerprint: fingerprint.to_owned() }
    }
}

impl std::fmt::Display for Person {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.name, self.fingerprint)
    }
}

/// Those of every group. None in a clone that was never unlocked, where a pusher could have made the log.
pub fn member_certs(session: &mut Session) -> Result<Vec<Cert>> {
    if !session.vault.is_pinned() {
        return Ok(Vec::new());
    }
    session.load_log()?;
    let ledger = session.vault.ledger()?;
    certs_of(ledger, ledger.live_groups().flat_map(|(_, group)| group.members.keys()))
}

/// The certificates of these people, each once.
fn certs_of<'a>(ledger: &Ledger, fingerprints: impl Iterator<Item = &'a String>) -> Result<Vec<Cert>> {
    fingerprints
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .map(|fingerprint| ledger.cert(fingerprint))
        .collect()
}
