//! How a clone's knowledge of the log grows. It never shrinks.

use std::collections::{BTreeSet, HashSet};

use super::{Vault, not_initialised};
use crate::{
    access::{
        Action, Flaw, Ledger, Log, Record, RecordId, Verdict,
        discover::{Finder, Found, Place},
        store::State,
    },
    error::{Code, Error, Result},
    git::{Checkout, ObjectId, history},
    text,
};

/// 128 bits: nobody can make a record whose id starts the same way.
const SHORTEST_TRUSTED_PREFIX: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// For the drivers: only what is new, and nothing in a clone that was never unlocked.
    Quick,
    /// For commands: also compares the checked-out records with the accepted ones.
    Careful,
    /// Also goes through all history again, which may have been deepened.
    Everything,
}

impl Vault<'_> {
    /// Looks for new records, unless that has been done.
    pub fn search_once(&mut self, checkout: &Checkout) -> Result<()> {
        if self.searched { Ok(()) } else { self.search(checkout, Search::Quick, None, &[]) }
    }

    /// Looks for new records in the checkout, in all fetched history and in `commit`, and verifies
    /// them. `trust` holds the arguments of `--trust`.
    pub fn search(
        &mut self,
        checkout: &Checkout,
        search: Search,
        commit: Option<ObjectId>,
        trust: &[String],
    ) -> Result<()> {
        if !self.pinned && search == Search::Quick {
            return Ok(());
        }
        let resume = self.pinned && search != Search::Everything;
        let searched = if resume { self.store.searched_tips() } else { BTreeSet::new() };
        let mut tips = history::tips(self.repo)?;
        tips.extend(commit);

        let mut finder = Finder::new(self.repo, self.state.as_ref().filter(|_| self.pinned));
        finder.checkout(checkout, search != Search::Quick)?;
        finder.history(&searched, &tips, Place::Commit)?;
        let fetched = self.pinned && self.store.fetched_since_search();
        if fetched {
            finder.history(&tips, &history::former_remote_tips(self.repo)?, |_| Place::Abandoned)?;
        }
        let found = finder.found;

        (self.flaws, self.obstacle) = (Vec::new(), None);
        if !self.pinned {
            let Some(root) = choose_root(&found, trust)? else { return Ok(()) };
            self.ledger = Ledger::new(Log::new(root), Vec::new()).into();
        }
        if !found.is_empty() || !trust.is_empty() {
            self.take_in(found, trust)?;
        }
        if fetched || self.pinned && !tips.is_subset(&searched) {
            self.store.save_searched_tips(&tips);
        }
        self.searched = true;
        Ok(())
    }

    fn take_in(&mut self, found: Vec<Found>, trust: &[String]) -> Result<()> {
        let (mut parsed, mut places) = (Vec::new(), Vec::new());
        let mut refused: Vec<(&Found, Flaw)> = Vec::new();
        for file in &found {
            match &file.record {
                Ok(record) => {
                    parsed.push(record.clone());
                    places.push(file);
                }
                Err(flaw) => refused.push((file, *flaw)),
            }
        }
        let console = self.console;
        let announce = self.pinned;
        self.change(|ledger| {
            let void = |ledger: &Ledger| -> HashSet<RecordId> {
                ledger.judged().filter(|(_, verdict)| *verdict == Verdict::Void).map(|(record, _)| record.id).collect()
            };
            let already_void = void(ledger);
            refused.extend(ledger.log.extend(parsed, |_| false).into_iter().map(|(index, flaw)| (places[index], flaw)));
            ledger.judge();
            for wanted in trust {
                let at = find_trusted(ledger.log.records.iter(), wanted)?;
                ledger.prefer(at);
            }
            for record in
                void(ledger).difference(&already_void).filter_map(|id| ledger.log.get(*id)).filter(|_| announce)
            {
                let (id, deed) = (record.id.short(), ledger.describe(record));
                console.warn(format_args!(
                    "record {id} is void, because its author has lost the right to make it: {deed}"
                ));
            }
            Ok(())
        })?;

        let mut reported_foreign = HashSet::new();
        for (file, flaw) in refused.into_iter().filter(|(file, _)| file.place != Place::Abandoned) {
            let error = flaw.error(file.subject());
            // One line is enough for a whole foreign log.
            if flaw == Flaw::ForeignRoot && !reported_foreign.insert(file.place != Place::Checkout) {
                continue;
            }
            if file.place != Place::Checkout {
                self.console.warn(format_args!("{}; it is ignored", error.message));
                continue;
            }
            // An outsider's record grants nothing and an accepted one is safe with us. Any other
            // unreadable file may be what is left of a removal.
            if flaw == Flaw::TooMany || flaw != Flaw::Outsider && self.ledger()?.log.get(file.name).is_none() {
                self.obstacle.get_or_insert_with(|| error.clone());
            }
            self.flaws.push((flaw, error));
        }
        Ok(())
    }

    /// Applies a change to the newest state on disk and saves the result.
    fn change(&mut self, change: impl FnOnce(&mut Ledger) -> Result<()>) -> Result<()> {
        let lock = self.pinned.then(|| self.store.lock()).transpose()?;
        if lock.is_some() {
            let stored = self.store.state()?;
            if stored != self.state {
                (self.state, self.ledger) = (stored, Default::default());
            }
        }
        self.ledger()?;
        let mut ledger = self.ledger.take().ok_or_else(not_initialised)?;
        change(&mut ledger)?;
        let state = State::of(&ledger, self.repo)?;
        if let Some(lock) = lock.filter(|_| Some(&state) != self.state.as_ref()) {
            self.store.save(&lock, &ledger, &state, self.state.as_ref())?;
        }
        (self.state, self.ledger) = (Some(state), ledger.into());
        Ok(())
    }

    /// Commits this clone to the log it has found.
    pub fn pin(&mut self) -> Result<()> {
        if !self.pinned {
            let state = self.state.as_ref().ok_or_else(not_initialised)?;
            self.store.save(&self.store.lock()?, self.ledger()?, state, None)?;
            self.pinned = true;
        }
        Ok(())
    }

    /// Adds a record of our own, verified like anyone's. A root record starts the log, unpinned.
    pub fn accept(&mut self, record: Record) -> Result<()> {
        if record.body.action == Action::Init && self.state.is_none() {
            self.ledger = Ledger::new(Log::new(record.id), Vec::new()).into();
        }
        let id = record.id;
        self.change(|ledger| {
            if let Some((_, flaw)) = ledger.log.extend(vec![record], |_| false).pop() {
                return Err(Error::failed(format!("the new record {flaw}; nothing was changed"))
                    .hint("if your key was renewed or has new subkeys, run `git seal member update` for it first"));
            }
            ledger.judge();
            match ledger.log.position(id).map(|at| ledger.verdicts[at]) {
                Some(Verdict::Valid) => Ok(()),
                _ => Err(Error::new(Code::Untrusted, "the log has changed, and this record would not count")
                    .hint("see `git seal log`")),
            }
        })
    }
}

