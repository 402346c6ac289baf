//! Symbolic links at sealed paths. Git does not filter a link, and whatever is written to one lands
//! in its target, under the target's rule. Anyone who can push can put one there.

use bstr::{BStr, BString, ByteSlice};
use seal_base::{PathName, Result, files, text};
use seal_filter::RuleSet;

use super::copies;
use crate::Guard;
use crate::finding::{Finding, Kind};

/// The index's links that lead to a place in the work tree, each with that place.
fn links(guard: &Guard) -> Result<Vec<(BString, BString)>> {
    let top = guard.repo.work_tree()?;
    let target = |link: &BString| files::below(top, &top.join(link.to_path_lossy()));
    Ok(guard.checkout.links()?.into_iter().filter_map(|link| Some((link.clone(), target(&link)?))).collect())
}

/// The name that a link gives to `path`, if it leads there.
fn alias((link, target): &(BString, BString), path: &BStr) -> Option<BString> {
    let rest = path.strip_prefix(target.as_bytes())?;
    match rest {
        _ if target.is_empty() => Some([link, &b"/"[..], rest].concat().into()),
        [] | [b'/', ..] => Some([link, rest].concat().into()),
        _ => None,
    }
}

/// An error for each of `changed` that can be written through a path of another group than its own.
pub fn find<'p>(guard: &Guard, rule_set: &RuleSet, changed: impl Iterator<Item = &'p BStr>) -> Result<Vec<Finding>> {
    let (links, mut findings) = (links(guard)?, Vec::new());
    for path in changed.filter(|path| !links.is_empty() && !copies::is_allowed(guard.repo, path)) {
        for (link, alias) in links.iter().filter_map(|link| Some((&link.0, alias(link, path)?))) {
            let (theirs, ours) = (rule_set.protection(alias.as_bstr())?, rule_set.protection(path)?);
            if let Some(group) = theirs.group().filter(|group| Some(*group) != ours.group()) {
                let (name, group) = (PathName(link.clone()).argument(), text::printable(group));
                let message = format!(
                    "gets whatever is written to {}, which should be sealed for group {group} and is behind a symbolic link",
                    text::bytes(&alias)
                );
                let finding = Finding::error(Kind::Link, message)
                    .hint(format!("find who made the link with `git log -- {name}`, put a real file in its place, and take any secret out of this one"))
                    .hint(format!("if this file holds no secret of that group, commit with `{}`", copies::how_to_allow(path)));
                findings.push(finding.at(path));
                break;
            }
        }
    }
    Ok(findings)
}
