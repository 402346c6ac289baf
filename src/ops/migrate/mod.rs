//! Moving a repository from another tool. The present files are sealed, and history is left to `rewrite`.

mod arrival;
pub mod git_crypt;
mod keys;
pub mod passwords;
mod proof;
pub mod report;
pub(super) mod rules;
pub mod sops;
pub mod transcrypt;
mod transcrypt_format;
mod transcrypt_removal;

pub(super) use keys::forget_unlocked_keys;
