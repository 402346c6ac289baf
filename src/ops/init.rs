//! Starting a log.

use serde::Serialize;

use super::{
    Session, fresh,
    personal_keys::Keys,
    rules::{Pattern, signing, track},
    setup,
};
use crate::{
    access::{Action, Draft, GroupKeys, RecordId, Rule, Search, discover, record::LOG_DIR, written},
    blob::GroupKey,
    error::{Error, Result},
    git::{attributes::DEFAULT_GROUP, history},
    identity::{Identity, cert, who::Who},
    text::PathName,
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
    /// With `--fresh`: the roots of the logs that this one replaces.
    pub replaces: Vec<RecordId>,
    /// With `--fresh`: the sealed files that this clone could not open, and deleted.
    pub deleted: Vec<PathName>,
}

/// What goes into a root record, beside its founder.
#[derive(Default)]
pub(super) struct Root {
    pub rules: Vec<Rule>,
    pub replaces: Vec<RecordId>,
}

pub fn run(
    session: &mut Session,
    arguments: &[std::ffi::OsString],
    key: Option<&str>,
    is_fresh: bool,
) -> Result<Initialised> {
    let request = track::Request { patterns: Pattern::from_arguments(session.repo, arguments)?, ..Default::default() };
    if is_fresh && let Some(report) = fresh::run(session, &request, key)? {
        return Ok(report);
    }
    session.vault.refresh(&session.checkout, Search::Everything)?;
    if session.vault.state().is_some() && !is_unfinished(session)? {
        return Err(Error::failed("this repository already has a git-seal log")
            .hint("run `git seal unlock` to open it, and `git seal track PATTERN` to seal more files")
            .hint(
                "if it is a copy of another, such as a template, `git seal init --fresh` gives it a log of its own",
            ));
    }
    let plan = track::plan(session, &request)?;
    let mut rules = plan.rules.clone();
    // Lines that were written by hand are signed too, if they are going into the same commit.
    let by_hand = match request.patterns.is_empty() {
        true => written::in_index(&session.checkout)?,
        false => written::in_work_tree(&session.checkout, &[])?,
    };
    rules.extend(
        by_hand.into_iter().filter(|rule| plan.rules.iter().all(|new| !new.paths.pattern.is(&rule.paths.pattern))),
    );
    let member = match session.vault.state() {
        Some(_) => founder(session)?,
        None => start_log(session, key, Root { rules, replaces: Vec::new() })?,
    };
    setup::install(session)?;

    let staging = session.staging()?;
    let tracked = track::apply(session, &staging, &request, plan)?;
    staging.commit()?;
    Ok(Initialised {
        root: session.vault.ledger()?.log.root,
        member,
        tracked,
        replaces: Vec::new(),
        deleted: Vec::new(),
    })
}

/// Whether this clone started a log that never reached the index or a commit.
fn is_unfinished(session: &Session) -> Result<bool> {
    Ok(session.vault.is_unlocked(DEFAULT_GROUP)
        && discover::in_index(&session.checkout)?.is_empty()
        && history::commits(session.repo, ["--all", "--full-history", "-1", "--", LOG_DIR])?.is_empty())
}

/// For a log that an earlier run started.
pub(super) fn founder(session: &Session) -> Result<Founder> {
    let me = session.author(DEFAULT_GROUP, None)?;
    Ok(Founder { name: cert::name(&me.cert), fingerprint: me.fingerprint(), generated: false })
}

/// Writes a root record, which makes `who` the only member of `default`.
pub(super) fn start_log(session: &mut Session, who: Option<&str>, root: Root) -> Result<Founder> {
    let keys = Keys { keychain: session.keychain, console: session.console, config: &session.repo.config };
    let (me, generated) = keys.find_or_make(who)?;
    let subkey = who.map(Who::parse).transpose()?.and_then(|who| who.subkey(&me.cert));
    let mut draft = Draft::root(&me, root.replaces);
    draft.rules(signing::paths_of(&root.rules, DEFAULT_GROUP));
    found(session, draft, &me, DEFAULT_GROUP, subkey)?;
    Ok(Founder { name: cert::name(&me.cert), fingerprint: me.fingerprint(), generated })
}

/// Makes another group, whose only member is `me`.
pub(super) fn found_group(session: &mut Session, me: &Identity, name: &str, subkey: Option<String>) -> Result<()> {
    let draft = session.branch()?.draft(Action::CreateGroup, name, me, &[]);
    found(session, draft, me, name, subkey)
}

fn found(session: &mut Session, mut draft: Draft, me: &Identity, name: &str, subkey: Option<String>) -> Result<()> {
    let key = GroupKey::generate()?;
    draft.wrap(&key, &me.fingerprint(), &cert::recipient(&me.cert, subkey.as_deref())?)?;
    draft.member(&me.cert, subkey)?;
    draft.new_key(&key, &[])?;
    let record = draft.sign(session.keychain)?;
    session.vault.keep(name, GroupKeys { keys: vec![key], ..GroupKeys::default() })?;
    session.accept(record)
}
