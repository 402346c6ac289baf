//! The files that hold what a clone knows. Only `knowledge` can call these.

use std::path::PathBuf;

use seal_base::files::{self, Access, Stamp};
use seal_base::{Context, Result};
use seal_format::State;
use seal_format::log::{Ledger, Log, Record, RecordId, record};

use super::memory::Memory;
use crate::store::{FORMAT, Store, StoreLock};

impl Store<'_> {
    /// `None` in a clone that was never unlocked.
    pub(super) fn state(&self) -> Result<Option<State>> {
        let path = self.directory.join("state.json");
        files::read_if_present(&path)?
            .map(|content| self.parse(&path, &content, record::FORMAT, |state: &State| state.format))
            .transpose()
    }

    pub(super) fn state_stamp(&self) -> Stamp {
        Stamp::of(&self.directory.join("state.json"))
    }

    pub(super) fn memory(&self) -> Result<Memory> {
        let path = self.directory.join("memory.json");
        let parse = |content: Vec<u8>| self.parse(&path, &content, FORMAT, |memory: &Memory| memory.format);
        files::read_if_present(&path)?.map_or_else(|| Ok(Memory::default()), parse)
    }

    pub(super) fn save_memory(&self, _lock: &StoreLock, memory: &Memory) -> Result<()> {
        let content = serde_json::to_vec(memory).context("cannot save this clone's rules")?;
        files::replace(&self.directory.join("memory.json"), &content, Access::Private)
    }

    fn record_file(&self, id: RecordId) -> PathBuf {
        self.directory.join(format!("records/{id}.toml"))
    }

    /// The accepted records. Their signatures were checked when they arrived.
    pub(super) fn ledger(&self, state: &State) -> Result<Ledger> {
        let mut records = Vec::new();
        for &id in state.records.keys() {
            let path = self.record_file(id);
            let record = files::read_if_present(&path)?.and_then(|text| Record::parse(&text).ok());
            records.push(record.filter(|record| record.id == id).ok_or_else(|| self.damaged(&path))?);
        }
        let mut log = Log::new(state.root);
        if !log.extend_verified(&records).is_empty() {
            return Err(self.damaged(&self.directory.join("records")));
        }
        Ok(Ledger::resume(log, state.arrivals.clone()))
    }

    /// Records first: the state names only files that exist.
    pub(super) fn save(&self, lock: &StoreLock, ledger: &Ledger, state: &State, before: Option<&State>) -> Result<()> {
        let is_saved = |id: &RecordId| before.is_some_and(|old| old.records.get(id) == state.records.get(id));
        for record in ledger.log.records.iter().filter(|record| !is_saved(&record.id)) {
            files::replace(&self.record_file(record.id), record.text.as_bytes(), Access::Private)?;
        }
        self.put_state(lock, Some(state))
    }

    /// For a state whose records are stored. With `None` the clone is no longer pinned.
    pub(super) fn put_state(&self, _lock: &StoreLock, state: Option<&State>) -> Result<()> {
        let path = self.directory.join("state.json");
        let Some(state) = state else { return files::remove_if_present(&path).map(drop) };
        files::replace(&path, &serde_json::to_vec(state).context("cannot save this clone's state")?, Access::Private)
    }
}
