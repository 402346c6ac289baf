//! Starting a log.

use std::ffi::OsString;

use seal_base::{DEFAULT_GROUP, Error, Pattern, Result};
use seal_filter::{Search, discover, written};
use seal_format::log::record::LOG_DIR;
use seal_git::{attributes, history};

use super::founding::{Initialised, start_or_resume_log};
use super::migrate::sops::encrypted;
use super::rules::likely::{self, LikelySecret};
use super::rules::{patterns_of, patterns_to_seal, track};
use super::{Session, fresh, other_vcs, setup};

pub struct Request {
    pub patterns: Vec<OsString>,
    pub key: Option<String>,
    pub fresh: bool,
    pub ignored: bool,
    pub allow_other_vcs: bool,
}

pub fn run(session: &mut Session, asked: &Request) -> Result<Initialised> {
    let patterns = patterns_to_seal(session.repo, &asked.patterns)?;
    other_vcs::require_none(session.repo, asked.allow_other_vcs)?;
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
    point_to_migrations(session)?;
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
    let member = start_or_resume_log(session, key, &rules)?;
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

/// Tracking another tool's file would seal its ciphertext.
fn point_to_migrations(session: &Session) -> Result<()> {
    let lines = attributes::each_line(&session.checkout.attribute_files()?);
    let has_transcrypt = lines.iter().any(|(_, line)| line.transcrypt_context().is_some());
    // Searching every file would take long, and a partial clone would fetch them.
    let likely = ["*secret*", "*sops*", "*.enc", "*.enc.*", "*.env"];
    let has_sops = !session.checkout.entries_matching(|path| path.ends_with(encrypted::CONFIG.as_bytes()))?.is_empty()
        || !session.repo.is_partial() && !encrypted::find(session, &likely)?.is_empty();
    for (tool, _) in [("transcrypt", has_transcrypt), ("sops", has_sops)].into_iter().filter(|(_, is_used)| *is_used) {
        session.console.warn(format_args!(
            "this repository uses {tool}\nhint: `git seal migrate {tool}` decrypts its files and seals them, which `init` and `track` do not"
        ));
    }
    Ok(())
}

/// The patterns of the likely secrets that the person wants sealed.
fn offer(session: &Session, likely_secrets: &[LikelySecret]) -> Result<Vec<Pattern>> {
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
