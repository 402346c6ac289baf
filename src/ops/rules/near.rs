//! A mistyped name seals nothing, and leaves the file that was meant to be committed in plaintext.

use std::collections::HashSet;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{PathName, Pattern, Patterns, Result, files};
use seal_git::{attributes, work_tree};

use super::{Matches, pattern::composed};
use crate::ops::Session;

/// How many slips of the hand a name may be away from the one that was meant.
const MOST_TYPOS: usize = 2;

/// Warns of each name that matches no file. A pattern with wildcards is often written for files to come.
pub fn warn_of_unmatched(session: &Session, patterns: &[Pattern], matches: &Matches) -> Result<()> {
    let case = session.checkout.outer.case;
    let files = Patterns::from_iter(patterns.iter().cloned()).sort(matches.paths(), case);
    let with_files = patterns.iter().zip(files).filter(|(_, files)| !files.is_empty());
    // Of a name's two spellings the composed one stands for both.
    let matched: HashSet<Pattern> = with_files.map(|(pattern, _)| composed(pattern)).collect();
    let is_unmatched = |pattern: &Pattern| composed(pattern) == *pattern && !matched.contains(pattern);
    for pattern in patterns.iter().filter(|pattern| pattern.0.find_byteset(b"*?[").is_none() && is_unmatched(pattern)) {
        let name = pattern.0.strip_prefix(b"/").unwrap_or(&pattern.0).as_bstr();
        // A file that holds keys is there, and has had its own warning.
        if work_tree::find(session.repo, name)?.is_some() {
            continue;
        }
        let hint = nearest(session, name)?
            .map(|meant| format!("\nhint: if you meant {meant}, run `git seal track {}`", meant.argument()));
        session.console.warn(format_args!("{pattern} matches no file yet{}", hint.unwrap_or_default()));
    }
    Ok(())
}

/// The most similar name in the directory of `name`, whether or not git ignores it.
fn nearest(session: &Session, name: &BStr) -> Result<Option<PathName>> {
    let (directory, typed) = name.split_at(name.rfind_byte(b'/').map_or(0, |slash| slash + 1));
    let Some(place) = work_tree::locate(session.repo, name)? else { return Ok(None) };
    let present = place.parent().map(files::names_in).transpose()?.unwrap_or_default();
    let typed = typed.to_str_lossy().to_lowercase();
    let typos = |present: &String| strsim::damerau_levenshtein(&typed, &present.to_lowercase());
    let candidates =
        present.into_iter().filter(|present| present != ".git" && !attributes::is_exempt(present.as_str().into()));
    let meant = candidates.filter(|present| typos(present) <= MOST_TYPOS.min(typed.len() / 3)).min_by_key(typos);
    // A hint's path starts in the current directory.
    let directory = directory.strip_prefix(session.repo.prefix.as_bytes()).unwrap_or(directory);
    Ok(meant.map(|meant| PathName(BString::from([directory, meant.as_bytes()].concat()))))
}
