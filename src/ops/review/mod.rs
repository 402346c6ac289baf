//! `cat`, `diff`, `blame`, `add -p` and `apply`: handling sealed changes as plaintext, in memory only.

mod access;
pub mod add;
pub mod apply;
mod blame;
mod cat;
mod change;
mod content;
mod diff;
mod encoding;
mod hunks;
mod lines;
mod listing;
mod originals;
mod patch_file;
mod renames;

pub use blame::blame;
pub use cat::{cat, stored};
pub use change::{Body, Change, Status};
pub use diff::diff;
pub use lines::{Edit, Lines};
pub use listing::Selection;
