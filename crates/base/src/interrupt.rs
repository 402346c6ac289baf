//! What has to be undone when Ctrl-C or a signal ends the process. A process has one handler, and this is it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, Once, PoisonError};

type Undo = Box<dyn Fn() + Send>;

static PENDING: Mutex<Vec<(usize, Undo)>> = Mutex::new(Vec::new());
static IS_IGNORED: AtomicBool = AtomicBool::new(false);

/// Runs its work once: when it is dropped, or when the process is interrupted.
pub struct Cleanup(usize);

fn install() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Without the handler, an interrupt is a kill like any other.
        let _ = ctrlc::set_handler(|| {
            if !IS_IGNORED.load(Ordering::Relaxed) {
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

/// Leaves Ctrl-C to a child that has the keyboard, until that has ended.
pub fn ignore_during<T>(work: impl FnOnce() -> T) -> T {
    install();
    IS_IGNORED.store(true, Ordering::Relaxed);
    let outcome = work();
    IS_IGNORED.store(false, Ordering::Relaxed);
    outcome
}
