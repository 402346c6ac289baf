//! Records, their graph, which of them count, and the groups and rules that they describe.
//! Nothing here touches a repository.

mod branch;
mod draft;
mod graph;
mod groups;
mod ledger;
mod no_access;
mod people;
pub mod record;
pub mod rules;
#[cfg(test)]
mod tests;
mod unwrap;
mod verdict;

pub use branch::Branch;
pub use draft::Draft;
pub use graph::{Flaw, Log};
pub use groups::Group;
pub use ledger::{Ledger, no_such_group};
pub use no_access::not_a_member;
pub use record::{Action, Record, RecordId};
pub use unwrap::open_carried;
pub use verdict::Verdict;
