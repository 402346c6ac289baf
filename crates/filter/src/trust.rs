//! The argument of `--trust`.

use std::fmt;

use seal_base::{Error, Result, text};
use seal_format::log::{Ledger, RecordId};

/// 128 bits: nobody can make a record whose id starts the same way.
const SHORTEST_TRUSTED_PREFIX: usize = 32;

pub fn several_roots(place: &str, roots: impl Iterator<Item = impl fmt::Display>) -> Error {
    Error::untrusted(format!("{place} holds logs with different roots:{}", text::listing(roots)))
        .hint("ask a member which root `git seal status` shows them, then run `git seal unlock --trust RECORD`")
}

/// Settles disputes in favour of the records that `--trust` names.
pub fn prefer(ledger: &mut Ledger, trust: &[String]) -> Result<()> {
    for wanted in trust {
        ledger.prefer(find_trusted(ledger.log.records.iter().map(|record| record.id), wanted)?);
    }
    Ok(())
}

pub fn find_trusted(mut records: impl Iterator<Item = RecordId>, wanted: &str) -> Result<RecordId> {
    let prefix = wanted.trim().trim_end_matches(".toml").rsplit('/').next().unwrap_or_default().to_lowercase();
    if prefix.len() < SHORTEST_TRUSTED_PREFIX || !prefix.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(Error::usage(format!("`{}` is not a record id", text::printable(wanted)))
            .hint("give at least its first 32 digits; `git seal status` in a trusted clone shows the root's"));
    }
    records.find(|id| id.to_string().starts_with(&prefix)).ok_or_else(|| {
        Error::untrusted(format!("the log here does not hold the trusted record {prefix}"))
            .hint("check the id and run `git fetch`; if both are right, someone has replaced the log")
    })
}
