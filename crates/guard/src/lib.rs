//! The checks that keep plaintext out of commits and pushes: `git seal check`, the hooks, and the quick program.

pub mod check;
pub mod copies;
pub mod finding;
mod guard;
pub mod hook;
pub mod lineage;
pub mod push;
pub mod quick;
mod returning;

pub use guard::Guard;