fn find_trusted<'a>(mut records: impl Iterator<Item = &'a Record>, wanted: &str) -> Result<usize> {
    let prefix = wanted.trim().trim_end_matches(".toml").rsplit('/').next().unwrap_or_default().to_lowercase();
    if prefix.len() < SHORTEST_TRUSTED_PREFIX || !prefix.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(Error::new(Code::Usage, format!("`{}` is not a record id", text::printable(wanted)))
            .hint("give at least its first 32 digits; `git seal status` in a trusted clone shows the root's"));
    }
    records.position(|record| record.id.to_string().starts_with(&prefix)).ok_or_else(|| {
        Error::new(Code::Untrusted, format!("the log here does not hold the trusted record {prefix}"))
            .hint("check the id and run `git fetch`; if both are right, someone has replaced the log")
    })
}

/// The root of the log that a new clone believes. `None` if there are no records at all.
fn choose_root(found: &[Found], trust: &[String]) -> Result<Option<RecordId>> {
    let records: Vec<&Record> = found.iter().filter_map(|file| file.record.as_ref().ok()).collect();
    let Some(first) = found.first() else { return Ok(None) };
    let lost = || match found.iter().find_map(|file| Some((file, *file.record.as_ref().err()?))) {
        Some((file, flaw)) => flaw.error(file.subject()),
        None => Flaw::Orphan.error(first.subject()),
    };
    if let Some(wanted) = trust.first() {
        // Ids are hashes of the records that they follow, so the walk cannot loop or be diverted.
        let mut record = records[find_trusted(records.iter().copied(), wanted)?];
        while let Some(parent) = record.body.follows.first() {
            record = records.iter().find(|record| record.id == *parent).ok_or_else(lost)?;
        }
        return Ok(Some(record.id));
    }
    let roots: BTreeSet<RecordId> =
        records.iter().filter(|record| record.body.action == Action::Init).map(|root| root.id).collect();
    if roots.len() > 1 {
        let roots: Vec<RecordId> = roots.into_iter().collect();
        return Err(Error::new(
            Code::Untrusted,
            format!("this repository's history holds logs with different roots:{}", text::listing(&roots)),
        )
        .hint("ask a member which root `git seal status` shows them, then run `git seal unlock --trust RECORD`"));
    }
    roots.first().copied().map(Some).ok_or_else(lost)
}
