//! Bringing a clone up to date with the records that it can find.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use seal_base::{Error, Result};
use seal_format::log::{Action, Ledger, Log, Record, Verdict};
use seal_git::{Checkout, ObjectId, history, work_tree};

use super::intake::{self, SearchResult};
use super::{Search, Updater, updater::FirstSearch};
use crate::discover::{self, Finder, Place};
use crate::knowledge::{memory::Memory, not_initialised};

impl Updater<'_, '_> {
    /// Looks for what is new, unless that has been done.
    pub fn refresh_once(&mut self, checkout: &Checkout) -> Result<()> {
        if self.searches.has_refreshed { self.reload_if_saved() } else { self.refresh(checkout, Search::Quick) }
    }

    pub fn refresh(&mut self, checkout: &Checkout, search: Search) -> Result<()> {
        self.refresh_with(checkout, search, &[], &[])
    }

    /// Verifies the new records in the checkout, in all fetched history and in `commits`, drops the
    /// own ones that were taken back, and remembers the rules. `trust` holds the arguments of `--trust`.
    pub fn refresh_with(
        &mut self,
        checkout: &Checkout,
        search: Search,
        commits: &[ObjectId],
        trust: &[String],
    ) -> Result<()> {
        // Most clones that were never unlocked have no init of their own that could come back.
        if !self.known.pinned && search == Search::Quick && self.known.memory.unpublished.is_empty() {
            self.searches.has_refreshed = true;
            return Ok(());
        }
        self.inherit_mirror(checkout)?;
        self.follow_replacement(checkout, trust)?;
        let fetched = self.known.pinned && self.known.store.fetched_since_search();
        let mut start = self.start_search(self.pinned_root(), search, fetched)?;
        let head = start.tips.head;
        self.known.head = head;
        self.take_back(checkout, &start.tips.remote)?;
        start.tips.all.extend(commits);

        let (root, tips) = (self.pinned_root(), &start.tips);
        let resumed = root.filter(|_| search != Search::Everything);
        let searched = resumed.map(|root| self.searched_before(root, &start)).unwrap_or_default();
        // After those, which are saved after the state.
        self.reload_if_saved()?;
        let mut finder = Finder::new(self.repo, self.known.state.as_ref().filter(|_| self.known.pinned));
        finder.checkout(checkout, matches!(search, Search::Careful | Search::Everything))?;
        finder.history(&searched, &tips.all, Place::Commit)?;
        if fetched && self.known.pinned {
            finder.history(&tips.all, &history::former_remote_tips(self.repo)?, |_| Place::Abandoned)?;
        }
        let mut found = finder.found;
        let files = || found.iter().map(|file| (file.name, file.blob)).collect();
        self.searches.first = root.is_none().then(|| FirstSearch { tips: tips.all.clone(), files: files() });
        let set_aside =
            if resumed.is_some() && !found.is_empty() { self.known.store.set_aside() } else { BTreeSet::new() };
        found.retain(|file| !set_aside.contains(&(file.name, file.blob)));
        discover::read_ahead(self.repo, &mut found)?;

        (self.known.flaws, self.known.unusable_records, self.searches.has_refreshed) =
            (Vec::new(), Default::default(), true);
        // The state of a clone that has no memory yet was judged by an earlier release.
        if !self.known.pinned || !found.is_empty() || !trust.is_empty() || !self.known.remembers() {
            let result = SearchResult { found, set_aside, trust, search, head };
            if !self.take_in(result)? {
                return Ok(());
            }
        }
        self.inherit_mirror(checkout)?;
        root.map_or(Ok(()), |root| self.end_search(root, start, &searched, fetched))?;
        if !self.known.pinned
            && self.known.state.as_ref().is_some_and(|state| self.known.memory.unpublished.contains(&state.root))
        {
            self.pin()?;
        }
        self.remember_rules(checkout, head)
    }

    /// Commits this clone to the log it has found.
    pub fn pin(&mut self) -> Result<()> {
        if !self.known.pinned {
            let lock = self.known.store.lock()?;
            // A memory with groups and no state would pass for a state that was lost.
            let memory = self.known.memory.clone();
            self.save_memory(&lock, Memory { own_groups: BTreeSet::new(), ..memory.clone() })?;
            self.known.store.save(
                &lock,
                self.known.ledger()?,
                self.known.state.as_ref().ok_or_else(not_initialised)?,
                None,
            )?;
            self.save_memory(&lock, memory)?;
            self.keep_first_search();
            self.known.pinned = true;
        }
        Ok(())
    }

    /// Adds a record of our own, verified like anyone's, and writes it to the work tree. A root
    /// starts a log, in place of any that the clone had.
    pub fn accept(&mut self, record: Record) -> Result<()> {
        let (id, repo, console, verifier) = (record.id, self.repo, self.console, self.backend()?.verifier());
        if record.body.action == Action::Init {
            let before = self
                .known
                .state
                .take()
                .filter(|_| self.known.pinned)
                .map(|state| Box::new((state, self.known.memory.clone())));
            (self.known.pinned, self.known.memory) = (false, Memory { before, ..Memory::default() });
            self.known.ledger = Ledger::new(Log::new(id)).into();
        }
        self.change(|ledger, memory| {
            let void = intake::void_records(ledger);
            if let Some((_, flaw)) = ledger.log.extend(std::slice::from_ref(&record), verifier).pop() {
                return Err(Error::failed(format!("the new record {flaw}; nothing was changed"))
                    .hint("if your key was renewed or has new subkeys, run `git seal member update` for it first"));
            }
            ledger.judge();
            if ledger.verdict(id) != Some(Verdict::Valid) {
                return Err(
                    Error::untrusted("the log has changed, and this record would not count").hint("see `git seal log`")
                );
            }
            intake::warn_of_new_void_records(console, ledger, &void);
            memory.unpublished.insert(id);
            // Before the state has it, or a filter that runs meanwhile would think it taken back.
            work_tree::write(repo, id.path().as_bstr(), record.text.as_bytes())
        })?;
        self.pin()
    }
}
