//! Verifying the log for someone who does not unlock.

use seal_base::Result;
use seal_git::locked_work_tree;
use seal_keys::in_log;

use crate::ops::unlock::{self, Unlocked};
use crate::ops::{Session, setup, substitutes::Substitutes, team::newcomer};

fn require_membership(session: &Session) -> Result<()> {
    let ledger = session.ledger()?;
    for (_, group) in ledger.live_groups() {
        if in_log::may_read(ledger, group, session.keychain)? {
            return Ok(());
        }
    }
    Err(newcomer::why_no_access(session, in_log::likeliest_group(ledger, session.keychain)?)?)
}

/// Returns whether the clone has yet to commit to the log that it has found.
fn verify(session: &mut Session, trust: &[String]) -> Result<bool> {
    session.leave_out_unfetched_files();
    session.vault.allow_borrowing();
    session.load_log_trusting(trust)?;
    session.warn_of_flaws();
    let is_first_use = !session.vault.known.is_pinned();
    if is_first_use { require_membership(session).map(|()| true) } else { Ok(false) }
}

/// As at a first `unlock`, the clone commits to its log. Otherwise a pusher could replace that between two runs.
pub fn enter(session: &mut Session, trust: &[String]) -> Result<()> {
    if !verify(session, trust)? {
        return Ok(());
    }
    let root = session.ledger()?.log.root;
    match session.vault.update().pin() {
        // A job may have the clone read-only.
        Err(error) => session.console.warn(error.during(format_args!("the root {root} is trusted for this run only"))),
        Ok(()) if trust.is_empty() => session.console.note(format_args!("Root: {root}\n{}", unlock::FIRST_USE)),
        Ok(()) => {}
    }
    Ok(())
}

/// Sets up a new clone as `unlock` would, but for keys and plaintext.
pub fn stay_locked(session: &mut Session, request: &unlock::Request) -> Result<Unlocked> {
    request.key.as_deref().map(|who| session.personal_keys().use_only(who)).transpose()?;
    let trusted_on_first_use = verify(session, &request.trust)? && request.trust.is_empty();
    session.vault.update().pin()?;
    locked_work_tree::set(session.repo, true)?;
    setup::install(session)?;
    let mut report = unlock::conclude(session, trusted_on_first_use, unlock::Opened::default())?;
    report.substitutes = Substitutes::in_index(session)?;
    report.substitutes.report(session.console, request.strict, &mut report.opened.failed);
    Ok(report)
}
