//! End-to-end tests: the real binary, real git and real GnuPG, in throwaway homes.
//!
//! `GIT_SEAL_TEST_GIT` names the git to use; the default is the one on PATH.
#![cfg(unix)]

mod harness;

mod bad_input;
mod check;
mod content;
mod doctor;
mod everyday;
mod gnupg;
mod groups;
mod hooks;
mod init;
mod interruption;
mod keys;
mod layouts;
mod locking;
mod manual;
mod members;
mod merging;
mod migrate;
mod released;
mod review;
mod rotation;
mod standalone;
mod track;
mod trust;
mod twin;
