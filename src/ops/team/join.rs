//! Asking for access.

use bstr::ByteSlice;
use seal_base::{Code, DEFAULT_GROUP, PathName, Result};
use seal_format::KeyKind;
use seal_git::work_tree;
use seal_keys::{Identity, in_log};
use serde::Serialize;

use super::{Person, newcomer, requests};
use crate::ops::{Session, setup};

#[derive(Serialize)]
pub struct Joined {
    #[serde(flatten)]
    pub person: Person,
    /// Whether the personal key was made just now.
    pub generated: bool,
    /// `None` for someone who is a member already.
    pub request: Option<PathName>,
    /// False for a request that had been committed already.
    #[serde(skip)]
    pub is_staged: bool,
    /// What is left to do: for a request, or for each group that a member is not in.
    #[serde(skip)]
    pub next_steps: Vec<String>,
}

pub fn run(session: &mut Session, key: Option<&str>) -> Result<Joined> {
    match session.load_log() {
        // Asking gives nothing away, and a newcomer has no way yet to say which log is the right one.
        Err(error) if error.code == Code::Untrusted => session.console.warn(error),
        loaded => loaded?,
    }
    session.warn_of_flaws();
    let keys = session.personal_keys();
    let (me, generated) = match key {
        Some(who) => (keys.choose(who)?.identity, false),
        None => key_in_use(session)?.map_or_else(|| keys.find_or_make(), |me| Ok((me, false)))?,
    };
    ask(session, &me, generated)
}

/// A key other than the default one that is a member already, or has asked to be.
fn key_in_use(session: &Session) -> Result<Option<Identity>> {
    let mut mine = session.own_keys_in(DEFAULT_GROUP)?;
    if mine.is_empty() {
        mine = requests::own_waiting_keys(session)?;
    }
    Ok(mine.into_iter().find(|me| me.key.kind() != KeyKind::OpenPgp))
}

/// Stages a request, unless this key is a member.
pub fn ask(session: &mut Session, me: &Identity, generated: bool) -> Result<Joined> {
    let id = me.id();
    if let Ok(ledger) = session.ledger()
        && ledger.group(DEFAULT_GROUP).is_ok_and(|group| group.members.contains_key(&id))
    {
        let others = ledger.live_groups().filter(|(_, group)| !group.members.contains_key(&id));
        let next_steps =
            others.map(|(name, _)| format!("For group {name}, {}.", in_log::how_to_be_added(ledger, name, &id)));
        return Ok(Joined {
            person: Person::in_log(ledger, &id),
            generated,
            request: None,
            is_staged: false,
            next_steps: next_steps.collect(),
        });
    }
    me.key.recipient(None)?;
    // From here on this clone refuses plaintext at sealed paths.
    setup::install(session)?;

    let key = session.personal_keys().as_member(me);
    let content = if key.kind() == KeyKind::OpenPgp { key.stored()? } else { key.exported()? };
    let (path, staging) = (requests::path_for(&key), session.staging()?);
    requests::clear(session, &staging, &[], std::slice::from_ref(&id))?;
    staging.set(&work_tree::write_and_store(session.repo, &[(path.as_bstr(), content.as_bytes())])?)?;
    staging.commit()?;
    session.checkout.notice_new_index();
    let next_steps = newcomer::steps_after_asking(session, &key, DEFAULT_GROUP)?;
    let is_staged = newcomer::is_request_staged(session, &key)?;
    Ok(Joined { person: Person::of(&key), generated, request: Some(PathName(path)), is_staged, next_steps })
}
