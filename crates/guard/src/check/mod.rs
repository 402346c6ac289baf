//! Looking for plaintext and broken logs in the objects themselves. No key is needed.

mod before_sealing;
mod checker;
mod copies;
mod current_rules;
pub(crate) mod exposed;
mod extra_rules;
mod keys;
mod links;
mod logs;
mod snapshot;
mod spellings;
mod unsealed;

use std::collections::HashSet;
use std::rc::Rc;

use bstr::{BString, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_filter::{RuleSet, Search, Source};
use seal_format::blob::KeyId;
use seal_git::{ObjectId, history, rewriter::KEPT_REFS};
use serde::Serialize;

use crate::Guard;
use crate::finding::{Finding, Kind};

pub use checker::{Checker, ExtraRules};

pub enum Scope {
    Head,
    Staged,
    History,
    /// Arguments for `git rev-list`.
    Range(Vec<String>),
}

#[derive(Serialize)]
pub struct Checked {
    pub commits: usize,
    pub findings: Vec<Finding>,
}

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// A new blob under an exposed key is an error.
    pub is_strict: bool,
    /// Commits are held to today's rules too.
    pub by_current_rules: bool,
}

pub fn run(guard: &mut Guard, scope: &Scope, options: Options) -> Result<Checked> {
    let (repo, head) = (guard.repo, guard.repo.head()?);
    let commits = match scope {
        Scope::Staged => Vec::new(),
        Scope::Head => head.into_iter().collect(),
        Scope::History => {
            history::commits(repo, ["--topo-order", "--reverse", &format!("--exclude={KEPT_REFS}*"), "--all"])?
        }
        Scope::Range(range) => {
            let args =
                ["--topo-order", "--reverse", "--end-of-options"].into_iter().chain(range.iter().map(String::as_str));
            history::commits(repo, args.chain(["--"])).map_err(|_| {
                Error::usage(format!("`{}` is not a range of commits here", text::printable(&range.join(" "))))
                    .hint("give one such as origin/main..HEAD; in a shallow clone, fetch the commits first")
            })?
        }
    };
    // A range is held to the log of the commit that it starts from, which it cannot have chosen.
    let base = match scope {
        Scope::Range(range) => history::start_of(repo, range, commits.first().copied())?,
        _ => None,
    };
    guard.vault.update().refresh_with(
        &guard.checkout,
        Search::Guard(base.or(head)),
        commits.last().map_or(&[], std::slice::from_ref),
        &[],
    )?;

    let mut checker = Checker::new(guard)?;
    let (tips, starts) = if matches!(scope, Scope::Head | Scope::Range(_)) {
        history::ends(repo, &commits)?
    } else {
        (Vec::new(), Vec::from_iter(head))
    };
    match scope {
        Scope::Staged => checker.staged(false)?,
        Scope::Head => {
            guard.vault.prefetch_commits(&commits, true)?;
            commits.iter().try_for_each(|head| checker.commit(*head, true))?;
        }
        Scope::Range(_) => {
            // What the hooks forgive in a push, because it goes on to repair it, is forgiven here too.
            checker.ref_updates(&tips.into_iter().map(|tip| (None, tip)).collect::<Vec<_>>())?;
            checker.commits(&commits)?;
        }
        Scope::History => {
            checker.commits(&commits)?;
            let is_back = |record: &PathName| matches!(repo.committed(&record.0), Ok(Some(_)));
            checker
                .findings
                .retain(|found| found.kind != Kind::LostRecords || !found.path.as_ref().is_some_and(is_back));
            // All that was sealed before a removal is exposed, and nothing can change that.
            checker.new_blobs.clear();
        }
    }
    if options.by_current_rules {
        checker.by_current_rules(&commits, matches!(scope, Scope::Head))?;
    }
    let exposed = exposed::find(guard, None, &checker.new_blobs, || Ok(starts))?;
    checker.findings.extend(exposed.into_iter().map(|finding| finding.error_if(options.is_strict)));
    Ok(Checked { commits: commits.len(), findings: checker.findings })
}

impl<'s> Checker<'s> {
    /// Checks what each commit changes. Parents come before their children.
    pub fn commits(&mut self, commits: &[ObjectId]) -> Result<()> {
        self.guard.vault.prefetch_commits(commits, false)?;
        let commits = self.past_the_start_of_sealing(commits)?;
        for &commit in commits.iter().filter(|commit| !self.shallow.contains(*commit)) {
            let commit = self.guard.repo.objects.commit(commit)?;
            self.logs.note_subtrees(commit.tree, &commit.parents)?;
        }
        let mut progress = self.guard.console.progress("Checking commits", commits.len());
        commits.iter().try_for_each(|&commit| self.commit(commit, false).map(|()| progress.step()))
    }

    fn commit(&mut self, id: ObjectId, whole: bool) -> Result<()> {
        let commit = self.guard.repo.objects.commit(id)?;
        self.trees.insert(id, commit.tree);
        let parents = if self.shallow.contains(&id) { Vec::new() } else { commit.parents };
        self.tree(commit.tree, &parents, Some(id), whole)
    }

