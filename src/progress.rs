//! Showing that slow work goes on. Nothing is drawn for quick work, or without a terminal.

use std::{
    io::{self, IsTerminal, Write},
    sync::mpsc::{self, RecvTimeoutError, Sender},
    thread::{self, JoinHandle},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const PATIENCE: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

/// Its line goes when it is dropped. Nothing else may use the terminal meanwhile.
pub struct Progress {
    bar: ProgressBar,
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
        let is_drawn = lines.is_none() && io::stderr().is_terminal();
        let painter = is_drawn.then(|| ProgressStyle::with_template(template).ok()).flatten().and_then(|style| {
            let (bar, (stop, stopped)) = (bar.clone(), mpsc::channel());
            let paint = move || {
                if stopped.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                    bar.set_style(style.progress_chars("=> ").tick_chars("-\\|/ "));
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                        bar.tick();
                    }
                }
            };
            Some((stop, thread::Builder::new().spawn(paint).ok()?))
        });
        Self { bar, painter, lines }
    }

    pub fn step(&mut self) {
        self.bar.inc(1);
        let (done, total) = (self.bar.position(), self.bar.length().unwrap_or_default());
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
        }
        self.bar.finish_and_clear();
    }
}
