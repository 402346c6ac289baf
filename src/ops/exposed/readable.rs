//! The files of which some people can read a version.

use std::collections::BTreeSet;

use seal_base::{PathName, Result};
use seal_filter::stored_shape;
use seal_format::{MemberId, blob::Shape};
use seal_git::ObjectId;

use super::versions;
use crate::ops::Session;

/// Each path that has had a blob of these groups which one of these people can open.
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
    if versions::lack(repo)?.is_some() {
        session.console.warn(
            "this clone lacks older commits or other branches, so they may have read more files than are listed\n\
             hint: for the whole list, push this and run the same command in a full clone",
        );
    }
    let mut found = BTreeSet::new();
    for version in versions::all(session)? {
        let path = PathName(version.path);
        if !found.contains(&path) && is_readable(version.blob)? {
            found.insert(path);
        }
    }
    Ok(found)
}
