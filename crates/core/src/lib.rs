//! What every other crate needs, the pure ones too: errors, untrusted text and path patterns. It does no I/O.

mod error;
pub mod pattern;
mod patterns;
pub mod text;

pub use error::{Code, Context, Detail, Error, Explain, Result};
pub use pattern::Pattern;
pub use patterns::Patterns;
pub use text::PathName;

/// The group of a rule that names none.
pub const DEFAULT_GROUP: &str = "default";
