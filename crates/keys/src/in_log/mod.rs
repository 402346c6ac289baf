//! Personal keys at work in a log: signing and verifying records, and wrapping and unwrapping group keys.

mod draft;
mod members;
mod no_access;
#[cfg(test)]
mod tests;
mod unwrap;

pub use draft::Draft;
pub use members::{Signatures, fingerprint, how_to_be_added, key, key_of_anyone, keys_of, recipient};
pub use no_access::{
    likeliest_group, not_a_member, why_a_known_key_has_no_access, why_a_void_key_is_missing, why_no_access,
};
pub use unwrap::{may_read, own_keys, unwrap_keys};
