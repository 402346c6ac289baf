//! The keyboard, which the processes of a pipeline share.

use std::{fs::File, io};

/// This process's turn to ask. It ends when it is dropped, or with the process.
pub struct Turn {
    _lock: Option<File>,
}

impl Turn {
    /// Waits until no other git-seal is asking on this terminal.
    pub fn take() -> Self {
        // Where it cannot be locked, asking at once is better than not asking.
        Self { _lock: own_device().filter(|device| device.lock().is_ok()) }
    }
}

pub fn keyboard() -> io::Result<File> {
    File::open(if cfg!(windows) { "CONIN$" } else { "/dev/tty" })
}

/// A lock on `/dev/tty` is one on all terminals, so that is only for a device that we may not open, as after `su`.
#[cfg(unix)]
fn own_device() -> Option<File> {
    use rustix::fs::{Mode, OFlags};
    let name = rustix::termios::ttyname(io::stderr(), Vec::new()).ok();
    let device = name.and_then(|name| rustix::fs::open(name, OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).ok());
    device.map(File::from).or_else(|| keyboard().ok())
}

#[cfg(not(unix))]
fn own_device() -> Option<File> {
    None
}

/// Asks for a line that is not shown. rpassword alone would print the question while the echo is still on,
/// leave it off after a signal, and keep Ctrl-C from the rest of a pipeline.
#[cfg(unix)]
pub fn read_hidden(question: &str) -> io::Result<String> {
    use std::io::Write;

    use rustix::termios::{InputModes, LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};
    const NO_KEY: u8 = if cfg!(target_os = "linux") { 0 } else { 0xff };

    let _turn = Turn::take();
    let mut terminal = File::options().read(true).write(true).open("/dev/tty")?;
    let (before, restored) = (tcgetattr(&terminal)?, terminal.try_clone()?);
    let mut hidden = before.clone();
    hidden.local_modes.remove(LocalModes::ECHO);
    hidden.local_modes.insert(LocalModes::ECHONL | LocalModes::ICANON | LocalModes::ISIG);
    hidden.input_modes.insert(InputModes::ICRNL);
    // Nothing would switch the echo on after these, or off again after `fg`.
    for key in [SpecialCodeIndex::VSUSP, SpecialCodeIndex::VQUIT] {
        hidden.special_codes[key] = NO_KEY;
    }
    let _restore = crate::interrupt::Cleanup::new(move || {
        // A terminal that is gone needs no restoring.
        let _ = tcsetattr(&restored, OptionalActions::Now, &before);
    });
    tcsetattr(&terminal, OptionalActions::Now, &hidden)?;
    terminal.write_all(question.as_bytes())?;
    let line = WholeLine(terminal);
    rpassword::read_password_with_config(rpassword::ConfigBuilder::new().input_reader(line).output_discard().build())
}

/// Makes Ctrl-D an error. It would otherwise pass for an empty passphrase.
#[cfg(unix)]
struct WholeLine(File);

#[cfg(unix)]
impl io::Read for WholeLine {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Some(self.0.read(buffer)?).filter(|count| *count > 0).ok_or_else(|| io::Error::other("the input ended"))
    }
}

#[cfg(not(unix))]
pub fn read_hidden(question: &str) -> io::Result<String> {
    let _turn = Turn::take();
    rpassword::prompt_password(question)
}
