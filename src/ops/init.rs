//! Starting a log.

use serde::Serialize;

use super::{
    Session,
    personal_keys::Keys,
    rules::{Pattern, track},
    setup,
};
use crate::{
    access::{Action, Draft, GroupKeys, RecordId, Search, discover, record::LOG_DIR},
    blob::GroupKey,
    error::{Error, Result},
    git::{attributes::DEFAULT_GROUP, history},
    identity::{Identity, cert, who::Who},
};

#[derive(Serialize)]
pub struct Founder {
    pub name: String,
    pub fingerprint: String,
    /// Whether the personal key was made just now.
    pub generated: bool,
}

#[derive(Serialize)]
pub struct Initialised {
    pub root: RecordId,
    pub member: Founder,
    #[serde(flatten)]
    pub tracked: track::Tracked,
}

pub fn run(session: &mut Session, arguments: &[std::ffi::OsString], key: Option<&str>) -> Result<Initialised> {
    let patterns = Pattern::from_arguments(session.repo, arguments)?;
    session.vault.search(&session.checkout, Search::Everything, None, &[])?;
    if session.vault.state().is_some() && !is_unfinished(session)? {
        return Err(Error::failed("this repository already has a git-seal log")
            .hint("run `git seal unlock` to open it, and `git seal track PATTERN` to seal more files"));
    }
    let request = track::Request { patterns, group: None, binary: false };
    let rules = track::plan(session, &request)?;
    let personal = Keys { keychain: session.keychain, console: session.console, config: &session.repo.config };
    let member = start_log(session, &personal, key, GroupKey::generate()?)?;
    setup::install(session)?;

    let staging = session.staging()?;
    staging.set(&session.missing_records()?)?;
    let tracked = track::apply(session, &staging, &request, rules)?;
    staging.commit()?;
    Ok(Initialised { root: session.vault.ledger()?.log.root, member, tracked })
}

/// Whether this clone started a log that never reached the index or a commit.
fn is_unfinished(session: &Session) -> Result<bool> {
    Ok(session.vault.is_unlocked(DEFAULT_GROUP)
        && discover::in_index(&session.checkout)?.is_empty()
        && history::commits(session.repo, ["--all", "--full-history", "-1", "--", LOG_DIR])?.is_empty())
}

/// Writes the root record, unless an earlier run did.
pub(super) fn start_log(session: &mut Session, keys: &Keys, who: Option<&str>, key: GroupKey) -> Result<Founder> {
    let (me, generated) = if session.vault.state().is_some() {
        (session.author(DEFAULT_GROUP, None)?, false)
    } else {
        keys.find_or_make(who)?
    };
    if session.vault.state().is_none() {
        let subkey = who.map(Who::parse).transpose()?.and_then(|who| who.subkey(&me.cert));
        found_group(session, &me, DEFAULT_GROUP, subkey, key)?;
        session.vault.pin()?;
    }
    Ok(Founder { name: cert::name(&me.cert), fingerprint: me.fingerprint(), generated })
}

/// Makes a group whose only member is `me`. The first, `default`, starts the log.
pub(super) fn found_group(
    session: &mut Session,
    me: &Identity,
    name: &str,
    subkey: Option<String>,
    key: GroupKey,
) -> Result<()> {
    let (action, follows) = if name == DEFAULT_GROUP {
        (Action::Init, Vec::new())
    } else {
        (Action::CreateGroup, session.vault.ledger()?.heads())
    };
    let mut draft = Draft::new(action, name, me, follows);
    draft.wrap(&key, &me.fingerprint(), &cert::recipient(&me.cert, subkey.as_deref())?)?;
    draft.member(&me.cert, subkey)?;
    draft.new_key(&key, &[])?;
    let record = draft.sign(session.keychain)?;
    session.vault.keep(name, GroupKeys { keys: vec![key], ..GroupKeys::default() })?;
    session.vault.accept(record)
}
