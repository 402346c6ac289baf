//! Records, their graph, which of them count, and the groups and rules that they describe.

mod branch;
mod carried;
mod flaw;
mod graph;
mod groups;
mod lapse;
mod ledger;
mod people;
pub mod record;
mod rules;

#[cfg(test)]
mod tests;
mod verdict;
mod words;

pub use branch::Branch;
pub use carried::open_carried;
pub use flaw::Flaw;
pub use graph::Log;
pub use groups::Group;
pub use lapse::{Lapse, Tightening};
pub use ledger::{Ledger, no_such_group};
pub use record::{Action, Record, RecordId, Verifier};
pub use rules::{Rule, Rules, Withdrawal};
pub use verdict::{Arrivals, Verdict};
