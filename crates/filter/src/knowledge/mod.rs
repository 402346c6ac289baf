//! What a clone knows. Only `update` changes it: the fields and the files are out of everyone else's reach.

mod known;
mod memory;
mod stored;
pub mod update;

pub use known::{Knowledge, not_initialised};
