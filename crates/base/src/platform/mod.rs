//! All that differs between Linux, macOS and Windows. No other module asks which system it is on.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod not_linux;
#[cfg(any(test, not(target_os = "linux")))]
mod process_table;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::path::PathBuf;

use bstr::BString;

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(not(target_os = "linux"))]
pub use not_linux::*;
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// A process that has started this one, directly or not.
pub struct Ancestor {
    pub arguments: Vec<BString>,
    /// A name for its standard input, where the system has one.
    pub input: Option<PathBuf>,
}
