//! Finding, explaining and repairing faults in a clone's set-up.

mod clone;
mod rules;
mod state;

use seal_base::{Console, Result};
use seal_git::Repo;
use seal_guard::finding::Finding;
use seal_keys::Keychain;
use serde::Serialize;

use super::rules::{drift, unused};
use super::{Session, other_vcs, packagers};

#[derive(Serialize)]
pub struct Diagnosis {
    /// What `--fix` repaired.
    pub fixed: Vec<Finding>,
    /// What is wrong now.
    pub findings: Vec<Finding>,
}

/// For a session whose log is loaded. `try_hooks` runs each hook up to its guard.
pub fn findings(session: &Session, try_hooks: bool) -> Result<Vec<Finding>> {
    let mut findings = clone::findings(session, try_hooks)?;
    findings.extend(rules::examine(session)?.findings);
    findings.extend(other_vcs::findings(session)?);
    let sealed = session.sealed_entries()?;
    findings.extend(packagers::findings(session.repo, sealed.iter().map(|(entry, _)| entry.path.as_ref()))?);
    Ok(findings)
}

/// Those, and the ones about rules that `status` has too. Rules work unsigned, so that is a fault
/// only when it is about to be repaired.
fn all_findings(session: &Session, fix: bool) -> Result<Vec<Finding>> {
    let (mut all, rule_set) = (findings(session, true)?, session.rule_set()?);
    let weakened = drift::rule_findings(session, &rule_set)?;
    let is_new = |weak: &Finding| {
        weak.line.is_none() || all.iter().all(|known| (&known.path, known.line) != (&weak.path, weak.line))
    };
    all.extend(weakened.into_iter().filter(is_new).collect::<Vec<_>>());
    all.extend(drift::unsigned_finding(session, &rule_set)?.filter(|finding| fix && finding.fixable));
    all.extend(unused::finding(session)?);
    Ok(all)
}

pub fn examine(session: &mut Session) -> Result<Diagnosis> {
    session.repo.work_tree()?;
    session.leave_out_unfetched_files();
    session.load_log_and_warn()?;
    Ok(Diagnosis { fixed: Vec::new(), findings: all_findings(session, false)? })
}

pub fn fix(repo: &Repo, console: &Console, keychain: &Keychain) -> Result<Diagnosis> {
    let (mut session, mut fixed) = state::repaired_session(repo, console, keychain)?;
    let session = &mut session;
    session.load_log_and_warn()?;
    let before = all_findings(session, true)?;
    if !before.iter().any(|finding| finding.fixable) {
        return Ok(Diagnosis { fixed, findings: before });
    }
    clone::repair(session, &before)?;
    // What a repair has just saved from the mirror is not thrown away in the same breath.
    let forgotten = if fixed.is_empty() { unused::find(session)? } else { Vec::new() };
    session.vault.update().forget_rules(&session.checkout, &forgotten)?;
    rules::repair(session)?;

    // Git's config and the rules have changed, so look again with fresh eyes.
    let repo = Repo::discover()?;
    let mut again = Session::new(&repo, session.console, session.keychain)?;
    again.load_log()?;
    let after = all_findings(&again, true)?;
    let remains = |old: &Finding| {
        after.iter().any(|new| (new.kind, &new.path, &new.message) == (old.kind, &old.path, &old.message))
    };
    fixed.extend(before.into_iter().filter(|finding| !remains(finding)));
    Ok(Diagnosis { fixed, findings: after })
}
