//! The history from before anything was sealed, which is most of an old repository's.
//!
//! A commit can have no finding while neither it nor an ancestor has a log, a rule or a sealed blob, and
//! it brings no file that the clone remembers. One look at what each commit brings shows that.

use std::collections::{HashMap, HashSet};

use bstr::{BStr, ByteSlice};
use seal_base::{Patterns, Result};
use seal_filter::may_be_sealed;
use seal_format::blob::Shape;
use seal_git::{ObjectId, SEAL_DIR, attributes, new_files};

use super::{Checker, ExtraRules};

/// What a commit brings.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Relevance {
    Nothing,
    RememberedFile,
    /// Its descendants inherit this.
    Sealing,
}

impl Checker<'_> {
    /// Those of `commits` that have to be judged. Parents come before their children.
    pub(super) fn past_the_start_of_sealing(&mut self, commits: &[ObjectId]) -> Result<Vec<ObjectId>> {
        let (guard, objects) = (self.guard, &self.guard.repo.objects);
        let remembered = match self.extra_rules {
            ExtraRules::Nothing => Vec::new(),
            ExtraRules::Memory(_) => guard.vault.known.remembered_patterns(),
            ExtraRules::Checkout(_) | ExtraRules::DefaultBranch(_) => return Ok(commits.to_vec()),
        };
        let is_remembered = Patterns::matcher(&remembered, guard.checkout.outer.case);

        // Of a commit whose ancestors are not all in the list, too little is known.
        let (mut rooted, mut trees) = (Vec::new(), HashMap::new());
        for &id in commits {
            let mut commit = objects.commit(id)?;
            commit.parents.retain(|_| !self.shallow.contains(&id));
            if commit.parents.iter().all(|parent| trees.contains_key(parent)) {
                trees.insert(id, commit.tree);
                rooted.push((id, commit, Relevance::Sealing));
            }
        }
        let mut progress = guard.console.progress("Reading commits", rooted.len());
        for (_, commit, relevance) in rooted.iter_mut().rev() {
            if new_files::directory(objects, commit.tree, SEAL_DIR)?.is_none() {
                let parents = commit.parents.iter().map(|parent| trees[parent]).collect();
                *relevance = Relevance::Nothing;
                for (path, blob) in new_files::find(objects, commit.tree, parents, |_| true)? {
                    *relevance = (*relevance).max(self.relevance(path.as_bstr(), blob, &is_remembered)?);
                }
            }
            progress.step();
        }

        let (mut before, mut passed) = (HashSet::new(), HashSet::new());
        for (id, commit, relevance) in rooted {
            if relevance != Relevance::Sealing && commit.parents.iter().all(|parent| before.contains(parent)) {
                before.insert(id);
                passed.extend((relevance == Relevance::Nothing).then_some(id));
            }
        }
        self.ancestry.without_records(before);
        Ok(commits.iter().filter(|commit| !passed.contains(*commit)).copied().collect())
    }

    fn relevance(&mut self, path: &BStr, blob: ObjectId, is_remembered: impl Fn(&BStr) -> bool) -> Result<Relevance> {
        let objects = &self.guard.repo.objects;
        let is_of_sealing = if attributes::directory_of(path).is_some() {
            attributes::may_have_a_rule(&objects.read(blob)?)
        } else {
            may_be_sealed(objects, blob) && matches!(self.shape_if_present(blob)?, Shape::Sealed(_))
        };
        Ok(match is_of_sealing {
            true => Relevance::Sealing,
            false if is_remembered(path) => Relevance::RememberedFile,
            false => Relevance::Nothing,
        })
    }
}
