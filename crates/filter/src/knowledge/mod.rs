//! What a clone knows. Only `update` and `repair` change it: the fields and the files are out of everyone else's reach.

mod known;
mod memory;
mod repair;
mod stored;
pub mod update;

pub use known::{Knowledge, not_initialised};
pub use repair::repair;