    fn tree(
        &mut self,
        tree: ObjectId,
        parent_commits: &[ObjectId],
        commit: Option<ObjectId>,
        whole: bool,
    ) -> Result<()> {
        let (mut parents, mut inherited) = (Vec::new(), Vec::new());
        // The paths of a subtree's own commit mean other files than ours do.
        let subtrees = self.logs.note_subtrees(tree, parent_commits)?;
        for &parent in parent_commits.iter().filter(|parent| !subtrees.contains(parent)) {
            let tree = self.tree_of(parent)?;
            parents.push(tree);
            inherited.push(self.ancestry.of_commit(parent, tree)?);
        }
        let records = self.ancestry.with_tree(commit, tree, &inherited)?;
        let rule_set = self.ancestry.rule_set(&records, &[tree])?;
        self.snapshot(&checker::Snapshot { tree, parents, inherited, rule_set, commit, whole })
    }

    /// Checks the commit that the index would make: what it changes, or with `whole` all of it.
    pub fn staged(&mut self, whole: bool) -> Result<()> {
        let repo = self.guard.repo;
        repo.work_tree()?;
        let tree = self.guard.checkout.index_tree()?;
        let parents: Vec<ObjectId> = repo.head()?.into_iter().chain(history::merging(repo)?).collect();
        let (rule_set, mut files) =
            (Rc::new(RuleSet::at(Source::Index(&self.guard.vault, &self.guard.checkout))?), Vec::new());
        self.extra_rules = ExtraRules::Checkout(rule_set.clone());
        self.tree(tree, &parents, None, whole)?;

        for (path, blob) in std::mem::take(&mut self.staged) {
            let mut before = Vec::new();
            for &parent in &parents {
                before.extend(repo.objects.file(self.tree_of(parent)?, &path)?);
            }
            files.push(copies::Staged { path, blob, before });
        }
        for finding in spellings::find(self.guard, &rule_set, files.iter().map(|file| file.path.as_bstr()))? {
            self.report(finding, None, None);
        }
        // One reason is enough for a file.
        let errors = self.findings.iter().filter(|finding| finding.is_error());
        let refused: HashSet<&BString> = errors.filter_map(|finding| Some(&finding.path.as_ref()?.0)).collect();
        files.retain(|file| !refused.contains(&file.path));
        self.findings.extend(links::find(self.guard, &rule_set, files.iter().map(|file| file.path.as_bstr()))?);
        self.findings.extend(copies::find(self.guard, &rule_set, parents.first().copied(), &files)?);
        Ok(())
    }

    /// For the refs that a push moves, each from an old commit to a new one; to be called before the
    /// pushed commits are checked.
    pub fn ref_updates(&mut self, updates: &[(Option<ObjectId>, ObjectId)]) -> Result<()> {
        let mut tips = Vec::new();
        for &(old, new) in updates {
            let tree = self.tree_of(new)?;
            if let Some(old) = old {
                let before = self.tree_of(old)?;
                self.lost_records(before, tree, Some(new))?;
            }
            self.forgiven.extend(self.logs.keys(tree)?.keys());
            tips.push(tree);
        }
        self.tips = tips;
        Ok(())
    }

    /// The group of a key whose record is on a published branch, where any full clone finds it.
    fn published_group(&self, key: KeyId) -> Result<Option<String>> {
        let repo = self.guard.repo;
        let mut groups = self.guard.vault.known.groups().iter();
        let Some((group, record)) = groups.find_map(|(name, group)| Some((name, group.keys.get(&key)?))) else {
            return Ok(None);
        };
        if self.published.get().is_none() {
            let tips = history::tips(repo)?;
            let tips = if repo.has_work_tree() { tips.remote } else { tips.all };
            self.published.get_or_init(|| tips.into_iter().filter_map(|tip| history::tree_of(repo, tip)).collect());
        }
        for tree in self.published.get().into_iter().flatten() {
            if repo.objects.has_file(*tree, record.path())? {
                return Ok(Some(group.clone()));
            }
        }
        Ok(None)
    }

    fn lost_records(&mut self, before: ObjectId, after: ObjectId, commit: Option<ObjectId>) -> Result<()> {
        if let Some(root) = self.logs.replaced(before, after)? {
            let finding =
                Finding::warning(Kind::LostRecords, "was replaced, with its whole log, by `git seal init --fresh`")
                    .hint("that is right for a copy of another repository; anywhere else, do not trust the new root");
            self.report(finding.at(root.path().as_bstr()), None, commit);
            return Ok(());
        }
        for (record, summary) in self.logs.lost(before, after)? {
            let mut is_restored = !self.tips.is_empty();
            for &tip in &self.tips {
                is_restored &= self.guard.repo.objects.has_file(tip, record.path())?;
            }
            if is_restored {
                continue;
            }
            let restore = format!("git restore --source={before} -SW -- :/{}", record.path());
            let finding = Finding::error(Kind::LostRecords, format!("was deleted from the log ({summary})"))
                .hint(format!("a pushed record is never deleted, even to undo it: run `{restore}`, and commit"));
            self.report(finding.at(record.path().as_bstr()), None, commit);
        }
        Ok(())
    }
}
