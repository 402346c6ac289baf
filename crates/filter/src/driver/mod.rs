//! What git calls: the filter process, clean, smudge, textconv and the merge driver.

pub mod caller;
mod filter;
mod incoming;
pub mod merge;
mod other_filter;
pub mod process;
pub mod protocol;
mod relay;
mod size_limit;
pub mod textconv;

pub use filter::Filter;
pub use size_limit::SizeLimit;
