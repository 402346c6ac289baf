//! Which log a clone believes before it has pinned one.

use std::collections::{HashMap, HashSet};

use seal_base::{Error, Result, text};
use seal_format::MemberId;
use seal_format::log::{Action, Flaw, Log, Record, RecordId, Rule};
use seal_git::{Checkout, ObjectId, history};

use super::{Search, Updater};
use crate::discover::{self, RecordFile};
use crate::trust::{find_trusted, several_roots};
use crate::{knowledge::memory::Memory, subtrees};

/// What the found files say of themselves.
#[derive(Default)]
struct FoundRoots {
    /// Those that their founder signed.
    roots: Vec<Record>,
    /// One record that each follows.
    parents: HashMap<RecordId, Option<RecordId>>,
    /// Each record, with each person whose key it holds.
    mentions: Vec<(RecordId, MemberId)>,
    first_flaw: Option<Error>,
}

impl FoundRoots {
    /// Ids are hashes of the records that they follow, so the walk cannot loop or be diverted.
    fn root_of(&self, mut id: RecordId) -> Option<RecordId> {
        while let Some(parent) = self.parents.get(&id)? {
            id = *parent;
        }
        self.roots.iter().any(|root| root.id == id).then_some(id)
    }
}

impl Updater<'_, '_> {
    /// Lets go of the pinned root if `--trust` names one that replaces it. The clone keeps its rules.
    pub(super) fn follow_replacement(&mut self, checkout: &Checkout, trust: &[String]) -> Result<()> {
        let (Some(wanted), Some(state)) = (trust.first(), self.known.state.as_ref().filter(|_| self.known.pinned))
        else {
            return Ok(());
        };
        let successors = discover::unverified(checkout, |record| record.body.replaces.contains(&state.root))?;
        if find_trusted(successors.iter().map(|root| root.id), wanted).is_ok() {
            let rules = self.known.rules(checkout)?;
            let rules = rules.remaining().map(|(rule, paths)| Rule::unsigned(&rule.group, paths)).collect();
            self.known.memory = Memory { rules, opened: self.known.memory.opened.clone(), ..Memory::default() };
            self.known.pinned = false;
        }
        Ok(())
    }

    /// The root to go by. `None` if there is no log.
    pub(super) fn first_root(
        &self,
        found: &[RecordFile],
        search: Search,
        head: Option<ObjectId>,
        trust: &[String],
    ) -> Result<Option<RecordId>> {
        let Some(first) = found.first() else { return Ok(None) };
        let mut survey = self.survey(found)?;
        if trust.is_empty() && survey.roots.len() > 1 {
            self.drop_subtrees(&mut survey, search, head)?;
        }
        let lost = || survey.first_flaw.clone().unwrap_or_else(|| Flaw::Orphan.error(first.subject()));
        let own = survey.roots.iter().map(|root| root.id).find(|root| self.known.memory.unpublished.contains(root));
        Ok(match (trust.first(), search) {
            (Some(wanted), _) => {
                Some(survey.root_of(find_trusted(survey.parents.keys().copied(), wanted)?).ok_or_else(lost)?)
            }
            _ if own.is_some() => own,
            (None, Search::Quick) => None,
            (None, Search::Guard(commit)) => self.oldest_root(&survey, commit)?,
            (None, _) => Some(self.only_root(&survey, head)?.ok_or_else(lost)?),
        })
    }

    fn survey(&self, found: &[RecordFile]) -> Result<FoundRoots> {
        let (mut survey, verifier) = (FoundRoots::default(), self.backend()?.verifier());
        for file in found {
            let outcome = file.record(self.repo)?.and_then(|record| {
                survey.parents.insert(record.id, record.body.follows.first().copied());
                survey.mentions.extend(record.body.members.iter().map(|member| (record.id, member.id.clone())));
                if record.body.action == Action::Init && survey.roots.iter().all(|root| root.id != record.id) {
                    let refused = Log::new(record.id).extend(std::slice::from_ref(&record), verifier).pop();
                    refused.map_or(Ok(()), |(_, flaw)| Err(flaw))?;
                    survey.roots.push(record);
                }
                Ok(())
            });
            if let Err(flaw) = outcome {
                survey.first_flaw.get_or_insert_with(|| flaw.error(file.subject()));
            }
        }
        Ok(survey)
    }

