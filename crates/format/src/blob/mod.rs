//! The sealed-blob formats. No I/O and no git; `docs/format.md` is the specification.

mod cipher;
mod cuts;
#[cfg(test)]
mod delta_tests;
pub mod git_crypt;
mod key;
mod key_id;
mod layout;
mod mangled;
mod message;
pub mod other_tools;
mod pieces;
#[cfg(test)]
mod tests;
mod whole;

pub use cipher::{Sealed, authenticate, open, seal, seal_as, shared_in_pieces};
pub use key::GroupKey;
pub use key_id::KeyId;
pub use layout::{Format, HEAD_LEN, Head, MAX_PLAINTEXT, Shape, declared_len, largest_blob, may_hold};
pub use mangled::{is_mangled, mangled_error};
