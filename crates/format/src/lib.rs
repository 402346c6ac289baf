//! Blobs, records, verdicts, rules and the sealing policy. `docs/format.md` is the specification.
//!
//! Without the standard library, nothing here can reach a file, git, the clock or the terminal. Every function depends
//! on its arguments alone, except that a new group key is random.
#![no_std]

#[macro_use]
extern crate alloc;

mod backend;
pub mod blob;
mod group_keys;
pub mod log;
mod member;
pub mod policy;
mod state;

pub use backend::Backend;
pub use group_keys::{GroupKeys, RebuiltBlob, UnlockedKeys};
pub use member::{KeyKind, MemberId};
pub use state::{GroupState, State};

/// What the standard library's prelude would bring.
mod prelude {
    pub use alloc::{
        borrow::ToOwned,
        string::{String, ToString},
        vec::Vec,
    };
}
