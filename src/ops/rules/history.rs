//! Secrets that were committed before their rule.

use std::collections::BTreeSet;

use bstr::ByteSlice;

use super::Pattern;
use crate::{
    access::stored_shape,
    blob::Shape,
    error::Result,
    git::history,
    ops::Session,
    text::{self, PathName},
};

/// Warns of, and returns, the matching files that some commit has in plaintext.
pub fn plaintext_in_history(session: &Session, patterns: &[Pattern]) -> Result<Vec<PathName>> {
    let pathspecs: Vec<_> = patterns.iter().map(Pattern::pathspec).collect();
    let mut found = BTreeSet::new();
    for history::Change { path, new, .. } in history::changes_to(session.repo, &["--all"], &pathspecs)? {
        if let Some(blob) = new.filter(|_| !found.contains(&path))
            && session.checkout.attributes(path.as_bstr())?.is_sealed()
            && stored_shape(&session.repo.objects, blob)? == Shape::Plain
        {
            found.insert(path);
        }
    }
    let found: Vec<PathName> = found.into_iter().map(PathName).collect();
    if !found.is_empty() {
        session.console.warn(format_args!(
            "the plaintext of these files is in this repository's history, and sealing them now does not remove it:{}\n\
             hint: change those secrets; then, if you need to, rewrite history with git-filter-repo",
            text::listing(&found)
        ));
    }
    Ok(found)
}
