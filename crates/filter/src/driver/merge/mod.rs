//! The merge driver. Git gives it raw blobs and stores its result without cleaning it, conflicted or
//! not, so the result is sealed here.

mod diff;
mod merger;
pub mod three_way;
mod unmerged;
mod version;

use std::{fs, path::Path};

use bstr::{BStr, ByteSlice};
use seal_base::files::{self, Access};
use seal_base::{Code, Console, OnFile, PathName, Result};
use seal_format::{Backend, blob::Shape};
use seal_git::{Checkout, ObjectId, Repo};

use super::caller::Caller;
use crate::Vault;

pub use merger::{Merger, Outcome};
pub use three_way::Markers;
pub use unmerged::{Attempt, Unmerged};

/// The files that git passes. The result replaces `ours`.
pub struct Sides<'a> {
    pub base: &'a Path,
    pub ours: &'a Path,
    pub theirs: &'a Path,
}

/// Returns whether the merge was clean. On any error git reports a conflict.
pub fn run(
    repo: &Repo,
    console: &Console,
    backend: &dyn Backend,
    path: &BStr,
    sides: &Sides,
    markers: &Markers,
) -> Result<bool> {
    let (checkout, caller) = (Checkout::new(repo), Caller::find(repo));
    let read = |file: &Path| fs::read(file).on_file("read", file);
    let stored = [read(sides.base)?, read(sides.ours)?, read(sides.theirs)?];
    let [base, ours, theirs] = stored.each_ref().map(Vec::as_slice);
    // In place, since no plaintext may reach a file of ours.
    let give_plaintext = |text: &[u8]| fs::write(sides.ours, text).on_file("write", sides.ours);
    if is_replay(repo, &stored)? {
        let merged = three_way::merge(base, ours, theirs, three_way::Style::Merge, markers);
        return give_plaintext(&merged.text).map(|()| merged.conflicts == 0);
    }

    let is_inner = is_inner(&checkout, path, markers)?;
    let ids = [repo.objects.id_of(ours)?, repo.objects.id_of(theirs)?];
    let (is_for_real, mut stays_sealed) = (!matches!(caller, Caller::Rerere | Caller::Preview), false);
    let outcome = Vault::new(repo, console, Some(backend)).and_then(|mut vault| {
        stays_sealed = is_for_real && vault.allow_borrowing_in_locked_work_tree();
        vault.update().refresh_once(&checkout)?;
        let mut merger = Merger { vault: &mut vault, checkout: &checkout, path, is_inner };
        let outcome = match caller {
            Caller::Rerere => merger.in_plaintext(stored, markers),
            _ => merger.sealed(stored, markers),
        };
        vault.known.flaws.iter().for_each(|(_, flaw)| console.warn(flaw));
        outcome
    });
    let give = |result: &[u8]| match Shape::of(result) {
        Shape::Plain => give_plaintext(result),
        _ => files::replace(sides.ours, result, Access::Private),
    };
    let with_markers = match &outcome {
        Ok(Outcome::Conflict(result)) if Shape::of(result).is_ciphertext() => Some(repo.objects.id_of(result)?),
        _ => None,
    };
    // `None` for a binary file, which stays as it is.
    let is_clean = outcome.and_then(|outcome| match outcome {
        Outcome::Clean(result) => give(&result).map(|()| Some(true)),
        Outcome::Conflict(result) => give(&result).map(|()| Some(false)),
        Outcome::Binary => Ok(None),
    });
    let put_off = || give(&version::put_off([repo.objects.id_of(&read(sides.base)?)?, ids[0], ids[1]]));
    if is_inner {
        // Git takes whatever an inner merge leaves for the base, so it must not be left with ours.
        return match is_clean {
            Ok(Some(is_clean)) => Ok(is_clean),
            Ok(None) => give(&read(sides.base)?).map(|()| false),
            Err(_) => put_off().map(|()| false),
        };
    }

    let attempt = match &is_clean {
        Ok(_) => Attempt::Merged,
        Err(error) if matches!(error.code, Code::Untrusted | Code::Damaged) => Attempt::Failed(error.message.clone()),
        Err(_) => Attempt::LackedKey,
    };
    if is_for_real {
        Unmerged::note(repo, path, ids, attempt.clone(), markers, with_markers)?;
        if stays_sealed && with_markers.is_some() {
            console.note(Unmerged::hidden_markers(path).during(PathName::of(path)));
        }
        // Git protects an uncommitted edit only from a result that differs from ours. Without this it
        // would go on, and `--abort` would discard the edit.
        if attempt != Attempt::Merged && is_edited(&checkout, path, ids[0])? {
            put_off()?;
        }
    }
    match is_clean {
        Err(error) if attempt == Attempt::LackedKey => {
            let edit = format!("git seal edit {}", PathName::of(path).argument());
            Err(error
                .hint(format!("the file has only our side for now; `git seal unlock` or `{edit}` merges it again")))
        }
        is_clean => is_clean?.ok_or_else(|| Outcome::binary_error(path)),
    }
}

/// Whether the work tree has an edit on top of `ours`, as far as git can tell without writing anything.
fn is_edited(checkout: &Checkout, path: &BStr, ours: ObjectId) -> Result<bool> {
    let repo = checkout.repo;
    if !repo.has_work_tree() || !checkout.entries_at(path)?.iter().any(|entry| (entry.stage, entry.id) == (0, ours)) {
        return Ok(false);
    }
    let modified =
        repo.git(["--literal-pathspecs", "ls-files", "--modified", "--"]).args([path.to_os_str_lossy()]).attempt()?;
    // It fails if the filter refuses the edit.
    Ok(!modified.status.success() || !modified.stdout.is_empty())
}

/// Whether rerere is applying a recorded resolution. It passes text from the work tree, which is no
/// object, and puts the result there without smudging it.
fn is_replay(repo: &Repo, stored: &[Vec<u8>; 3]) -> Result<bool> {
    let ours = &stored[1];
    Ok(!stored.iter().any(|content| Shape::of(content).is_ciphertext())
        && ours.lines().any(|line| !line.is_empty() && line.iter().all(|byte| *byte == b'<'))
        && repo.objects.size(repo.objects.id_of(ours)?).is_none())
}

/// Whether git is merging several merge bases into one. It then makes the markers longer by two at
/// each level, which is all that git before 2.44 tells.
fn is_inner(checkout: &Checkout, path: &BStr, markers: &Markers) -> Result<bool> {
    if markers.theirs != Markers::UNLABELLED.theirs {
        return Ok(markers.theirs.starts_with(Markers::INNER.theirs));
    }
    let attributes = checkout.attributes(path)?;
    let usual = attributes.value("conflict-marker-size").and_then(|size| size.parse().ok()).filter(|size| *size > 0);
    Ok(markers.size >= usual.unwrap_or(Markers::UNLABELLED.size) + 2)
}
