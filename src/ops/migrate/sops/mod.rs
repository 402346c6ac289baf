//! Moving a repository from sops.

pub mod encrypted;
mod groups;
mod recipients;
pub mod run;
