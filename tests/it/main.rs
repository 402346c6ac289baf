//! End-to-end tests: the real binary, real git and real GnuPG, in throwaway homes.
//!
//! `GIT_SEAL_TEST_GIT` names the git to use; the default is the one on PATH.
#![cfg(unix)]

mod harness;

mod init;
mod review;
mod standalone;
