//! Waiting for another program to let go of something.

use std::thread;
use std::time::{Duration, Instant};

/// Editors run `git status` and `git config`, which hold git's lock files for a moment.
pub const FOR_GITS_LOCKS: Duration = Duration::from_secs(3);

/// Tries again and again while the failure `is_busy`, and returns the last outcome.
pub fn retry<T, E>(
    patience: Duration,
    is_busy: impl Fn(&E) -> bool,
    mut attempt: impl FnMut() -> Result<T, E>,
) -> Result<T, E> {
    let deadline = Instant::now() + patience;
    loop {
        match attempt() {
            Err(cause) if is_busy(&cause) && Instant::now() < deadline => thread::sleep(Duration::from_millis(20)),
            outcome => return outcome,
        }
    }
}
