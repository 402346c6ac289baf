//! The settings in a file: their values, the names of those that differ between two versions, and the search for their
//! values in other files.
//!
//! Taking part of a value for a name would publish it. So a name that could be one is withheld, and a
//! parser's error, which may quote the file, is dropped unread.

mod compare;
mod documents;
mod format;
mod formats;
mod lines;
mod names;
mod saved;
mod secrets;
#[cfg(test)]
mod tests;
mod tree;
mod values;
mod yaml;

pub use compare::{Setting, Status};
pub use documents::{Settings, read};
pub use lines::dotenv;
pub use secrets::{Listing, Search, Secrecy, Secret};
pub use values::{Values, is_dotenv};
