//! Records, their graph, which of them count, and the groups and rules that they describe.
//! Nothing here touches a repository.

mod draft;
mod graph;
mod groups;
mod ledger;
pub mod record;
#[cfg(test)]
mod tests;
mod unwrap;
mod verdict;

pub use draft::Draft;
pub use graph::{Flaw, Log};
pub use groups::Group;
pub use ledger::{Ledger, no_such_group};
pub use record::{Action, Record, RecordId};
pub use verdict::Verdict;
