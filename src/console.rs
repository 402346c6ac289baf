//! The person at the other end: warnings, questions and progress, all on standard error.

use std::{
    cell::{Cell, RefCell},
    fmt,
    io::{self, BufRead, BufReader, IsTerminal, Write},
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{
    error::{Code, Context, Error, Result},
    terminal,
};

#[derive(Default)]
pub struct Console {
    /// Confirmations count as answered.
    yes: bool,
    /// Progress is printed as lines, for a program to read.
    progress_lines: bool,
    for_program: bool,
    /// Inside git our lines stand among git's own, so they carry our name.
    prefix: &'static str,
    input_is_data: Cell<bool>,
    warnings: RefCell<Vec<String>>,
    notes: RefCell<Vec<String>>,
}

impl Console {
    pub fn new(yes: bool, progress_lines: bool, for_program: bool) -> Self {
        Self { yes, progress_lines, for_program, ..Self::default() }
    }

    pub fn inside_git() -> Self {
        Self { prefix: "git-seal: ", ..Self::default() }
    }

    pub fn note(&self, message: impl fmt::Display) {
        let _turn = self.prefix.is_empty().then(terminal::Turn::to_speak);
        // With standard error gone there is nobody left to tell.
        let _ = io::stderr().write_all(format!("{}{message}\n", self.prefix).as_bytes());
    }

    /// Whether a person is likely to read what we say.
    pub fn is_watched(&self) -> bool {
        !self.for_program
    }

    pub fn error(&self, error: &Error) {
        self.note(format_args!("error: {error}"));
    }

    /// Says each distinct warning once.
    pub fn warn(&self, message: impl fmt::Display) {
        let message = message.to_string();
        if !self.warnings.borrow().contains(&message) {
            self.note(format_args!("warning: {message}"));
            self.warnings.borrow_mut().push(message);
        }
    }

    pub fn note_once(&self, message: String) {
        if !self.notes.borrow().contains(&message) {
            self.note(&message);
            self.notes.borrow_mut().push(message);
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.borrow().clone()
    }

    /// For a command whose standard input was its argument `-`. Answers then come from the terminal itself.
    pub fn note_that_input_is_data(&self) {
        self.input_is_data.set(true);
    }

    /// `None` if there is no terminal to ask on.
    pub fn read_answer(&self, question: &str) -> Result<Option<String>> {
        let mut keyboard: Box<dyn BufRead> =
            match self.input_is_data.get().then(terminal::keyboard).and_then(Result::ok) {
                _ if !io::stderr().is_terminal() => return Ok(None),
                Some(terminal) => Box::new(BufReader::new(terminal)),
                None if io::stdin().is_terminal() => Box::new(io::stdin().lock()),
                None => return Ok(None),
            };
        let _turn = terminal::Turn::take();
        write!(io::stderr(), "{question} ").context("cannot ask")?;
        let mut answer = String::new();
        keyboard.read_line(&mut answer).context("cannot read the answer")?;
        Ok(Some(answer.trim().to_owned()))
    }

    /// Asks a question whose default is no. `None` if there is no terminal to ask on.
    pub fn ask(&self, question: &str) -> Result<Option<bool>> {
        let answer = self.read_answer(&format!("{question} [y/N]"))?;
        Ok(answer.map(|answer| matches!(answer.to_lowercase().as_str(), "y" | "yes")))
    }

    /// Offers more than was asked for. Only a person can accept: with `--yes` or `--json` nothing is offered.
    pub fn offer(&self, question: &str) -> Result<bool> {
        Ok(!self.yes && !self.for_program && self.ask(question)? == Some(true))
    }

    /// Like [`Self::ask`], but `--yes` answers, and no answer is an error.
    pub fn agrees(&self, question: &str) -> Result<bool> {
        if self.yes {
            return Ok(true);
        }
        self.ask(question)?.ok_or_else(|| {
            Error::new(Code::ConfirmationNeeded, format!("there is no terminal to confirm this on:\n{question}"))
                .hint("run the command again with --yes")
        })
    }

    pub fn confirm(&self, question: &str) -> Result<()> {
        if self.agrees(question)? { Ok(()) } else { Err(Error::failed("cancelled; nothing was changed")) }
    }

    pub fn progress(&self, label: &'static str, total: usize) -> Progress {
        // indicatif draws only on a terminal.
        let bar = if self.progress_lines { ProgressBar::hidden() } else { ProgressBar::new(total as u64) };
        if let Ok(style) = ProgressStyle::with_template("{msg} [{bar:30}] {pos}/{len}") {
            bar.set_style(style.progress_chars("=> "));
        }
        Progress { bar: bar.with_message(label), label, total, done: 0, lines: self.progress_lines }
    }
}

pub struct Progress {
    bar: ProgressBar,
    label: &'static str,
    total: usize,
    done: usize,
    lines: bool,
}

impl Progress {
    pub fn step(&mut self) {
        self.done += 1;
        self.bar.inc(1);
        if self.lines && (self.done == self.total || self.done.is_multiple_of((self.total / 100).max(1))) {
            let line = format!("progress: {}/{} {}\n", self.done, self.total, self.label);
            let _ = io::stderr().write_all(line.as_bytes());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
