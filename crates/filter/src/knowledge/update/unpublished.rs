//! What never left the clone can be taken back, with `git reset` or `git restore`.

use std::collections::{BTreeSet, HashSet};

use bstr::BStr;
use seal_base::Result;
use seal_format::log::{Record, RecordId, Rule};
use seal_git::attributes::{self, File, TreeAttributes};
use seal_git::{Checkout, ObjectId, OtherWorkTrees, Repo, history};

use super::Updater;
use crate::{discover, knowledge::memory::Memory};

/// Own records and unsigned rules.
#[derive(Clone, Default)]
struct Changes {
    records: BTreeSet<RecordId>,
    rules: Vec<Rule>,
}

impl Changes {
    fn is_empty(&self) -> bool {
        self.records.is_empty() && self.rules.is_empty()
    }

    fn without_lines_of(&mut self, file: Option<std::rc::Rc<File>>) {
        let lines = attributes::each_line(file.as_slice());
        let is_written = |rule: &Rule| {
            let sample = rule.paths.pattern.only_path();
            lines.iter().filter(|(_, line)| line.is_sealed()).any(|(pattern, line)| {
                let names_its_file =
                    sample.as_ref().is_some_and(|path| pattern.matches(path.as_ref(), Default::default()));
                pattern.is(&rule.paths.pattern) && line.group() == rule.group || names_its_file
            })
        };
        self.rules.retain(|rule| !is_written(rule));
    }

    fn without_those_in_checkout(&mut self, checkout: &Checkout) -> Result<()> {
        let present = discover::in_checkout(checkout)?;
        self.records.retain(|id| !present.contains(id));
        if !self.rules.is_empty() {
            self.without_lines_of(checkout.attribute_file(BStr::new(""))?);
            for entry in checkout.entries_at(attributes::FILE_NAME.into())? {
                self.without_lines_of(Some(File::parse(entry.path, &checkout.repo.objects.read(entry.id)?).into()));
            }
        }
        Ok(())
    }

    fn without_those_at<'i>(&mut self, repo: &Repo, tips: impl IntoIterator<Item = &'i ObjectId>) -> Result<()> {
        let rules = TreeAttributes::new(repo);
        for &tip in tips {
            if self.is_empty() {
                break;
            }
            let Some(tree) = history::tree_of(repo, tip) else { continue };
            for (id, _) in discover::in_tree(&repo.objects, tree)? {
                self.records.remove(&id);
            }
            if !self.rules.is_empty() {
                self.without_lines_of(rules.file(tree, "".into())?);
            }
        }
        Ok(())
    }

    fn without_those_in_history(&mut self, repo: &Repo, tips: &BTreeSet<ObjectId>) -> Result<()> {
        self.without_those_at(repo, tips)?;
        if !self.records.is_empty() {
            let found: HashSet<RecordId> =
                discover::in_history(repo, None, &Vec::from_iter(tips.clone()))?.into_iter().collect();
            self.records.retain(|id| !found.contains(id));
        }
        Ok(())
    }
}

impl Updater<'_, '_> {
    fn unpublished(&self) -> Changes {
        let is_accepted = |id: &RecordId| self.known.state.as_ref().is_some_and(|state| state.records.contains_key(id));
        let records = self.known.memory.unpublished.iter().copied().filter(is_accepted).collect();
        Changes { records, rules: self.known.memory.unpublished_rules.clone() }
    }

    pub(super) fn own_changes_digest(&self) -> String {
        let Changes { records, rules } = self.unpublished();
        blake3::hash(&serde_json::to_vec(&(records, rules)).unwrap_or_default()).to_string()
    }

    /// Those of `before` that are not among `remaining` have left the clone, and stay for good.
    fn mark_published(&mut self, before: &Changes, remaining: &Changes) -> Result<()> {
        self.change_memory(|state, memory| {
            memory.unpublished.retain(|id| !before.records.contains(id) || remaining.records.contains(id));
            memory.unpublished_rules.retain(|rule| !before.rules.contains(rule) || remaining.rules.contains(rule));
            let is_pending = |id: &RecordId| state.is_some_and(|state| state.records.contains_key(id));
            if memory.unpublished_rules.is_empty() && !memory.unpublished.iter().any(is_pending) {
                memory.untracked_pushes.clear();
            }
            memory.before.take_if(|_| state.is_some_and(|state| !memory.unpublished.contains(&state.root)));
            Ok(())
        })
    }

