//! All history that a clone has, and which of its commits have an unsealed version or follow one that has.

use std::collections::{BTreeSet, HashMap};

use bstr::{BString, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_git::history::{self, Step};
use seal_git::rewriter::{self, KEPT_REFS, Ref};
use seal_git::{ObjectId, Objects, Repo};
use seal_guard::lineage::{self, Lineage};

use super::report::Remains;
use crate::ops::Session;

const NOTES: &[u8] = b"refs/notes/";

pub struct Survey {
    /// Parents before their children.
    pub steps: Vec<Step>,
    positions: HashMap<ObjectId, usize>,
    pub lineage: Lineage,
    /// Each ref but the stash, with the commit that it leads to.
    pub refs: Vec<(Ref, Option<ObjectId>)>,
    stashes: BTreeSet<ObjectId>,
    /// The work trees that are on no branch.
    detached: Vec<(String, ObjectId)>,
}

/// With a part of history missing or masked, a rewrite would cut the rest off.
fn require_whole_history(repo: &Repo, refs: &[Ref]) -> Result<()> {
    let is_masked =
        refs.iter().any(|it| it.name.starts_with(b"refs/replace/")) || repo.common_dir.join("info/grafts").exists();
    if !history::shallow_boundary(repo)?.is_empty() {
        Err(Error::failed("this is a shallow clone, which lacks the older commits").hint("run `git fetch --unshallow`"))
    } else if repo.is_treeless() {
        Err(Error::failed("this is a treeless clone, which lacks the older files").hint("run this in a full clone"))
    } else if is_masked {
        Err(Error::failed("this clone has replace refs or grafts, which hide its real history")
            .hint("run this in a new clone, or delete those that `git replace --list` and .git/info/grafts name"))
    } else {
        Ok(())
    }
}

impl Survey {
    pub fn new(session: &Session, work_trees: &[&Repo]) -> Result<Self> {
        let repo = session.repo;
        let all = rewriter::refs(repo, &[])?;
        require_whole_history(repo, &all)?;
        let (mut refs, mut detached) = (Vec::new(), Vec::new());
        for each in all.into_iter().filter(|each| each.name != "refs/stash") {
            let commit = if each.name.starts_with(NOTES) { None } else { peeled(repo, each.id)? };
            refs.push((each, commit));
        }
        for work_tree in work_trees {
            if work_tree.git(["symbolic-ref", "--quiet", "HEAD"]).run_or_none()?.is_none() {
                detached.extend(
                    work_tree.head()?.zip(work_tree.work_tree().ok()).map(|(id, top)| (text::os_path(top), id)),
                );
            }
        }
        let stashes = history::stashes(repo)?;
        let tips = refs.iter().flat_map(|(_, commit)| commit).chain(&stashes).chain(detached.iter().map(|(_, id)| id));
        let steps = history::steps_between(repo, None, tips)?;
        let lineage = lineage::trace(repo, &session.vault, &session.rule_set()?, &steps)?;
        let positions = steps.iter().enumerate().map(|(at, step)| (step.commit, at)).collect();
        Ok(Self { steps, positions, lineage, refs, stashes, detached })
    }

    pub fn position(&self, commit: ObjectId) -> Option<usize> {
        self.positions.get(&commit).copied()
    }

    pub fn parents(&self, at: usize) -> impl Iterator<Item = usize> {
        self.steps[at].parents.iter().filter_map(|parent| self.position(*parent))
    }

    /// For each commit, whether it is one of these or follows one.
    pub fn onward_from(&self, first: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut marks = vec![false; self.steps.len()];
        first.into_iter().for_each(|at| marks[at] = true);
        (0..marks.len()).for_each(|at| marks[at] |= self.parents(at).any(|parent| marks[parent]));
        marks
    }

    /// Whether any of the commits that [`Self::onward_from`] has marked has a version.
    pub fn is_in_any(&self, objects: &Objects, version: &(BString, ObjectId), marks: &[bool]) -> Result<bool> {
        let (path, blob) = version;
        // Either one of them brings it, or it comes from an unmarked parent.
        let mut is_there = self.lineage.versions[version].steps.iter().any(|at| marks[*at]);
        for at in (0..marks.len()).filter(|at| marks[*at] && self.parents(*at).any(|parent| !marks[parent])) {
            is_there = is_there || objects.file(self.steps[at].tree, path)? == Some(*blob);
        }
        Ok(is_there)
    }

    /// For each commit, whether it is one of these or comes before one.
    pub fn up_to(&self, tips: impl IntoIterator<Item = ObjectId>) -> Vec<bool> {
        let mut marks = vec![false; self.steps.len()];
        tips.into_iter().filter_map(|tip| self.position(tip)).for_each(|at| marks[at] = true);
        for at in (0..marks.len()).rev() {
            let is_reached = marks[at];
            self.parents(at).for_each(|parent| marks[parent] |= is_reached);
        }
        marks
    }

    /// What keeps an unsealed version, besides the refs that are `moving` and those that make an undo possible.
    pub fn remains(&self, moving: &[Ref]) -> Remains {
        let affected =
            self.onward_from(self.lineage.unsealed().flat_map(|(.., version)| version.steps.iter().copied()));
        let has_one = |commit: &ObjectId| self.position(*commit).is_some_and(|at| affected[at]);
        let stays = |each: &Ref| !each.name.starts_with_str(KEPT_REFS) && moving.iter().all(|it| it.name != each.name);
        let name = |(each, _): &(Ref, Option<ObjectId>)| PathName(each.name.clone());
        Remains {
            refs: self
                .refs
                .iter()
                .filter(|(each, tip)| tip.as_ref().is_some_and(has_one) && stays(each))
                .map(name)
                .collect(),
            stashes: self.stashes.iter().filter(|stash| has_one(stash)).count(),
            work_trees: self.detached.iter().filter(|(_, head)| has_one(head)).map(|(top, _)| top.clone()).collect(),
            notes: self.refs.iter().filter(|(each, _)| each.name.starts_with(NOTES)).map(name).collect(),
            copies: self.lineage.copies.iter().cloned().map(PathName).collect(),
            elsewhere: Vec::new(),
        }
    }
}

/// The commit that a tag names. `None` for a tree or a blob.
fn peeled(repo: &Repo, mut id: ObjectId) -> Result<Option<ObjectId>> {
    while repo.objects.commit_here(id).is_none() {
        let object = repo.objects.read(id)?;
        let named = object.strip_prefix(b"object ").and_then(|tag| ObjectId::from_hex(tag.lines().next()?).ok());
        let Some(named) = named else { return Ok(None) };
        id = named;
    }
    Ok(Some(id))
}
