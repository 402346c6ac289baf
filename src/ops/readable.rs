//! The files of which some people can read a version.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use gix_glob::pattern::Case;
use seal_base::{PathName, Patterns, Result};
use seal_filter::stored_shape;
use seal_format::MemberId;
use seal_format::blob::{self, Shape};
use seal_git::{ObjectId, history, new_files};

use super::Session;

/// Each path that has had a blob of these groups which one of these people can open: on any ref, and in what was
/// force-pushed away.
pub fn paths(session: &Session, groups: &[String], people: &[MemberId]) -> Result<BTreeSet<PathName>> {
    let (repo, ledger, vault) = (session.repo, session.ledger()?, &session.vault);
    let concerned = || ledger.groups.iter().filter(|(name, _)| groups.contains(name)).map(|(_, group)| group);
    let is_readable = |blob: ObjectId| -> Result<bool> {
        Ok(match stored_shape(&repo.objects, blob)? {
            Shape::Sealed(head) => {
                concerned().any(|group| group.readers(head.key).any(|reader| people.contains(reader)))
            }
            // Every member of a group gets the keys that it has imported.
            Shape::GitCrypt(_) => vault.group_of_stored(blob)?.is_some_and(|group| groups.contains(&group)),
            _ => false,
        })
    };
    let mut refspecs = repo.config.all().filter(|(name, _)| name.starts_with("remote.") && name.ends_with(".fetch"));
    let is_shallow = repo.is_treeless() || !history::shallow_boundary(repo)?.is_empty();
    if is_shallow || refspecs.any(|(_, refspec)| !refspec.contains('*')) {
        session.console.warn(
            "this clone lacks older commits or other branches, so they may have read more files than are listed\n\
             hint: for the whole list, push this and run the same command in a full clone",
        );
    }
    if repo.is_treeless() {
        return Ok(BTreeSet::new());
    }
    let mut patterns = vault.known.remembered_patterns();
    patterns.extend(ledger.rules().into_iter().map(|rule| rule.paths.pattern));
    let had_a_rule = Patterns::matcher(&patterns, Case::Fold);

    let (mut tips, mut versions) = (history::tips(repo)?.all, Vec::new());
    tips.extend(history::former_remote_tips(repo)?);
    new_files::in_history(
        repo,
        &tips,
        |_| true,
        |path, blob| {
            // That spares reading most other files, and fetching them in a partial clone.
            let is_likely = had_a_rule(path.as_bstr())
                || repo.objects.has(blob) && repo.objects.may_be_ciphertext(blob, blob::HEAD_LEN);
            versions.extend(is_likely.then_some((PathName(path), blob)));
            Ok(())
        },
    )?;
    repo.prefetch(versions.iter().map(|(_, blob)| *blob));
    let mut found = BTreeSet::new();
    for (path, blob) in versions {
        if !found.contains(&path) && is_readable(blob)? {
            found.insert(path);
        }
    }
    Ok(found)
}