    /// For a push of `tips` that may fail, and that leaves no tracking branch if it does not. `name` is the ref at
    /// `url`.
    ///
    /// That remote is asked before anything is taken back. But someone may have forced the push away by then, so what
    /// only tightens counts as published at once, and so does every removal and demotion.
    pub fn note_untracked_push(&mut self, url: &str, name: &str, tips: &[ObjectId]) -> Result<()> {
        let (before, repo) = (self.unpublished(), self.repo);
        if before.is_empty() {
            return Ok(());
        }
        let (mut remaining, log) = (before.clone(), &self.known.ledger()?.log);
        remaining.without_those_at(repo, tips)?;
        let loosens = |record: &Record| before.records.contains(&record.id) && !record.body.action.lasts();
        for (at, record) in log.records.iter().enumerate().filter(|(_, record)| !record.body.action.can_be_disputed()) {
            remaining
                .records
                .extend(log.with_ancestors([at]).ones().any(|at| loosens(&log.records[at])).then_some(record.id));
        }
        self.change_memory(|_, memory| {
            memory.untracked_pushes.insert((url.to_owned(), name.to_owned()));
            Ok(())
        })?;
        self.mark_published(&before, &remaining)
    }

    /// What the remotes have had, beyond their tracking branches. `None` if that cannot be told.
    fn other_remote_tips(&self) -> Result<Option<BTreeSet<ObjectId>>> {
        let mut tips = history::former_remote_tips(self.repo)?;
        for (url, name) in &self.known.memory.untracked_pushes {
            match history::tips_at(self.repo, url, Some(name))? {
                Some(found) if found.iter().all(|tip| self.repo.objects.has(*tip)) => tips.extend(found),
                _ => return Ok(None),
            }
        }
        Ok(Some(tips))
    }

    /// Drops the own records and rules that are in no index, work tree or ref, and were never pushed.
    /// Their keys stay, and a record that turns up again counts again. `remote` has the remotes' tips,
    /// or those that are new.
    pub(super) fn take_back(&mut self, checkout: &Checkout, remote: &BTreeSet<ObjectId>) -> Result<()> {
        let (repo, before) = (self.repo, self.unpublished());
        let Some(root) =
            self.known.state.as_ref().filter(|_| self.known.pinned && !before.is_empty()).map(|state| state.root)
        else {
            return Ok(());
        };
        let mut gone = before.clone();
        gone.without_those_at(repo, remote)?;
        self.mark_published(&before, &gone)?;

        gone.without_those_in_checkout(checkout)?;
        if gone.is_empty() {
            return Ok(());
        }
        // Git gives its filters and hooks a temporary index at times.
        gone.without_those_in_checkout(&Checkout::of_index(repo, &repo.git_dir.join("index")))?;
        let tips = history::tips(repo)?;
        let mut local = tips.all.clone();
        local.extend(history::stashes(repo)?);
        for other in OtherWorkTrees::of(repo)?.found {
            gone.without_those_in_checkout(&Checkout::new(&other))?;
            local.extend(other.head()?);
        }
        gone.without_those_in_history(repo, &local)?;
        if gone.is_empty() {
            return Ok(());
        }
        let unreferenced = gone.clone();
        match self.other_remote_tips()? {
            Some(tips) => gone.without_those_in_history(repo, &tips)?,
            None => gone = Changes::default(),
        }
        self.mark_published(&unreferenced, &gone)?;

        if gone.records.contains(&root) && self.unpublished().records == gone.records {
            return self.take_back_root(checkout, root);
        }
        self.change(|ledger, memory| {
            let kept = (0..ledger.verdicts.len()).filter(|&at| !gone.records.contains(&ledger.log.records[at].id));
            ledger.log.retain(kept.collect::<Vec<_>>());
            ledger.judge();
            let is_dropped = |id: RecordId| gone.records.contains(&id) && ledger.log.get(id).is_none();
            memory.rules.retain(|rule| !gone.rules.contains(rule) && !rule.record.is_some_and(is_dropped));
            memory.unpublished_rules.retain(|rule| !gone.rules.contains(rule));
            memory.learned_from.clear();
            Ok(())
        })?;
        // The commits that held them may come back.
        self.known.store.save_searched_tips(root, &(&self.known.store.searched_tips(root) & &tips.all));
        Ok(())
    }

    /// Leaves the clone as it was before `init`, but for its keys.
    fn take_back_root(&mut self, checkout: &Checkout, root: RecordId) -> Result<()> {
        let lock = self.known.store.lock()?;
        self.reload()?;
        if self.known.state.as_ref().is_some_and(|state| state.root == root) {
            let (state, memory) = match self.known.memory.before.take() {
                Some(before) => (Some(before.0), before.1),
                None => (None, Memory { unpublished: self.known.memory.unpublished.clone(), ..Memory::default() }),
            };
            self.save_memory(&lock, memory)?;
            self.known.store.put_state(&lock, state.as_ref())?;
            self.reload()?;
        }
        drop(lock);
        self.known.pinned = self.known.state.is_some();
        self.write_mirror(checkout)
    }
}
