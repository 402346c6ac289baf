//! What `init` or `track` would cover, for `--dry-run`.

use std::{collections::BTreeSet, ffi::OsString};

use bstr::ByteSlice;
use seal_base::{PathName, Patterns, Result};
use serde::Serialize;

use super::likely::{self, LikelySecret};
use super::{Matches, near, patterns_to_seal};
use crate::ops::Session;

#[derive(Serialize)]
pub struct Preview {
    pub dry_run: bool,
    pub patterns: Vec<PathName>,
    pub files: Vec<PathName>,
    pub ignored: Vec<PathName>,
    /// The arguments that match no file.
    pub unmatched: Vec<String>,
    /// With no arguments: the files that look like secrets.
    pub likely_secrets: Vec<LikelySecret>,
}

/// Needs no log and no key. `stages_ignored` counts the files that git ignores among the others.
pub fn run(session: &Session, arguments: &[OsString], stages_ignored: bool) -> Result<Preview> {
    session.repo.work_tree()?;
    let patterns = patterns_to_seal(session.repo, arguments)?;
    let (matches, case) = (Matches::of(session, &patterns)?, session.checkout.outer.case);
    near::warn_of_unmatched(session, &patterns, &matches)?;
    let mut unmatched = Vec::new();
    for argument in arguments {
        let own = patterns_to_seal(session.repo, std::slice::from_ref(argument))?;
        let is_match = Patterns::matcher(&own, case);
        if !matches.paths().any(|path| is_match(path.as_bstr())) {
            unmatched.push(argument.to_string_lossy().into_owned());
        }
    }
    let all: BTreeSet<PathName> = matches.paths().cloned().map(PathName).collect();
    let (ignored, files) = all.into_iter().partition(|path| !stages_ignored && matches.ignored.contains(&path.0));
    let likely_secrets = if arguments.is_empty() { likely::find(session)? } else { Vec::new() };
    let patterns = patterns.into_iter().map(|pattern| PathName(pattern.0)).collect();
    Ok(Preview { dry_run: true, patterns, files, ignored, unmatched, likely_secrets })
}
