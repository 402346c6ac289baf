//! `cat`, `diff` and `add -p`: reading sealed changes as plaintext, in memory only.

pub mod add;
mod cat;
mod change;
mod content;
mod diff;
mod encoding;
mod lines;
mod listing;
mod renames;
pub mod settings;

pub use cat::cat;
pub use change::{Body, Change, Status};
pub use diff::diff;
pub use lines::{Edit, Lines};
pub use listing::Selection;
