//! The signed log, and who may read and write with which key. `docs/format.md` states the rules.

pub mod discover;
mod draft;
mod held;
mod ledger;
mod log;
pub mod record;
mod store;
mod team;
#[cfg(test)]
mod tests;
mod unwrap;
mod vault;
mod verdict;

pub use draft::Draft;
pub use held::GroupKeys;
pub use ledger::Ledger;
pub use log::{Flaw, Log};
pub use record::{Action, Record, RecordId};
pub use team::Group;
pub use vault::{Search, Vault};
pub use verdict::Verdict;
