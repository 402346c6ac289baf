//! Keeping plaintext away from the version control tools that would commit it.

use seal_base::Result;
use seal_git::{Checkout, Repo, other_vcs};
use seal_git::{OtherWorkTrees, other_vcs::OtherVcs};
use seal_guard::finding::{Finding, Kind};

use super::{Session, setup};

/// For a command that is about to open files in all work trees. With `is_allowed` the clone remembers the consent.
pub fn require_none(repo: &Repo, is_allowed: bool) -> Result<()> {
    for repo in std::iter::once(repo).chain(&OtherWorkTrees::of(repo)?.found) {
        for tool in OtherVcs::in_clone(&Checkout::new(repo))?.into_iter().filter(|tool| !tool.is_allowed) {
            if !is_allowed {
                return Err(tool.refusal());
            }
            setup::add_value(repo, other_vcs::ALLOWED, tool.word.as_ref())?;
        }
    }
    Ok(())
}

/// None in a locked clone.
pub fn findings(session: &Session) -> Result<Vec<Finding>> {
    let tools = if session.held_keys().groups.is_empty() { Vec::new() } else { OtherVcs::in_clone(&session.checkout)? };
    let finding = |tool: &OtherVcs| {
        let error = if tool.is_allowed { tool.danger() } else { tool.alarm() };
        Finding::from_error(Kind::OtherVcs, error).error_if(!tool.is_allowed)
    };
    Ok(tools.iter().map(finding).collect())
}
