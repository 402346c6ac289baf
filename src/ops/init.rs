//! Starting a log.

use std::ffi::OsString;

use seal_base::{DEFAULT_GROUP, Error, PathName, Pattern, Result};
use seal_filter::{Search, discover, written};
use seal_format::log::{
    Action, RecordId, Rule,
    record::{LOG_DIR, Role},
};
use seal_format::{GroupKeys, blob::GroupKey};
use seal_git::history;
use seal_keys::{Identity, in_log::Draft};
use serde::Serialize;

use super::{
    Session, fresh,
    personal_keys::Chosen,
    rules::{
        likely::{self, Likely},
        patterns_of, signing, track,
    },
    setup,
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
    /// Where no pattern was given or chosen: the files that look like secrets.
    pub likely_secrets: Vec<Likely>,
}

pub struct Request {
    pub patterns: Vec<OsString>,
    pub key: Option<String>,
    pub fresh: bool,
    pub ignored: bool,
}

/// What goes into a root record, beside its founder.
#[derive(Default)]
pub(super) struct Root {
    pub rules: Vec<Rule>,
    pub replaces: Vec<RecordId>,
}

pub fn run(session: &mut Session, asked: &Request) -> Result<Initialised> {
    let patterns = patterns_of(session.repo, &asked.patterns)?;
    let mut request = track::Request { patterns, ignored: asked.ignored, ..Default::default() };
    if asked.fresh
        && let Some(report) = fresh::run(session, &request, asked.key.as_deref())?
    {
        return Ok(report);
    }
    session.vault.update().refresh(&session.checkout, Search::Everything)?;
    if session.state().is_some() && !is_unfinished(session)? {
        return Err(Error::failed("this repository already has a git-seal log")
            .hint("run `git seal unlock` to open it, and `git seal track PATTERN` to seal more files")
            .hint(
                "if it is a copy of another, such as a template, `git seal init --fresh` gives it a log of its own",
            ));
    }
    // Before the plan, which must leave the key's own file out.
    let key = asked.key.as_deref().map(|who| session.personal_keys().choose(who)).transpose()?;
    let mut likely_secrets = if request.patterns.is_empty() { likely::find(session)? } else { Vec::new() };
    request.patterns.extend(offer(session, &likely_secrets)?);
    likely_secrets.retain(|_| request.patterns.is_empty());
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
    let member = match session.state() {
        Some(_) => founder(session)?,
        None => start_log(session, key, Root { rules, replaces: Vec::new() })?,
    };
    setup::install(session)?;

    let staging = session.staging()?;
    let tracked = track::apply(session, &staging, &request, plan)?;
    staging.commit()?;
    Ok(Initialised {
        root: session.ledger()?.log.root,
        member,
        tracked,
        replaces: Vec::new(),
        deleted: Vec::new(),
        likely_secrets,
    })
}

/// The patterns of the likely secrets that the person wants sealed.
fn offer(session: &Session, likely_secrets: &[Likely]) -> Result<Vec<Pattern>> {
    let mut chosen = Vec::new();
    for likely in likely_secrets {
        let remark = if likely.ignored { ", which git ignores," } else { "" };
        if session.console.offer(&format!("{}{remark} looks like a secret. Seal it?", likely.path))? {
            chosen.push(likely.argument());
        }
    }
    patterns_of(session.repo, &chosen)
}

/// Whether this clone started a log that never reached the index or a commit.
fn is_unfinished(session: &Session) -> Result<bool> {
    Ok(session.vault.is_unlocked(DEFAULT_GROUP)
        && discover::in_index(&session.checkout)?.is_empty()
        && history::commits(session.repo, ["--all", "--full-history", "-1", "--", LOG_DIR])?.is_empty())
}

/// For a log that an earlier run started.
pub(super) fn founder(session: &Session) -> Result<Founder> {
    let me = session.author(DEFAULT_GROUP, &[])?;
    Ok(Founder { name: session.ledger()?.name(&me.id()), fingerprint: me.key.fingerprint(), generated: false })
}

/// Writes a root record, which makes the chosen key, or the usual one, the only member of `default`.
pub(super) fn start_log(session: &mut Session, chosen: Option<Chosen>, root: Root) -> Result<Founder> {
    let keys = session.personal_keys();
    let ((mut me, generated), subkey) = match chosen {
        Some(chosen) => ((chosen.identity, false), chosen.subkey),
        None => (keys.find_or_make()?, None),
    };
    me.key = keys.as_member(&me);
    let mut draft = Draft::root(&me, root.replaces);
    draft.rules(signing::paths_of(&root.rules, DEFAULT_GROUP));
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
    let record = draft.sign(session.keychain)?;
    session.vault.keep(name, GroupKeys { keys: vec![key], ..GroupKeys::default() })?;
    session.accept(record)
}
