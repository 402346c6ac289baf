//! The values of a file that may be secrets, and whether they stand in another file.

mod listing;
mod parts;
mod search;
mod secrecy;
mod spellings;

pub use listing::{Listing, Secret};
pub use search::Search;
pub use secrecy::Secrecy;
