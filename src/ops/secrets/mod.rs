//! Work with secrets that leaves no plaintext in a locked work tree, and no key in its clone.

mod draft;
pub mod edit;
mod entering;
mod faults;
mod in_clone;
mod reader;
pub mod replace;
pub mod run;
pub mod set;
mod writer;

pub use entering::{enter, stay_locked};
pub use faults::path_of;
pub use reader::Reader;
