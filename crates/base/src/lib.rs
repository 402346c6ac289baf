//! The machine: safe file writes, the terminal, signals, and all that differs between platforms. It passes on
//! `seal_core`, so that a crate with I/O needs only this one.

mod console;
mod exit;
mod file_error;
pub mod files;
mod helpers;
pub mod interrupt;
pub mod key_places;
pub mod patience;
pub mod platform;
pub mod progress;
pub mod scratch;
pub mod swap;
pub mod text;

pub use console::Console;
pub use exit::Exit;
pub use file_error::{OnFile, file_error};
pub use helpers::{get_or_try_init, output_after, push_unique};
pub use progress::Progress;
pub use seal_core::{
    Code, Context, DEFAULT_GROUP, Detail, Error, Explain, PathName, Pattern, Patterns, Result, pattern,
};
