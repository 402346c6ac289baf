//! The only code that searches a repository for records, or writes a clone's state and memory.

mod announce;
mod caches;
mod intake;
mod mirror;
mod refresh;
mod root;
mod rules;
mod searched;
mod server;
mod unpublished;
mod updater;

pub(crate) use mirror::FORGOTTEN_GROUP;
pub use rules::OpenedAt;
pub use updater::{Search, Searches, Updater};
