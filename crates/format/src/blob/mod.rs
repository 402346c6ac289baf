//! The sealed-blob format. No I/O and no git; `docs/format.md` is the specification.

mod cipher;
pub mod git_crypt;
mod key;
mod key_id;
mod layout;
mod mangled;
pub mod other_tools;
#[cfg(test)]
mod tests;

pub use cipher::{Sealed, authenticate, open, seal};
pub use key::GroupKey;
pub use key_id::KeyId;
pub use layout::{HEAD_LEN, Head, MAX_PLAINTEXT, Shape, blob_sizes, declared_len, sealed_len};
pub use mangled::{is_mangled, mangled_error};
