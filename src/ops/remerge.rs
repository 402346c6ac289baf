//! Making the merges that failed for want of a key.

use bstr::BStr;
use seal_base::{Code, Console, Error, PathName, Result};
use seal_filter::driver::merge::{Attempt, Merger, Outcome, Unmerged};
use seal_filter::{RuleSet, Source, Vault};
use seal_format::blob::Shape;
use seal_git::{BlobWriter, Checkout, Entry, Mode, work_tree};

use super::rewrite;

#[derive(Default)]
pub struct Remerged {
    /// The entries of the files that merged cleanly, for the index.
    pub clean: Vec<Entry>,
    /// The files that have markers now.
    pub conflicted: Vec<PathName>,
}

/// Puts each result in the work tree as ciphertext, to be opened with the other files. One that has
/// been edited is left alone.
pub fn run(vault: &mut Vault, console: &Console, checkout: &Checkout, only: Option<&BStr>) -> Result<Remerged> {
    let (repo, mut remerged) = (checkout.repo, Remerged::default());
    for unmerged in
        Unmerged::all(checkout)?.into_iter().filter(|unmerged| only.is_none_or(|only| only == unmerged.path()))
    {
        let (path, name) = (unmerged.path(), PathName::of(unmerged.path()));
        let Some(content) = work_tree::read(repo, path)? else { continue };
        if !RuleSet::at(Source::Index(vault, checkout))?.seals(path)? {
            let cause = format!("it is not sealed here; `git seal cat :3:{}` shows the other side", name.argument());
            unmerged.note_again(Attempt::Failed(cause), None)?;
            console.warn(unmerged.error().during(&name));
            continue;
        }
        if !unmerged.is_ours(vault, &content)? {
            console.warn(unmerged.edited());
            continue;
        }
        let read = |entry: Option<&Entry>| entry.map_or(Ok(Vec::new()), |entry| repo.objects.read(entry.id));
        let stored = [read(unmerged.base.as_ref())?, read(Some(&unmerged.ours))?, read(Some(&unmerged.theirs))?];
        let mut merger = Merger { vault, checkout, path, is_inner: false };
        let failed = |error: Error| console.warn(error.during(format_args!("cannot merge {name}")));
        let (result, is_clean) = match merger.sealed(stored, &unmerged.markers()) {
            Ok(Outcome::Clean(result) | Outcome::Conflict(result)) if Shape::of(&result) == Shape::Plain => {
                let hint = format!("run `git checkout --merge {}`", name.argument());
                failed(Error::failed("neither side is sealed").hint(hint));
                continue;
            }
            Ok(Outcome::Clean(result)) => (result, true),
            Ok(Outcome::Conflict(result)) => (result, false),
            Ok(Outcome::Binary) => {
                failed(Outcome::binary_error(path));
                unmerged.note_again(Attempt::Merged, None)?;
                continue;
            }
            Err(error) => {
                if !matches!(error.code, Code::Locked | Code::PassphraseNeeded | Code::WrongPassphrase) {
                    unmerged.note_again(Attempt::Failed(error.message.clone()), None)?;
                }
                failed(error);
                continue;
            }
        };
        rewrite::put_ciphertext(repo, path, &content, false, &|out| out.write_all(&result))?;
        unmerged.note_again(Attempt::Merged, (!is_clean).then(|| repo.objects.id_of(&result)).transpose()?)?;
        match merged_mode(&unmerged).filter(|_| is_clean) {
            Some(mode) => remerged.clean.push(Entry::new(name.0, BlobWriter::store(repo, &result)?, mode)),
            None => remerged.conflicted.push(name),
        }
    }
    Ok(remerged)
}

/// `None` if the modes are a conflict of their own.
fn merged_mode(Unmerged { base, ours, theirs, .. }: &Unmerged) -> Option<Mode> {
    match base {
        _ if ours.mode == theirs.mode => Some(ours.mode),
        Some(base) => Some(if base.mode == ours.mode { theirs.mode } else { ours.mode }),
        None => None,
    }
}
