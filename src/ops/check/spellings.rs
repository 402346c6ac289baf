//! Sealed files that were staged under another of their names, for which git ran no filter or chose another group.

use bstr::{BStr, ByteSlice};

use super::copies;
use crate::{
    access::Gate,
    error::Result,
    git::spelling::Listings,
    ops::{
        Session,
        finding::{Finding, Kind},
    },
    text::{self, PathName},
};

/// An error for each of `changed` that leads to a file of another group than its own.
pub fn find<'p>(session: &Session, gate: &Gate, changed: impl Iterator<Item = &'p BStr>) -> Result<Vec<Finding>> {
    let (mut listings, mut findings) = (Listings::below(session.repo.work_tree()?), Vec::new());
    for path in changed {
        let Some(real) = listings.other_than(path).filter(|_| !copies::is_allowed(session.repo, path)) else {
            continue;
        };
        let (theirs, ours) =
            (gate.protection(&session.checkout, real.as_bstr())?, gate.protection(&session.checkout, path)?);
        if let Some(group) = theirs.group().filter(|group| Some(*group) != ours.group()) {
            let (name, real) = (PathName::of(path).argument(), PathName(real));
            let message = format!("is another name for {real}, which is sealed for group {}", text::printable(group));
            let finding = Finding::error(Kind::Copied, message)
                .hint(format!("run `git rm --cached {name} && git add {}`", real.argument()))
                .hint(format!("if it holds no secret of that group, commit with `{}`", copies::how_to_allow(path)));
            findings.push(finding.at(path));
        }
    }
    Ok(findings)
}
