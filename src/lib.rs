//! git-seal keeps ciphertext in git and plaintext in the work tree.
//!
//! The supported interface is the command line. This library exists to build the programs.
#![forbid(unsafe_code)]

#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;

mod cli;
mod ops;

/// Runs the command named by the process's arguments and returns its exit code.
pub fn run() -> std::process::ExitCode {
    cli::run()
}

/// The same for `git-seal-quick`. No part of the supported interface.
#[doc(hidden)]
pub fn run_quick() -> std::process::ExitCode {
    seal_guard::quick::run()
}
