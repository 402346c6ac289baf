//! Removing someone whose addition never left the clone. A removal would follow the addition, and
//! pushing that is what hands them the key.

use std::collections::BTreeSet;

use bstr::BString;
use seal_base::Result;
use seal_filter::{Search, discover};
use seal_format::{MemberId, log::RecordId};
use seal_git::history;

use super::Person;
use crate::ops::Session;

/// Deletes the records that add these keys to these groups, if no commit and no other record depends
/// on them. Returns whether that has made strangers of them all.
pub fn delete_grants(session: &mut Session, groups: &[String], people: &[Person]) -> Result<bool> {
    let ledger = session.ledger()?;
    let is_meant = |member: &MemberId| people.iter().any(|person| person.id == *member);
    let members = groups.iter().filter_map(|group| ledger.groups.get(group)).flat_map(|group| &group.members);
    let grants: BTreeSet<RecordId> =
        members.filter(|(member, _)| is_meant(member)).flat_map(|(_, grants)| grants).copied().collect();
    if grants.is_empty() || !grants.iter().all(|grant| session.vault.known.is_unpublished_record(*grant)) {
        return Ok(false);
    }
    // The clone notices a push only while a remote branch ends with its records.
    let pushed = Vec::from_iter(&history::tips(session.repo)?.remote | &history::former_remote_tips(session.repo)?);
    if discover::in_history(session.repo, None, &pushed)?.iter().any(|record| grants.contains(record)) {
        return Ok(false);
    }
    let stands_alone = ledger.log.records.iter().all(|record| match grants.contains(&record.id) {
        true => record.body.people().all(is_meant) && record.body.key.is_none(),
        false => !record.body.follows.iter().any(|parent| grants.contains(parent)),
    });
    let tips: Vec<_> = history::tips(session.repo)?.all.into_iter().chain(history::stashes(session.repo)?).collect();
    if stands_alone && !discover::in_history(session.repo, None, &tips)?.iter().any(|record| grants.contains(record)) {
        let paths: Vec<BString> = grants.iter().map(|grant| grant.path()).collect();
        let staging = session.staging()?;
        session.delete_files(&staging, &paths)?;
        staging.commit()?;
        session.checkout.notice_new_index();
        session.vault.update().refresh(&session.checkout, Search::Careful)?;
        let ledger = session.ledger()?;
        if grants.iter().all(|grant| ledger.log.get(*grant).is_none()) {
            return Ok(true);
        }
    }
    let person = people.iter().map(Person::to_string).collect::<Vec<_>>().join(" and ");
    session.console.warn(format_args!(
        "the record that added {person} was never pushed, and pushing this removal gives them the old key with it\n\
         hint: to keep that from them, drop both changes with `git reset --hard` to a commit from before they were added"
    ));
    Ok(false)
}
