//! Signals: those that end us, and those that are meant for a child.

use std::os::unix::process::ExitStatusExt;
use std::process::{self, Command, ExitStatus};
use std::{fs, io};

use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::{SignalsInfo, exfiltrator::WithOrigin};
use signal_hook::low_level::{self, siginfo::Origin};

/// The terminal sends these to all the processes of a job.
fn is_from_keyboard(origin: &Origin) -> bool {
    matches!(origin.signal, SIGINT | SIGQUIT) && origin.process.is_none()
}

/// Leaves out those that we were started to ignore, as under `nohup`. A handler would end that, for our children too.
/// Only Linux tells which they are.
fn unless_ignored(signals: &[i32]) -> impl Iterator<Item = i32> {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    signals.iter().copied().filter(move |signal| mask.unwrap_or(0) >> (signal - 1) & 1 == 0)
}

/// Calls `handler` on another thread for each signal that asks us to end, and tells it whether a key was pressed.
pub fn on_ending(handler: impl Fn(bool) + Send + 'static) -> io::Result<()> {
    let mut signals = SignalsInfo::<WithOrigin>::new(unless_ignored(&[SIGINT, SIGQUIT, SIGTERM, SIGHUP]))?;
    let watch = move || signals.forever().for_each(|origin| handler(is_from_keyboard(&origin)));
    std::thread::Builder::new().spawn(watch).map(drop)
}

/// Runs a command, and passes on to it the signals that only we get.
pub fn run_with_our_signals(command: &mut Command) -> io::Result<ExitStatus> {
    let passed_on = unless_ignored(&[SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2, SIGALRM]);
    let mut signals = SignalsInfo::<WithOrigin>::new(passed_on.chain([SIGCHLD]))?;
    let mut child = command.spawn()?;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        let passed = signals.wait().filter(|origin| origin.signal != SIGCHLD && !is_from_keyboard(origin));
        for signal in passed.filter_map(|origin| Signal::from_named_raw(origin.signal)) {
            // A child that has become another user's is out of reach.
            let _ = kill_process(Pid::from_child(&child), signal);
        }
    }
}

/// Ends this process as a child has ended.
pub fn end_like(status: ExitStatus) -> ! {
    // Others would dump our memory, and with it the secrets.
    if let Some(signal @ (SIGINT | SIGTERM | SIGHUP)) = status.signal() {
        let _ = low_level::emulate_default_handler(signal);
    }
    process::exit(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1))
}
