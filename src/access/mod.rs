//! The signed log, and who may read and write with which key. `docs/format.md` states the rules.

pub mod discover;
mod log;
mod store;
mod unlocked;
mod vault;

pub use log::{Action, Draft, Flaw, Ledger, Log, Record, RecordId, Verdict, record};
pub use unlocked::GroupKeys;
pub use vault::{Search, Vault};
