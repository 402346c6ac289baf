//! Secrets that were committed before their rule.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use gix_glob::pattern::Case;
use seal_base::{PathName, Pattern, Patterns, Result};
use seal_format::blob::{Shape, other_tools::encrypted_by};
use seal_git::{history, new_files};

use super::other_tools::SEARCHED;
use crate::ops::Session;

/// Warns of, and returns, the matching files that some commit has in plaintext.
pub fn plaintext_in_history(session: &Session, patterns: &[Pattern]) -> Result<Vec<PathName>> {
    if patterns.is_empty() {
        return Ok(Vec::new());
    }
    let (repo, matches) = (session.repo, Patterns::matcher(patterns, Case::Fold));
    let (may_hold, rule_set) = (Pattern::directory_matcher(patterns), session.rule_set()?);
    let mut versions = Vec::new();
    new_files::in_history(repo, &history::tips(repo)?.all, may_hold, |path, blob| {
        versions.extend((matches(path.as_bstr()) && rule_set.seals(path.as_bstr())?).then_some((PathName(path), blob)));
        Ok(())
    })?;
    repo.prefetch(versions.iter().map(|(_, blob)| *blob));
    let (mut found, mut of_other_tools) = (BTreeSet::new(), BTreeMap::new());
    for (path, blob) in versions {
        if found.contains(&path) {
            continue;
        }
        let (start, size) = repo.objects.start(blob, SEARCHED)?;
        match (Shape::of_start(&start, size), encrypted_by(&start)) {
            (Shape::Plain, Some(tool)) => drop(of_other_tools.insert(path, tool)),
            (Shape::Plain, None) => drop(found.insert(path)),
            _ => {}
        }
    }
    of_other_tools.retain(|path, _| !found.contains(path));
    let of_other_tools: Vec<String> = of_other_tools.iter().map(|(path, tool)| format!("{path} ({tool})")).collect();
    session.console.warn_if_any(&of_other_tools, |files| {
        format!("earlier commits have these files as another tool encrypted them, and whoever has that tool's key can read those:{files}\n\
                 hint: sops and dotenvx can also leave single values unencrypted")
    });
    let found = Vec::from_iter(found);
    session.console.warn_if_any(&found, |files| {
        format!("the plaintext of these files is in this repository's history, and sealing them now does not remove it:{files}\n\
                 hint: change those secrets; after your commit, `git seal rewrite` can seal the old versions too")
    });
    Ok(found)
}
