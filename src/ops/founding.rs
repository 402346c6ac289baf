//! Starting a log or a group, with its first member and its first key.

use seal_base::{DEFAULT_GROUP, PathName, Result};
use seal_format::blob::GroupKey;
use seal_format::log::{Action, RecordId, Rule, record::Role};
use seal_keys::{Identity, in_log::Draft};
use serde::Serialize;

use super::rules::{likely::LikelySecret, signing, track};
use super::{Session, personal_keys::Chosen};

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
    /// With `--fresh`: the roots of the logs that this one replaces.
    pub replaces: Vec<RecordId>,
    /// With `--fresh`: the sealed files that this clone could not open, and deleted.
    pub deleted: Vec<PathName>,
    /// Where no pattern was given or chosen: the files that look like secrets.
    pub likely_secrets: Vec<LikelySecret>,
}

/// [`start_log`], unless an earlier run got that far.
pub(super) fn start_or_resume_log(session: &mut Session, chosen: Option<Chosen>, rules: &[Rule]) -> Result<Founder> {
    if session.state().is_none() {
        return start_log(session, chosen, rules, &[]);
    }
    let me = session.author(DEFAULT_GROUP, &[])?;
    Ok(Founder { name: session.ledger()?.name(&me.id()), fingerprint: me.key.fingerprint(), generated: false })
}

/// Writes a root record, which makes the chosen key, or the usual one, the only member of `default`.
pub(super) fn start_log(
    session: &mut Session,
    chosen: Option<Chosen>,
    rules: &[Rule],
    replaces: &[RecordId],
) -> Result<Founder> {
    let keys = session.personal_keys();
    let ((mut me, generated), subkey) = match chosen {
        Some(chosen) => ((chosen.identity, false), chosen.subkey),
        None => (keys.find_or_make()?, None),
    };
    me.key = keys.as_member(&me);
    let mut draft = Draft::root(&me, replaces.to_vec());
    draft.rules(signing::paths_of(rules, DEFAULT_GROUP));
    found(session, draft, &me, DEFAULT_GROUP, subkey)?;
    Ok(Founder { name: me.key.name(), fingerprint: me.key.fingerprint(), generated })
}

/// Makes another group, whose only member is `me`.
pub(super) fn found_group(session: &mut Session, me: &Identity, name: &str, subkey: Option<String>) -> Result<()> {
    // A key file may call its owner something else than the log does.
    let mut me = me.clone();
    me.key = me.key.clone().named(&session.ledger()?.name(&me.id()));
    let draft = Draft::on(&session.branch()?, Action::CreateGroup, name, &me, &[]);
    found(session, draft, &me, name, subkey)
}

fn found(session: &mut Session, mut draft: Draft, me: &Identity, name: &str, subkey: Option<String>) -> Result<()> {
    let key = GroupKey::generate()?;
    let recipient = me.key.recipient(subkey.as_deref())?;
    draft.member(&me.key, Role::Admin, subkey)?;
    draft.wrap(session.keychain, &key, &me.id(), &recipient)?;
    draft.new_key(&key, &[])?;
    session.record_with_key(draft, name, key)
}
