//! Making a clone's damaged files anew, from what is left.

use std::collections::BTreeMap;
use std::{fs, path::PathBuf, time::SystemTime};

use seal_base::{Code, Console, Result, files};
use seal_format::State;
use seal_format::log::{Action, Ledger, Log, Record, RecordId, Verifier};
use seal_git::{Checkout, ObjectId, Repo};

use crate::{discover, store::Store};

fn is_damage<T>(outcome: &Result<T>) -> bool {
    outcome.as_ref().is_err_and(|error| error.code == Code::Damaged)
}

/// Returns the files that were damaged. The next refresh brings the rules back, from the mirror.
pub fn repair(repo: &Repo, console: &Console, verifier: &dyn Verifier) -> Result<Vec<PathBuf>> {
    let (store, mut repaired) = (Store::new(repo), Vec::new());
    if is_damage(&store.memory()) {
        let _lock = store.lock()?;
        files::remove_if_present(&store.memory_file())?;
        repaired.push(store.memory_file());
    }
    let state = match store.state() {
        Ok(Some(state)) if is_damage(&store.ledger(&state)) => Some(state),
        unreadable if is_damage(&unreadable) => None,
        _ => return Ok(repaired),
    };
    repaired.push(if state.is_some() { store.records_directory() } else { store.state_file() });
    let ledger = rebuild(&store, state.as_ref(), console, verifier)?;
    let lock = store.lock()?;
    store.forget_searches()?;
    match ledger {
        Some(ledger) => {
            let state = State::of(&ledger, |text| Ok(repo.objects.id_of(text)?.to_string()))?;
            store.save_lost_records(&lock, &ledger)?;
            store.put_state(&lock, Some(&state))?;
        }
        None => {
            store.unpin(&lock)?;
            console.warn(
                "this clone no longer knows which log it trusts\n\
                 hint: run `git seal unlock --trust ROOT` with the root that a teammate's `git seal status` shows",
            );
        }
    }
    Ok(repaired)
}

/// `None` if the root is lost.
fn rebuild(store: &Store, state: Option<&State>, console: &Console, verifier: &dyn Verifier) -> Result<Option<Ledger>> {
    let in_git = discover::unverified(&Checkout::new(store.repo), |_| true)?;
    let in_git: BTreeMap<RecordId, Record> = in_git.into_iter().map(|record| (record.id, record)).collect();
    let names = files::names_in(&store.records_directory())?;
    let stored = names.iter().filter_map(|name| RecordId::from_file_name(name.as_bytes()));
    let mut ids: Vec<RecordId> =
        state.map_or_else(|| stored.collect(), |state| state.records.keys().copied().collect());
    // Each was written when it arrived.
    ids.sort_by_cached_key(|id| {
        fs::metadata(store.record_file(*id)).and_then(|file| file.modified()).unwrap_or(SystemTime::UNIX_EPOCH)
    });
    let (mut records, mut lost) = (Vec::new(), Vec::new());
    for id in ids {
        let in_blob = || {
            let blob = ObjectId::from_hex(state?.records.get(&id)?.as_bytes()).ok()?;
            discover::read_record(&store.repo.objects, id, blob).ok()?.ok()
        };
        match store.record(id)?.or_else(in_blob).or_else(|| in_git.get(&id).cloned()) {
            Some(record) => records.push(record),
            None => lost.push(id),
        }
    }
    console.warn_if_any(&lost, |ids| {
        format!(
            "this clone has lost these records, and git does not have them either:{ids}\n\
             hint: one may be a removal: before you commit, compare `git seal member list` with an admin's"
        )
    });
    let unpublished = store.memory()?.unpublished;
    let is_taken_back = |id: &RecordId| unpublished.contains(id) && !in_git.contains_key(id);
    let newest = records.iter().rfind(|record| record.body.action == Action::Init && !is_taken_back(&record.id));
    let Some(root) = state.map(|state| state.root).or(newest.map(|root| root.id)) else { return Ok(None) };
    let mut log = Log::new(root);
    log.extend(&records, verifier);
    Ok(log.get(root).is_some().then(|| match state {
        Some(state) => Ledger::resume(log, state.arrivals.clone()),
        None => Ledger::replay(log, &records),
    }))
}
