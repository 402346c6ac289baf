//! Finding, explaining and repairing faults in a clone's set-up.

mod clone;
mod rules;

use seal_base::Result;
use seal_guard::finding::Finding;
use serde::Serialize;

use super::Session;
use super::rules::{drift, unused};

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

pub fn run(session: &mut Session, fix: bool) -> Result<Diagnosis> {
    session.repo.work_tree()?;
    session.load_log_and_warn()?;
    let before = all_findings(session, fix)?;
    if !fix || !before.iter().any(|finding| finding.fixable) {
        return Ok(Diagnosis { fixed: Vec::new(), findings: before });
    }
    clone::repair(session, &before)?;
    let forgotten = unused::find(session)?;
    session.vault.update().forget_rules(&session.checkout, &forgotten)?;
    rules::repair(session)?;

    // Git's config and the rules have changed, so look again with fresh eyes.
    let repo = seal_git::Repo::discover()?;
    let mut again = Session::new(&repo, session.console, session.keychain)?;
    again.load_log()?;
    let after = all_findings(&again, fix)?;
    let remains = |old: &Finding| {
        after.iter().any(|new| (new.kind, &new.path, &new.message) == (old.kind, &old.path, &old.message))
    };
    Ok(Diagnosis { fixed: before.into_iter().filter(|finding| !remains(finding)).collect(), findings: after })
}
