//! Records that the clone obeys and the checkout lacks: it is either behind, or has lost them.

use std::collections::HashSet;

use seal_base::{Result, text};
use seal_filter::discover;
use seal_format::log::RecordId;
use seal_git::{ObjectId, Repo, history};
use seal_guard::finding::{Finding, Kind};

use super::Session;

fn records_at(repo: &Repo, tip: ObjectId) -> Result<HashSet<RecordId>> {
    let Some(tree) = history::tree_of(repo, tip) else { return Ok(HashSet::new()) };
    Ok(discover::in_tree(&repo.objects, tree)?.into_iter().map(|(id, _)| id).collect())
}

/// Takes out of `missing` what a merge of `tip` would bring. It brings nothing that this branch has had and deleted.
fn take_brought_by(repo: &Repo, tip: ObjectId, missing: &mut Vec<RecordId>) -> Result<Vec<RecordId>> {
    let theirs = records_at(repo, tip)?;
    if !missing.iter().any(|id| theirs.contains(id)) {
        return Ok(Vec::new());
    }
    let Some(base) = history::merge_base(repo, tip)? else { return Ok(Vec::new()) };
    let shared = records_at(repo, base)?;
    Ok(missing.extract_if(.., |id| theirs.contains(id) && !shared.contains(id)).collect())
}

/// `staged` are the records in the index.
pub fn findings(session: &Session, staged: &HashSet<RecordId>) -> Result<Vec<Finding>> {
    let (repo, ledger, branch) = (session.repo, session.ledger()?, session.branch()?);
    let records: Vec<_> = branch.needed(&[ledger.log.root]).filter(|record| !staged.contains(&record.id)).collect();
    if records.is_empty() || !repo.has_work_tree() {
        return Ok(Vec::new());
    }
    let mut lost: Vec<RecordId> = records.iter().map(|record| record.id).collect();
    let (mut upstream, mut elsewhere) = (Vec::new(), Vec::new());
    if let Ok(Some(tip)) = repo.resolve("@{upstream}") {
        upstream = take_brought_by(repo, tip, &mut lost)?;
    }
    for tip in history::tips(repo)?.all {
        if !lost.is_empty() {
            elsewhere.extend(take_brought_by(repo, tip, &mut lost)?);
        }
    }
    let cases = [
        (
            upstream,
            Kind::Behind,
            "this branch has not pulled these changes yet",
            "run `git pull --autostash`, which keeps your uncommitted edits",
        ),
        (
            elsewhere,
            Kind::Behind,
            "another branch has these changes, and this one does not yet",
            "nothing is wrong; merge that branch, or let your next commit of a sealed file take them along",
        ),
        (
            lost,
            Kind::LostRecords,
            "this checkout lacks records that were reverted or force-pushed away, and that still count in this clone",
            "`git seal reseal` stages them again",
        ),
    ];
    let finding = |(ids, kind, what, hint): (Vec<RecordId>, Kind, &str, &str)| {
        let listed = records.iter().filter(|record| ids.contains(&record.id)).map(|record| ledger.describe(record));
        Finding::warning(kind, format!("{what}:{}", text::listing(listed))).hint(hint)
    };
    Ok(cases.into_iter().filter(|(ids, ..)| !ids.is_empty()).map(finding).collect())
}
