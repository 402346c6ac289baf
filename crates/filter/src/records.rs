//! The records that a branch has, and those that it lacks.

use std::collections::HashSet;

use bstr::{BStr, ByteSlice};
use seal_base::Result;
use seal_format::log::{Branch, RecordId};
use seal_format::{MemberId, blob::KeyId};
use seal_git::{Checkout, Entry, Repo, history, work_tree};

use crate::{Vault, discover};

/// Keeps git from converting or filtering records, whatever the repository's other rules say.
/// Branches add this file independently, so changing it would cause merge conflicts.
const OWN_ATTRIBUTES: (&str, &str) =
    (".git-seal/.gitattributes", "* -text -ident !eol !filter !diff !merge !working-tree-encoding\n");

/// The log as the checkout and its history have it.
pub fn branch<'v>(vault: &'v Vault, checkout: &Checkout) -> Result<Branch<'v>> {
    let ledger = vault.known.ledger()?;
    let mut records = discover::in_checkout(checkout)?;
    if ledger.log.records.iter().any(|record| !records.contains(&record.id)) {
        records.extend(discover::in_history(checkout.repo, None, checkout.repo.head()?.as_slice())?);
    }
    Ok(Branch::new(ledger, records))
}

/// What a removal or a demotion of these people has to follow.
pub fn spared(branch: &Branch, repo: &Repo, group: &str, people: &[MemberId]) -> Result<Vec<RecordId>> {
    let tree = if people.is_empty() {
        None
    } else {
        history::default_branch(repo)?.and_then(|tip| history::tree_of(repo, tip))
    };
    let merged = tree.map_or(Ok(Vec::new()), |tree| discover::in_tree(&repo.objects, tree))?;
    Ok(branch.spared(group, people, &merged.into_iter().map(|(id, _)| id).collect::<Vec<_>>()))
}

/// Writes out the records that the branch needs and `index` lacks, with those that made `keys`.
/// Returns their entries, and a line that names each.
pub fn missing(
    vault: &Vault,
    checkout: &Checkout,
    index: &Checkout,
    keys: &[KeyId],
) -> Result<(Vec<Entry>, Vec<String>)> {
    let (branch, state) = (branch(vault, checkout)?, vault.known.state());
    let present = discover::in_index(index)?.into_iter();
    let present: HashSet<_> =
        present.filter(|(id, blob)| state.is_some_and(|state| state.has(*id, *blob))).map(|(id, _)| id).collect();
    let makers =
        vault.known.groups().values().flat_map(|group| keys.iter().filter_map(|key| group.keys.get(key).copied()));
    let also: Vec<RecordId> = makers.chain([branch.ledger.log.root]).collect();
    let missing: Vec<_> = branch.needed(&also).filter(|record| !present.contains(&record.id)).collect();

    let paths: Vec<_> = missing.iter().map(|record| record.id.path()).collect();
    let mut files: Vec<(&BStr, &[u8])> =
        paths.iter().zip(&missing).map(|(path, record)| (path.as_bstr(), record.text.as_bytes())).collect();
    if index.entries_at(OWN_ATTRIBUTES.0.into())?.is_empty() {
        files.push((OWN_ATTRIBUTES.0.into(), OWN_ATTRIBUTES.1.as_bytes()));
    }
    let names = missing.iter().map(|record| format!("{}  {}", record.id.short(), branch.ledger.describe(record)));
    Ok((work_tree::write_and_store(checkout.repo, &files)?, names.collect()))
}
