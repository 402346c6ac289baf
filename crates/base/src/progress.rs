//! Showing that slow work goes on. Nothing is drawn for quick work, or without a terminal.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const PATIENCE: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

/// The one that has the terminal's last line. Work within that work shows nothing of its own.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn shown() -> MutexGuard<'static, Option<ProgressBar>> {
    SHOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Prints above the progress.
pub fn above(print: impl FnOnce()) {
    let bar = shown().clone();
    match bar {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Ends the progress that is shown, before a question or a program that may ask one.
pub fn make_way() {
    shown().take().inspect(|bar| bar.finish_and_clear());
}

/// Its line goes when it is dropped.
pub struct Progress {
    bar: ProgressBar,
    done: u64,
    painter: Option<(Sender<()>, JoinHandle<()>)>,
    /// What to call each step, for a program that reads lines.
    lines: Option<&'static str>,
}

impl Progress {
    /// For work of unknown length.
    pub fn busy(label: &'static str) -> Self {
        Self::start(ProgressBar::hidden().with_message(label), "{msg} {spinner} {elapsed}", None)
    }

    pub fn counted(label: &'static str, total: usize, as_lines: bool) -> Self {
        let bar = ProgressBar::with_draw_target(Some(total as u64), ProgressDrawTarget::hidden());
        Self::start(bar.with_message(label), "{msg} [{bar:30}] {pos}/{len}", as_lines.then_some(label))
    }

    fn start(bar: ProgressBar, template: &str, lines: Option<&'static str>) -> Self {
        let is_drawn = lines.is_none() && io::stderr().is_terminal() && shown().is_none();
        let painter = is_drawn.then(|| ProgressStyle::with_template(template).ok()).flatten().and_then(|style| {
            let (painted, (stop, stopped)) = (bar.clone(), mpsc::channel());
            bar.set_style(style.progress_chars("=> ").tick_chars("-\\|/ "));
            let paint = move || {
                let mut pause = PATIENCE;
                while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                    let _not_making_way = shown();
                    if painted.is_finished() {
                        break;
                    } else if std::mem::replace(&mut pause, TICK) == PATIENCE {
                        painted.set_draw_target(ProgressDrawTarget::stderr());
                    }
                    painted.tick();
                }
            };
            let painter = thread::Builder::new().spawn(paint).ok()?;
            *shown() = Some(bar.clone());
            Some((stop, painter))
        });
        Self { bar, done: 0, painter, lines }
    }

    pub fn step(&mut self) {
        self.done += 1;
        if !self.bar.is_finished() {
            self.bar.inc(1);
        }
        let (done, total) = (self.done, self.bar.length().unwrap_or_default());
        if let Some(label) = self.lines.filter(|_| done == total || done.is_multiple_of((total / 100).max(1))) {
            let _ = io::stderr().write_all(format!("progress: {done}/{total} {label}\n").as_bytes());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, painter)) = self.painter.take() {
            drop(stop);
            let _ = painter.join();
            if !self.bar.is_finished() {
                make_way();
            }
        }
    }
}
