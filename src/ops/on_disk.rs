//! What is wrong with the sealed files in the work tree, whatever the index has.

use bstr::ByteSlice;
use seal_base::{Error, PathName, Result};
use seal_filter::{driver::merge::Unmerged, stored_shape};
use seal_format::blob::{self, Shape};
use seal_git::{Checkout, Entry, private, work_tree};
use seal_guard::finding::{Finding, Kind};

use super::Session;

/// How much of a file is searched for the remains of a blob. `git add` searches all of it.
const SEARCHED: usize = 1 << 20;

/// The conflicts that look resolved, and are not.
pub fn unmerged(session: &Session) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for unmerged in Unmerged::all(&session.checkout)? {
        let Some(content) = work_tree::read(session.repo, unmerged.path())? else { continue };
        let finding = match unmerged.is_ours(&session.vault, &content)? {
            true => Finding {
                hints: unmerged.error().hints,
                ..Finding::error(Kind::Unmerged, "was not merged, and has only our side")
            },
            false => Finding {
                hints: unmerged.edited().hints,
                ..Finding::warning(Kind::Unmerged, "was edited before the other side's changes were merged into it")
            },
        };
        findings.push(finding.at(unmerged.path()));
    }
    Ok(findings)
}

/// Why a file is neither its plaintext nor a blob, if it is neither.
pub fn damage(checkout: &Checkout, entry: &Entry) -> Result<Option<Error>> {
    let (repo, path) = (checkout.repo, entry.path.as_bstr());
    let Some((start, size)) = work_tree::start(repo, path, SEARCHED)? else { return Ok(None) };
    let is_damaged = match Shape::of_start(&start, size) {
        Shape::Malformed(_) => size != repo.objects.size(entry.id).unwrap_or(size),
        // What was sealed like this is the file's true content.
        _ => {
            blob::is_mangled(&start)
                && !matches!(stored_shape(&repo.objects, entry.id)?, Shape::Sealed(head) if head.plaintext_len == size)
        }
    };
    Ok(is_damaged.then(|| blob::mangled_error(&PathName::of(path).argument())))
}

pub fn findings(checkout: &Checkout, entry: &Entry) -> Result<Vec<Finding>> {
    let path = entry.path.as_bstr();
    let damaged = damage(checkout, entry)?
        .map(|error| Finding::from_error(Kind::Malformed, error.during("is damaged in the work tree")));
    let exposed = private::exposed(checkout, path)?
        .map(|_| Finding::warning(Kind::Permissions, "should be private, and other users have access to it").fixable());
    Ok(damaged.into_iter().chain(exposed).map(|finding| finding.at(path)).collect())
}
