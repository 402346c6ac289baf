//! Secrets that were committed before their rule.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use gix_glob::pattern::Case;
use seal_base::{PathName, Pattern, Result};
use seal_filter::stored_shape;
use seal_format::blob::Shape;
use seal_git::{history, new_files};

use crate::ops::Session;

/// Warns of, and returns, the matching files that some commit has in plaintext.
pub fn plaintext_in_history(session: &Session, patterns: &[Pattern]) -> Result<Vec<PathName>> {
    if patterns.is_empty() {
        return Ok(Vec::new());
    }
    let (repo, matches) = (session.repo, Pattern::matcher(patterns, Case::Fold));
    let (may_hold, rule_set) = (Pattern::directory_matcher(patterns), session.rule_set()?);
    let mut found = BTreeSet::new();
    new_files::in_history(repo, &history::tips(repo)?.all, may_hold, |path, blob| {
        if matches(path.as_bstr())
            && !found.contains(&path)
            && rule_set.seals(path.as_bstr())?
            && stored_shape(&repo.objects, blob)? == Shape::Plain
        {
            found.insert(path);
        }
        Ok(())
    })?;
    let found: Vec<PathName> = found.into_iter().map(PathName).collect();
    session.console.warn_if_any(&found, |files| {
        format!("the plaintext of these files is in this repository's history, and sealing them now does not remove it:{files}\n\
             hint: change those secrets; then, if you need to, rewrite history with git-filter-repo")
    });
    Ok(found)
}
