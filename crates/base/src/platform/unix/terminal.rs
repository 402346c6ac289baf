//! The keyboard, which the processes of a pipeline share.

use std::fs::File;
use std::io::{self, Write};

use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, InputModes, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

use crate::interrupt::Cleanup;

pub fn keyboard() -> io::Result<File> {
    File::open("/dev/tty")
}

/// This process's turn at the terminal. It ends when it is dropped, or with the process.
pub struct Turn {
    _restore: Option<Cleanup>,
    _lock: Option<File>,
}

impl Turn {
    /// Waits until no other git-seal is asking on this terminal.
    pub fn take() -> Self {
        // A lock on `/dev/tty` is one on all terminals, so that is only for a device that we may not open, as after `su`.
        let lock = own_device().or_else(|| keyboard().ok()).and_then(locked);
        // A process that is stopped would keep its turn, and one that quits its settings.
        let keep_running = |settings: &mut Termios| {
            const NO_KEY: u8 = if cfg!(target_os = "linux") { 0 } else { 0xff };
            settings.special_codes[SpecialCodeIndex::VSUSP] = NO_KEY;
            settings.special_codes[SpecialCodeIndex::VQUIT] = NO_KEY;
        };
        Self { _restore: keyboard().and_then(|terminal| change(terminal, keep_running)).ok(), _lock: lock }
    }

    /// For a message, which would bury another's question.
    pub fn to_speak() -> Self {
        Self { _restore: None, _lock: own_device().and_then(locked) }
    }
}

fn own_device() -> Option<File> {
    let name = termios::ttyname(io::stderr(), Vec::new()).ok()?;
    rustix::fs::open(name, OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).ok().map(File::from)
}

/// A job in the background takes no turn, since it may be stopped. Without one, asking at once is
/// better than not asking.
fn locked(device: File) -> Option<File> {
    let is_in_front = termios::tcgetpgrp(&device).is_ok_and(|group| group == rustix::process::getpgrp());
    (is_in_front && device.lock().is_ok()).then_some(device)
}

/// Until the result is dropped.
fn change(terminal: File, edit: impl FnOnce(&mut Termios)) -> io::Result<Cleanup> {
    let (before, restored) = (termios::tcgetattr(&terminal)?, terminal.try_clone()?);
    let mut changed = before.clone();
    edit(&mut changed);
    let restore = Cleanup::new(move || {
        // A terminal that is gone needs no restoring.
        let _ = termios::tcsetattr(&restored, OptionalActions::Now, &before);
    });
    termios::tcsetattr(&terminal, OptionalActions::Now, &changed)?;
    Ok(restore)
}

/// Asks for a line that is not shown. rpassword alone would print the question while the echo is still on,
/// leave it off after a signal, and keep Ctrl-C from the rest of a pipeline.
pub fn read_hidden(question: &str) -> io::Result<String> {
    let _turn = Turn::take();
    let mut terminal = File::options().read(true).write(true).open("/dev/tty")?;
    let _restore = change(terminal.try_clone()?, |settings| {
        settings.local_modes.remove(LocalModes::ECHO);
        settings.local_modes.insert(LocalModes::ECHONL | LocalModes::ICANON | LocalModes::ISIG);
        settings.input_modes.insert(InputModes::ICRNL);
    })?;
    terminal.write_all(question.as_bytes())?;
    let config = rpassword::ConfigBuilder::new().input_reader(WholeLine(terminal)).output_discard().build();
    rpassword::read_password_with_config(config)
}

/// Makes Ctrl-D an error. It would otherwise pass for an empty passphrase.
struct WholeLine(File);

impl io::Read for WholeLine {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Some(self.0.read(buffer)?).filter(|count| *count > 0).ok_or_else(|| io::Error::other("the input ended"))
    }
}
