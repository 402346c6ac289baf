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
/// on them. Returns those of whom that has made strangers.
pub fn delete_grants<'p>(session: &mut Session, groups: &[String], people: &'p [Person]) -> Result<Vec<&'p Person>> {
    let ledger = session.ledger()?;
    let grants_of = |person: &Person| -> Vec<RecordId> {
        groups.iter().filter_map(|group| ledger.groups.get(group)?.members.get(&person.id)).flatten().copied().collect()
    };
    let is_new = |person: &&Person| {
        let grants = grants_of(person);
        !grants.is_empty() && grants.iter().all(|grant| session.vault.known.is_unpublished_record(*grant))
    };
    let mut people: Vec<&Person> = people.iter().filter(is_new).collect();
    if !people.is_empty() {
        // The clone notices a push only while a remote branch ends with its records.
        let tips = &history::tips(session.repo)?.remote | &history::former_remote_tips(session.repo)?;
        let pushed = discover::in_history(session.repo, None, &Vec::from_iter(tips))?;
        people.retain(|person| !grants_of(person).iter().any(|grant| pushed.contains(grant)));
    }
    if people.is_empty() {
        return Ok(people);
    }
    let grants: BTreeSet<RecordId> = people.iter().flat_map(|person| grants_of(person)).collect();
    let is_meant = |member: &MemberId| people.iter().any(|person| person.id == *member);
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
            return Ok(people);
        }
    }
    let person = people.iter().map(|person| person.to_string()).collect::<Vec<_>>().join(" and ");
    session.console.warn(format_args!(
        "the record that added {person} was never pushed, and pushing this removal gives them the old key with it\n\
         hint: to keep that from them, drop both changes with `git reset --hard` to a commit from before they were added"
    ));
    Ok(Vec::new())
}
