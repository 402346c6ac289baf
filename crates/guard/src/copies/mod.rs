//! Is this a copy of a secret? The hooks and the extension ask here.

mod detect;
mod on_disk;
mod resemblance;
mod sources;

pub(crate) use detect::{Candidate, Match, detect};
pub use on_disk::{Copied, among_files};
pub use resemblance::{Arrival, Deleted};
pub(crate) use sources::{Source, sources};
