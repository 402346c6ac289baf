//! The log of a commit that came without `.git`. It is read from its files alone.

use std::{fs, path::Path};

use seal_base::{Console, Error, Result, files};
use seal_format::log::record::{LARGEST_RECORD, LOG_DIR};
use seal_format::log::{Action, Flaw, Ledger, Log, Record, RecordId, Verifier};

use crate::discover::parse_named;
use crate::trust::{self, find_trusted};

/// `trust` holds the arguments of `--trust`.
pub fn ledger(top: &Path, trust: &[String], console: &Console, verifier: &dyn Verifier) -> Result<Ledger> {
    let names = files::names_in(&top.join(LOG_DIR))?;
    let names: Vec<RecordId> = names.iter().filter_map(|name| RecordId::from_file_name(name.as_bytes())).collect();
    let read = |index: usize| -> Result<Record, Flaw> {
        let (file, unreadable) = (top.join(names[index].path().to_string()), Flaw::Damaged("it cannot be read"));
        match fs::metadata(&file).ok().filter(fs::Metadata::is_file).ok_or(unreadable)?.len() {
            size if size > LARGEST_RECORD => Err(Flaw::TooLarge),
            _ => parse_named(names[index], &fs::read(&file).map_err(|_| unreadable)?),
        }
    };

    let mut logs = Vec::new();
    for root in (0..names.len()).filter_map(|index| read(index).ok()).filter(|root| root.body.action == Action::Init) {
        let mut log = Log::new(root.id);
        // A root that its founder did not sign must not cost a pass over all the files.
        if log.extend(&[root], verifier).is_empty() {
            let refused = log.extend_with(names.len(), read, |_| Some(verifier));
            logs.push((log, refused));
        }
    }

    if let Some(wanted) = trust.first() {
        let trusted = find_trusted(logs.iter().flat_map(|(log, _)| &log.records).map(|record| record.id), wanted)?;
        logs.retain(|(log, _)| log.get(trusted).is_some());
    }
    if logs.len() > 1 {
        return Err(trust::several_roots(LOG_DIR, logs.iter().map(|(log, _)| log.root)));
    }
    let (log, refused) = logs.pop().ok_or_else(|| {
        Error::untrusted(format!("{LOG_DIR} has no valid first record"))
            .hint("unpack all of .git-seal again, byte for byte")
    })?;
    console.warn_of_some(refused.iter().map(|(index, flaw)| format!("{} {flaw}; it is ignored", names[*index].path())));

    let mut ledger = Ledger::new(log);
    trust::prefer(&mut ledger, trust).map(|()| ledger)
}
