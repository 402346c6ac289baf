//! The signed log, and who may read and write with which key. `docs/format.md` states the rules.

pub mod discover;
mod gate;
mod key_stores;
mod log;
mod memory;
mod other_names;
pub mod policy;
mod store;
pub mod subtrees;
mod sync;
mod unlocked;
pub mod unpacked;
mod vault;
pub mod written;

pub use gate::Gate;
pub use key_stores::KeyStores;
pub use log::{
    Action, Branch, Draft, Flaw, Group, Ledger, Log, Record, RecordId, Verdict, not_a_member, open_carried, record,
    rules::{Rule, Rules, Withdrawal},
};
pub use other_names::OtherNames;
pub use sync::{Opened, Search};
pub use unlocked::GroupKeys;
pub use vault::{Vault, shapes_in_index, stored_shape};
