//! Who can read a blob, and is no member of its group? That is asked of this log, and of those that it has replaced.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashSet};

use seal_base::{Result, get_or_try_init};
use seal_format::{MemberId, blob::KeyId, log::Ledger};
use seal_git::{Checkout, ObjectId, Repo, history};

use crate::Vault;

pub struct Exposure<'r> {
    repo: &'r Repo,
    replaced: OnceCell<Vec<Ledger>>,
    /// The objects of all that has been fetched.
    fetched: OnceCell<HashSet<ObjectId>>,
}

impl<'r> Exposure<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, replaced: OnceCell::new(), fetched: OnceCell::new() }
    }

    /// Their names, for a blob under `key`. `ledger` is the vault's own, as of some time.
    pub fn outsiders(&self, vault: &Vault, ledger: &Ledger, key: KeyId, blob: ObjectId) -> Result<BTreeSet<String>> {
        let mut names: BTreeSet<String> = ledger.outsiders(key).map(|person| ledger.name(person)).collect();
        if ledger.replaced_roots().is_empty() {
            return Ok(names);
        }
        let replaced = || vault.known.replaced_ledgers(&Checkout::new(self.repo), vault.backend()?.verifier());
        let mut earlier = BTreeSet::new();
        for old in get_or_try_init(&self.replaced, replaced)? {
            for (name, group) in old.groups.iter().filter(|(_, group)| group.keys.contains(&key)) {
                // A clone that never had the key has sealed nothing that the old members lack.
                let is_left_out = |person: &MemberId| {
                    vault.keys.held().key(key).is_some()
                        && ledger.groups.get(name).is_none_or(|new| !new.members.contains_key(person))
                };
                let outsiders =
                    group.readers(key).filter(|person| !group.members.contains_key(person) || is_left_out(person));
                earlier.extend(outsiders.map(|person| old.name(person)));
            }
        }
        // A copy takes the original's history along, which is no news to the original's members.
        let fetched = || history::objects_of(self.repo, &Vec::from_iter(history::tips(self.repo)?.remote));
        if !earlier.is_empty() && !get_or_try_init(&self.fetched, fetched)?.contains(&blob) {
            names.extend(earlier);
        }
        Ok(names)
    }
}
