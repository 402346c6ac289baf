//! A clone's state and keys, their refresh, and the drivers that git calls. Signatures and personal keys are reached
//! only through `seal_format::Backend`.

pub mod discover;
pub mod driver;
mod gate;
mod key_stores;
mod memory;
pub mod notes;
mod other_names;
pub mod records;
mod store;
pub mod subtrees;
mod sync;
pub mod unpacked;
mod vault;
pub mod written;

pub use gate::Gate;
pub use key_stores::KeyStores;
pub use other_names::OtherNames;
pub use sync::{Opened, Search};
pub use vault::{Vault, shapes_in_index, stored_shape};
