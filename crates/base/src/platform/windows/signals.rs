//! The console's events, which reach all of its processes.

use std::io;
use std::process::{self, Command, ExitStatus};

/// Calls `handler` on another thread for each event that asks us to end. All count as a key that was pressed.
pub fn on_ending(handler: impl Fn(bool) + Send + 'static) -> io::Result<()> {
    ctrlc::set_handler(move || handler(true)).map_err(io::Error::other)
}

pub fn run_with_our_signals(command: &mut Command) -> io::Result<ExitStatus> {
    command.status()
}

/// Ends this process as a child has ended.
pub fn end_like(status: ExitStatus) -> ! {
    process::exit(status.code().unwrap_or(1))
}
