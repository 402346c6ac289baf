//! The repository: where it is, and its config, index, attributes, objects, work tree and hooks.

pub mod attributes;
mod checkout;
mod command;
mod config;
mod direct;
pub mod history;
pub mod hooks;
mod index;
mod index_excerpt;
pub mod info_attributes;
mod launcher;
pub mod lfs;
pub mod locked_work_tree;
pub mod new_files;
mod objects;
pub mod other_vcs;
mod other_work_trees;
mod pack_writer;
mod packs;
mod partial;
pub mod private;
mod repo;
pub mod rewriter;
pub mod spelling;
mod staging;
mod system_attributes;
pub mod work_tree;
mod writer;

pub use checkout::Checkout;
pub use command::{Git, nul_separated};
pub use config::Config;
pub use direct::ref_stamps::RefStamps;
pub use gix_hash::ObjectId;
pub use index::Entry;
pub use objects::{Commit, Mode, Objects, TreeEntry};
pub use other_work_trees::OtherWorkTrees;
pub use repo::{CommandLock, Repo};
pub use staging::Staging;
pub use writer::BlobWriter;

/// The committed directory that holds the log.
pub const SEAL_DIR: &str = ".git-seal";
