//! What has to be undone when Ctrl-C or a signal ends the process. A process has one handler, and this is it.

use std::io;
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, Once, PoisonError};

use crate::platform::{self, signals};

type Undo = Box<dyn Fn() + Send>;

static PENDING: Mutex<Vec<(usize, Undo)>> = Mutex::new(Vec::new());
static IGNORES_KEYS: AtomicBool = AtomicBool::new(false);
static IGNORES_ALL: AtomicBool = AtomicBool::new(false);

/// Runs its work once: when it is dropped, or when the process is interrupted.
pub struct Cleanup(usize);

fn install() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Without the handler, an interrupt is a kill like any other.
        let _ = signals::on_ending(|is_from_keyboard| {
            if !(IGNORES_ALL.load(Ordering::Relaxed) || is_from_keyboard && IGNORES_KEYS.load(Ordering::Relaxed)) {
                let pending = PENDING.lock().unwrap_or_else(PoisonError::into_inner);
                pending.iter().rev().for_each(|(_, undo)| undo());
                std::process::exit(130);
            }
        });
    });
}

impl Cleanup {
    pub fn new(undo: impl Fn() + Send + 'static) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        install();
        let number = COUNT.fetch_add(1, Ordering::Relaxed);
        PENDING.lock().unwrap_or_else(PoisonError::into_inner).push((number, Box::new(undo)));
        Self(number)
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        let mut pending = PENDING.lock().unwrap_or_else(PoisonError::into_inner);
        pending.extract_if(.., |(number, _)| *number == self.0).for_each(|(_, undo)| undo());
    }
}

fn with_flag<T>(flag: &AtomicBool, work: impl FnOnce() -> T) -> T {
    flag.store(true, Ordering::Relaxed);
    let outcome = work();
    flag.store(false, Ordering::Relaxed);
    outcome
}

/// Leaves Ctrl-C to a child that has the keyboard, until that has ended.
pub fn ignore_during<T>(work: impl FnOnce() -> T) -> T {
    install();
    with_flag(&IGNORES_KEYS, work)
}

/// Runs a command to its end, and leaves every signal to it.
pub fn leave_to(command: &mut Command) -> io::Result<ExitStatus> {
    if !platform::CAN_REPLACE_PROCESS {
        install();
    }
    with_flag(&IGNORES_ALL, || signals::run_with_our_signals(command))
}
