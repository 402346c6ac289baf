//! Bringing a clone up to date. This is the only part of `access` that searches the repository or
//! writes the clone's state and memory.

mod intake;
mod root;
mod rules;
mod searched;
mod unpublished;

use std::collections::BTreeSet;

use bstr::ByteSlice;
use seal_base::{Code, Error, Result, text};
use seal_format::State;
use seal_format::log::{Action, Ledger, Log, Record, RecordId, Verdict};
use seal_git::{Checkout, ObjectId, history, work_tree};

use crate::{
    Vault,
    discover::{self, Finder, Place},
    memory::Memory,
    store,
    vault::not_initialised,
};
use intake::Intake;

pub(super) use root::find_trusted;
pub use rules::Opened;
pub(super) use searched::FirstSearch;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// For the drivers: only what is new, and nothing in a clone that was never unlocked.
    Quick,
    /// For commands: also compares the checked-out records with the accepted ones.
    Careful,
    /// Also goes through all history again.
    Everything,
    /// For the guards, which judge and trust nobody with a key. Where the clone has no log of its own,
    /// they go by that of this commit, and they leave the flaws to their own report.
    Guard(Option<ObjectId>),
}

impl Vault<'_> {
    /// Looks for what is new, unless that has been done.
    pub fn refresh_once(&mut self, checkout: &Checkout) -> Result<()> {
        if self.refreshed { Ok(()) } else { self.refresh(checkout, Search::Quick) }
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
        if !self.pinned && search == Search::Quick && self.memory.unpublished.is_empty() {
            self.refreshed = true;
            return Ok(());
        }
        self.follow_replacement(checkout, trust)?;
        let fetched = self.pinned && self.store.fetched_since_search();
        let mut start = self.start_search(self.pinned_root(), search, fetched)?;
        let head = start.tips.head;
        self.head = head;
        self.take_back(checkout, &start.tips.remote)?;
        start.tips.all.extend(commits);

        let (root, tips) = (self.pinned_root(), &start.tips);
        let resumed = root.filter(|_| search != Search::Everything);
        let searched = resumed.map(|root| self.searched_before(root, &start)).unwrap_or_default();
        let mut finder = Finder::new(self.repo, self.state.as_ref().filter(|_| self.pinned));
        finder.checkout(checkout, matches!(search, Search::Careful | Search::Everything))?;
        finder.history(&searched, &tips.all, Place::Commit)?;
        if fetched && self.pinned {
            finder.history(&tips.all, &history::former_remote_tips(self.repo)?, |_| Place::Abandoned)?;
        }
        let mut found = finder.found;
        let files = || found.iter().map(|file| (file.name, file.blob)).collect();
        self.first_search = root.is_none().then(|| FirstSearch { tips: tips.all.clone(), files: files() });
        let set_aside = if resumed.is_some() && !found.is_empty() { self.store.set_aside() } else { BTreeSet::new() };
        found.retain(|file| !set_aside.contains(&(file.name, file.blob)));
        discover::read_ahead(self.repo, &mut found)?;

        (self.flaws, self.unusable_records, self.refreshed) = (Vec::new(), Default::default(), true);
        // The state of a clone that has no memory yet was judged by an earlier release.
        if !self.pinned || !found.is_empty() || !trust.is_empty() || !self.remembers() {
            let intake = Intake { found, set_aside, trust, search, head };
            if !self.take_in(intake)? {
                return Ok(());
            }
        }
        root.map_or(Ok(()), |root| self.end_search(root, start, &searched, fetched))?;
        if !self.pinned && self.state.as_ref().is_some_and(|state| self.memory.unpublished.contains(&state.root)) {
            self.pin()?;
        }
        self.remember_rules(checkout, head)
    }

    fn pinned_root(&self) -> Option<RecordId> {
        self.state.as_ref().filter(|_| self.pinned).map(|state| state.root)
    }

    /// Applies a change to the newest state and memory on disk, and saves the result.
    fn change(&mut self, change: impl FnOnce(&mut Ledger, &mut Memory) -> Result<()>) -> Result<()> {
        let lock = self.pinned.then(|| self.store.lock()).transpose()?;
        if lock.is_some() {
            self.reload()?;
        }
        self.ledger()?;
        let (mut ledger, mut memory) = (self.ledger.take().ok_or_else(not_initialised)?, self.memory.clone());
        change(&mut ledger, &mut memory)?;
        let state = State::of(&ledger, |text| Ok(self.repo.objects.id_of(text)?.to_string()))?;
        if Some(&state) != self.state.as_ref() {
            self.unwrapped.clear();
        }
        if let Some(lock) = &lock {
            // First, so that no kill leaves a record of ours that passes for published.
            self.save_memory(lock, memory.clone())?;
            if Some(&state) != self.state.as_ref() {
                self.store.save(lock, &ledger, &state, self.state.as_ref())?;
            }
        } else {
            self.memory = memory;
        }
        (self.state, self.ledger) = (Some(state), ledger.into());
        Ok(())
    }

    /// [`Self::change`] for the memory alone. Most calls change nothing, and so take no lock.
    fn change_memory(&mut self, change: impl Fn(Option<&State>, &mut Memory) -> Result<()>) -> Result<()> {
        let mut memory = self.memory.clone();
        change(self.state.as_ref(), &mut memory)?;
        if !self.pinned {
            self.memory = memory;
        } else if memory != self.memory || !self.remembers() {
            let lock = self.store.lock()?;
            let before = (self.state.clone(), self.memory.clone());
            self.reload()?;
            if (&self.state, &self.memory) != (&before.0, &before.1) {
                memory = self.memory.clone();
                change(self.state.as_ref(), &mut memory)?;
            }
            self.save_memory(&lock, memory)?;
        }
        Ok(())
    }

    /// Another process may have saved since this one read.
    fn reload(&mut self) -> Result<()> {
        let stored = self.store.state()?;
        if stored != self.state {
            (self.state, self.ledger) = (stored, Default::default());
        }
        self.memory = self.store.memory()?;
        Ok(())
    }

    fn save_memory(&mut self, lock: &store::StoreLock, memory: Memory) -> Result<()> {
        let memory = Memory { format: store::FORMAT, ..memory };
        if memory != self.store.memory()? {
            self.store.save_memory(lock, &memory)?;
        }
        self.memory = memory;
        Ok(())
    }

    /// Commits this clone to the log it has found.
    pub fn pin(&mut self) -> Result<()> {
        if !self.pinned {
            let lock = self.store.lock()?;
            self.save_memory(&lock, self.memory.clone())?;
            self.store.save(&lock, self.ledger()?, self.state.as_ref().ok_or_else(not_initialised)?, None)?;
            self.keep_first_search();
            self.pinned = true;
        }
        Ok(())
    }

    /// Adds a record of our own, verified like anyone's, and writes it to the work tree. A root
    /// starts a log, in place of any that the clone had.
    pub fn accept(&mut self, record: Record) -> Result<()> {
        let (id, repo, console, verifier) = (record.id, self.repo, self.console, self.backend()?.verifier());
        if record.body.action == Action::Init {
            let before = self.state.take().filter(|_| self.pinned).map(|state| Box::new((state, self.memory.clone())));
            (self.pinned, self.memory) = (false, Memory { before, ..Memory::default() });
            self.ledger = Ledger::new(Log::new(id), Vec::new()).into();
        }
        self.change(|ledger, memory| {
            let void = intake::void_records(ledger);
            if let Some((_, flaw)) = ledger.log.extend(std::slice::from_ref(&record), verifier).pop() {
                return Err(Error::failed(format!("the new record {flaw}; nothing was changed"))
                    .hint("if your key was renewed or has new subkeys, run `git seal member update` for it first"));
            }
            ledger.judge();
            if ledger.verdict(id) != Some(Verdict::Valid) {
                return Err(Error::new(Code::Untrusted, "the log has changed, and this record would not count")
                    .hint("see `git seal log`"));
            }
            intake::warn_of_new_void_records(console, ledger, &void);
            memory.unpublished.insert(id);
            // Before the state has it, or a filter that runs meanwhile would think it taken back.
            work_tree::write(repo, id.path().as_bstr(), record.text.as_bytes())
        })?;
        self.pin()
    }

    /// For a command or a hook, whose words a person may read.
    pub fn show_new_members(&mut self) -> Result<()> {
        if self.pinned { self.announce_members(self.console.is_watched()) } else { Ok(()) }
    }

    /// Shows the members that this clone has learned of. What a filter says may go unread, so they
    /// are shown again until `is_read`.
    pub(super) fn announce_members(&mut self, is_read: bool) -> Result<()> {
        if self.memory.unannounced.is_empty() {
            return Ok(());
        }
        let grants: BTreeSet<RecordId> = self.memory.unannounced.clone();
        let (backend, ledger) = (self.backend()?, self.ledger()?);
        let mut lines = Vec::new();
        for (name, group) in &ledger.groups {
            for (member, by) in &group.members {
                for grant in by.iter().filter(|grant| grants.contains(grant)).filter_map(|grant| ledger.log.get(*grant))
                {
                    let author = ledger.name(&grant.body.author);
                    let how = match grant.body.empowers(member) {
                        _ if grant.body.action != Action::Add => "who created it".into(),
                        true if ledger.promotes(grant, member) => format!("made an admin by {author}"),
                        true => format!("added by {author}"),
                        false => format!("added by {author}, as a user"),
                    };
                    lines.push(format!(
                        "{name}: {} ({}), {how}",
                        ledger.name(member),
                        backend.fingerprint(ledger, member)
                    ));
                }
            }
        }
        lines.sort();
        if !lines.is_empty() {
            self.console.note_once(format!("Members who are new to this clone:\n  {}", lines.join("\n  ")));
        }
        self.change_memory(|_, memory| {
            memory.unannounced.retain(|grant| !is_read || !grants.contains(grant));
            Ok(())
        })
    }
}

/// Says the first few of many warnings, since anyone who can push chooses how many there are.
pub(super) fn warn_of_some(console: &seal_base::Console, warnings: impl ExactSizeIterator<Item = String>) {
    const MOST: usize = 5;
    let more = warnings.len().saturating_sub(MOST);
    warnings.take(MOST).for_each(|warning| console.warn(warning));
    if more > 0 {
        console.warn(format_args!("the same goes for {}", text::count(more, "more record")));
    }
}
