//! Finding, explaining and repairing faults in a clone's set-up.

mod clone;
mod rules;

use serde::Serialize;

use super::{Session, finding::Finding};
use crate::{access::Search, error::Result};

#[derive(Serialize)]
pub struct Diagnosis {
    /// What `--fix` repaired.
    pub fixed: Vec<Finding>,
    /// What is wrong now.
    pub findings: Vec<Finding>,
}

/// For a session whose log is loaded.
pub fn findings(session: &Session) -> Result<Vec<Finding>> {
    let mut findings = clone::findings(session)?;
    findings.extend(rules::examine(session)?.findings);
    Ok(findings)
}

pub fn run(session: &mut Session, fix: bool) -> Result<Diagnosis> {
    session.repo.work_tree()?;
    session.vault.search(&session.checkout, Search::Careful, None, &[])?;
    session.vault.ledger()?;
    session.warn_of_flaws();
    let before = findings(session)?;
    if !fix || !before.iter().any(|finding| finding.fixable) {
        return Ok(Diagnosis { fixed: Vec::new(), findings: before });
    }
    clone::repair(session, &before)?;
    rules::repair(session)?;

    // Git's config and the rules have changed, so look again with fresh eyes.
    let repo = crate::git::Repo::discover()?;
    let after = findings(&{
        let mut again = Session::new(&repo, session.console, session.keychain)?;
        again.load_log()?;
        again
    })?;
    let remains = |old: &Finding| {
        after.iter().any(|new| (new.kind, &new.path, &new.message) == (old.kind, &old.path, &old.message))
    };
    Ok(Diagnosis { fixed: before.into_iter().filter(|finding| !remains(finding)).collect(), findings: after })
}
