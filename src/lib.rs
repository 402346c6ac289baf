//! git-seal keeps ciphertext in git and plaintext in the work tree.
//!
//! The supported interface is the command line. This library exists to build the programs.
#![forbid(unsafe_code)]

#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;

// Each module imports only from those below it.
mod cli;

mod ops;

mod driver;

mod access;

mod identity;

mod blob;

/// Runs the command named by the process's arguments and returns its exit code.
pub fn run() -> std::process::ExitCode {
    cli::run()
}

/// The same for `git-seal-quick`. No part of the supported interface.
#[doc(hidden)]
pub fn run_quick() -> std::process::ExitCode {
    cli::quick::run().into()
}
