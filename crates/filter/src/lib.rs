//! A clone's state and keys, their refresh, and the drivers that git calls. Signatures and personal keys are reached
//! only through `seal_format::Backend`.

pub mod discover;
pub mod driver;
mod gate;
mod held_keys;
mod key_stores;
mod knowledge;
pub mod notes;
mod other_names;
pub mod records;
mod store;
mod stored_blobs;
pub mod subtrees;
mod trust;
pub mod unpacked;
mod vault;
pub mod written;

pub use gate::Gate;
pub use held_keys::HeldKeys;
pub use key_stores::KeyStores;
pub use knowledge::{
    Knowledge,
    update::{OpenedAt, Search},
};
pub use other_names::OtherNames;
pub use stored_blobs::{shapes_in_index, stored_shape};
pub use vault::Vault;
