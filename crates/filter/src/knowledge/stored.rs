//! The files that hold what a clone knows. Only `knowledge` can call these.

use std::{collections::BTreeSet, path::PathBuf};

use seal_base::files::{self, Stamp};
use seal_base::{Context, Result};
use seal_format::State;
use seal_format::log::{Ledger, Log, Record, RecordId, record};

use super::memory::Memory;
use crate::store::{FORMAT, Store, StoreLock};

impl Store<'_> {
    pub(super) fn state_file(&self) -> PathBuf {
        self.directory.join("state.json")
    }

    pub(super) fn memory_file(&self) -> PathBuf {
        self.directory.join("memory.json")
    }

    /// `None` in a clone that was never unlocked.
    pub(super) fn state(&self) -> Result<Option<State>> {
        let path = self.state_file();
        // Before the file is read, since a first unlock may be running.
        let is_expected = !path.exists() && self.has_been_pinned()?;
        match files::read_if_present(&path)? {
            Some(content) => self.parse(&path, &content, record::FORMAT, |state: &State| state.format).map(Some),
            None if is_expected => Err(self.damaged(&path)),
            None => Ok(None),
        }
    }

    /// As far as the other files tell. Pinning writes the memory, then the records, the state and the memory's groups.
    fn has_been_pinned(&self) -> Result<bool> {
        let has_records = !files::names_in(&self.records_directory())?.is_empty();
        let has_groups = self.memory().is_ok_and(|memory| !memory.own_groups.is_empty());
        Ok(has_groups || has_records && !self.memory_file().exists())
    }

    /// Leaves the clone as if it had never been pinned, but for its rules.
    pub(super) fn unpin(&self, lock: &StoreLock) -> Result<()> {
        let memory = self.memory()?;
        if !memory.own_groups.is_empty() {
            self.save_memory(lock, &Memory { own_groups: BTreeSet::new(), ..memory })?;
        }
        for name in files::names_in(&self.records_directory())? {
            files::remove_if_present(&self.records_directory().join(name))?;
        }
        self.put_state(lock, None)
    }

    pub(super) fn state_stamp(&self) -> Stamp {
        Stamp::of(&self.state_file())
    }

    pub(super) fn memory(&self) -> Result<Memory> {
        let path = self.memory_file();
        let parse = |content: Vec<u8>| self.parse(&path, &content, FORMAT, |memory: &Memory| memory.format);
        files::read_if_present(&path)?.map_or_else(|| Ok(Memory::default()), parse)
    }

    pub(super) fn save_memory(&self, _lock: &StoreLock, memory: &Memory) -> Result<()> {
        let content = serde_json::to_vec(memory).context("cannot save this clone's rules")?;
        files::replace_for_owner(&self.memory_file(), &content)
    }

    pub(super) fn record_file(&self, id: RecordId) -> PathBuf {
        self.records_directory().join(format!("{id}.toml"))
    }

    /// `None` if its file is gone or damaged.
    pub(super) fn record(&self, id: RecordId) -> Result<Option<Record>> {
        let record = files::read_if_present(&self.record_file(id))?.and_then(|text| Record::parse(&text).ok());
        Ok(record.filter(|record| record.id == id))
    }

    /// The others keep the time of their arrival.
    pub(super) fn save_lost_records(&self, _lock: &StoreLock, ledger: &Ledger) -> Result<()> {
        for record in &ledger.log.records {
            if self.record(record.id)?.is_none() {
                files::replace_for_owner(&self.record_file(record.id), record.text.as_bytes())?;
            }
        }
        Ok(())
    }

    /// The accepted records. Their signatures were checked when they arrived.
    pub(super) fn ledger(&self, state: &State) -> Result<Ledger> {
        let mut records = Vec::new();
        for &id in state.records.keys() {
            records.push(self.record(id)?.ok_or_else(|| self.damaged(&self.record_file(id)))?);
        }
        let mut log = Log::new(state.root);
        if !log.extend_verified(&records).is_empty() {
            return Err(self.damaged(&self.records_directory()));
        }
        Ok(Ledger::resume(log, state.arrivals.clone()))
    }

    /// Records first: the state names only files that exist.
    pub(super) fn save(&self, lock: &StoreLock, ledger: &Ledger, state: &State, before: Option<&State>) -> Result<()> {
        let is_saved = |id: &RecordId| before.is_some_and(|old| old.records.get(id) == state.records.get(id));
        for record in ledger.log.records.iter().filter(|record| !is_saved(&record.id)) {
            files::replace_for_owner(&self.record_file(record.id), record.text.as_bytes())?;
        }
        self.put_state(lock, Some(state))
    }

    /// For a state whose records are stored. With `None` the clone is no longer pinned.
    pub(super) fn put_state(&self, _lock: &StoreLock, state: Option<&State>) -> Result<()> {
        let path = self.state_file();
        let Some(state) = state else { return files::remove_if_present(&path).map(drop) };
        files::replace_for_owner(&path, &serde_json::to_vec(state).context("cannot save this clone's state")?)
    }
}
