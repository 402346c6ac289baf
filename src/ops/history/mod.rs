//! `git seal rewrite`: sealing the versions that are in history already.
//!
//! Each commit from the first secret on gets the sealed blobs (`versions`), HEAD's records, and the lines of today's
//! rules (`attributes`). So each is judged as HEAD is, and a clone of any of them can open it.

mod attributes;
mod commits;
mod departures;
pub mod kept;
mod pushes;
pub mod report;
pub mod run;
mod survey;
mod versions;
mod views;
mod work_trees;
