//! Reading what git would answer, without starting it. That is most of the time of a small `git add`.
//!
//! Each function gives `None` unless it is sure to read as git does, and its caller then asks git.

pub mod bulk;
pub mod config;
pub mod places;
pub mod refs;
pub mod system_config;
