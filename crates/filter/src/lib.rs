//! A clone's state and keys, their refresh, and the drivers that git calls. Signatures and personal keys are reached
//! only through `seal_format::Backend`.

pub mod ancestry;
mod borrowing;
pub mod delta;
pub mod discover;
pub mod driver;
mod exposure;
mod held_keys;
mod key_stores;
mod knowledge;
pub mod notes;
mod open;
mod origins;
mod other_names;
mod prefetch;
pub mod records;
mod rule_set;
mod sealing;
mod store;
mod stored_blobs;
pub mod subtrees;
pub mod transcrypt;
mod trust;
pub mod unpacked;
mod unwrapping;
mod vault;
pub mod written;

pub use exposure::Exposure;
pub use held_keys::HeldKeys;
pub use key_stores::KeyStores;
pub use knowledge::{
    Knowledge, repair,
    update::{OpenedAt, Search},
};
pub use open::{OF_ANOTHER_LOG, Opened, Opener, Purpose, WHILE_LOCKED, not_in_log};
pub use origins::Origins;
pub use other_names::OtherNames;
pub use rule_set::{RuleSet, Source};
pub use sealing::how_to_set_aside;
pub use stored_blobs::{may_be_sealed, shapes_in_index, stored_shape};
pub use vault::Vault;