    /// Leaves out the roots that came with subtrees. Anyone who can push can make the real log look like
    /// one, so a person who is named in it has to choose, unless they founded the other.
    fn drop_subtrees(&self, survey: &mut FoundRoots, search: Search, head: Option<ObjectId>) -> Result<()> {
        let (objects, tip) = (&self.repo.objects, if let Search::Guard(commit) = search { commit } else { head });
        let Some(tree) = tip.and_then(|tip| history::tree_of(self.repo, tip)) else { return Ok(()) };
        let here = discover::in_tree(objects, tree)?;
        let Some(top) = survey.roots.iter().find(|root| here.iter().any(|(name, _)| *name == root.id)) else {
            return Ok(());
        };
        let mut brought = HashSet::new();
        for merge in history::commits_between(self.repo, None, tip.as_slice(), &["--merges"])? {
            let merge = objects.commit(merge)?;
            let merged = subtrees::merged_in(objects, top.id, merge.tree, &merge.parents)?;
            brought.extend(merged.into_iter().flat_map(|(_, records)| records));
        }
        let names = |key: &MemberId| survey.mentions.iter().any(|(id, person)| person == key && brought.contains(id));
        if matches!(search, Search::Guard(_))
            || !self.backend()?.has_personal_key(&names)?
            || self.backend()?.has_personal_key(&|key| *key == top.body.author)?
        {
            survey.roots.retain(|root| !brought.contains(&root.id));
        }
        Ok(())
    }

    /// The first root in a commit's history that the commit's own log has not replaced.
    fn oldest_root(&self, survey: &FoundRoots, commit: Option<ObjectId>) -> Result<Option<RecordId>> {
        let in_history = discover::in_history(self.repo, None, commit.filter(|_| survey.roots.len() > 1).as_slice())?;
        let tree = commit.and_then(|commit| history::tree_of(self.repo, commit));
        let in_tree = tree.map(|tree| discover::in_tree(&self.repo.objects, tree)).transpose()?.unwrap_or_default();
        let present =
            survey.roots.iter().filter(|root| in_tree.is_empty() || in_tree.iter().any(|(name, _)| *name == root.id));
        let replaced: Vec<RecordId> = present.flat_map(|root| root.body.replaces.iter().copied()).collect();
        let standing = survey.roots.iter().map(|root| root.id).filter(|root| !replaced.contains(root));
        Ok(standing.min_by_key(|root| in_history.iter().position(|name| name == root).unwrap_or(usize::MAX)))
    }

    /// The root that a person may believe on sight.
    fn only_root(&self, survey: &FoundRoots, head: Option<ObjectId>) -> Result<Option<RecordId>> {
        let mut roots: Vec<&Record> = survey.roots.iter().collect();
        if roots.len() > 1 {
            let is_mine = |wanted: &dyn Fn(&MemberId) -> bool| self.backend()?.has_personal_key(wanted);
            let in_history: HashSet<RecordId> =
                discover::in_history(self.repo, None, head.as_slice())?.into_iter().collect();
            // Anyone can claim to replace a log, so only one's own signature is taken for that.
            let mut replaced = Vec::new();
            for root in &roots {
                if is_mine(&|key| *key == root.body.author)? {
                    replaced.extend_from_slice(&root.body.replaces);
                }
            }
            roots.retain(|root| !replaced.contains(&root.id));
            // A log on another branch that does not concern this person is no reason to doubt this one.
            let mut relevant = Vec::new();
            for &root in &roots {
                let names = |key: &MemberId| {
                    survey.mentions.iter().any(|(id, person)| person == key && survey.root_of(*id) == Some(root.id))
                };
                relevant.extend((in_history.contains(&root.id) || is_mine(&names)?).then_some(root));
            }
            if relevant.iter().any(|root| in_history.contains(&root.id)) {
                roots = relevant;
            }
        }
        if roots.len() < 2 {
            return Ok(roots.first().map(|root| root.id));
        }
        let describe = |root: &&Record| {
            let founder: String = root.body.members.iter().map(|member| text::printable(&member.name)).collect();
            let claim = if root.body.replaces.is_empty() { "" } else { ", with `init --fresh`" };
            format!("{}, started in the name of {founder:.200}{claim}", root.id)
        };
        Err(several_roots("this repository's history", roots.iter().map(describe)))
    }
}
