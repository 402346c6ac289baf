//! The person at the other end: warnings, questions and progress, all on standard error.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::fmt;
use std::io::{self, BufRead, BufReader, IsTerminal, Write};

use crate::{Code, Context, Error, Progress, Result, platform::terminal, progress, text};

#[derive(Default)]
pub struct Console {
    /// Confirmations count as answered.
    yes: bool,
    /// Progress is printed as lines, for a program to read.
    progress_lines: bool,
    for_program: bool,
    /// Inside git our lines stand among git's own, so they carry our name.
    prefix: &'static str,
    /// In the quick program: whether there has been something that only git-seal can do or say.
    handed_over: Option<Cell<bool>>,
    input_is_data: Cell<bool>,
    /// Only errors are printed.
    is_muted: Cell<bool>,
    warnings: RefCell<Vec<String>>,
    warned: RefCell<HashSet<String>>,
    notes: RefCell<Vec<String>>,
}

impl Console {
    pub fn new(yes: bool, progress_lines: bool, for_program: bool) -> Self {
        Self { yes, progress_lines, for_program, ..Self::default() }
    }

    pub fn inside_git() -> Self {
        Self { prefix: "git-seal: ", ..Self::default() }
    }

    /// For the quick program. Whatever it would say makes it hand over.
    pub fn silent() -> Self {
        Self { handed_over: Some(Cell::new(false)), ..Self::inside_git() }
    }

    /// Notes that git-seal has to do this work again, whatever becomes of the error.
    pub fn hand_over(&self) -> Error {
        self.handed_over.iter().for_each(|flag| flag.set(true));
        Error::failed("the quick program cannot do this")
    }

    pub fn is_handed_over(&self) -> bool {
        self.handed_over.as_ref().is_some_and(Cell::get)
    }

    /// For git commands whose output programs read. Secret scanners stop at any line on standard error.
    pub fn mute_unless_on_terminal(&self) {
        self.is_muted.set(!io::stderr().is_terminal());
    }

    pub fn note(&self, message: impl fmt::Display) {
        if !self.is_muted.get() {
            self.print(message);
        }
    }

    fn print(&self, message: impl fmt::Display) {
        if let Some(flag) = &self.handed_over {
            return flag.set(true);
        }
        let _turn = self.prefix.is_empty().then(terminal::Turn::to_speak);
        // With standard error gone there is nobody left to tell.
        progress::above(|| drop(io::stderr().write_all(format!("{}{message}\n", self.prefix).as_bytes())));
    }

    /// Whether a person is likely to read what we say.
    pub fn is_watched(&self) -> bool {
        !self.for_program
    }

    pub fn error(&self, error: &Error) {
        self.print(format_args!("error: {error}"));
    }

    /// Says each distinct warning once.
    pub fn warn(&self, message: impl fmt::Display) {
        let message = message.to_string();
        if self.warned.borrow_mut().insert(message.clone()) {
            self.note(format_args!("warning: {message}"));
            self.warnings.borrow_mut().push(message);
        }
    }

    /// Warns if there are any `items`. `message` gets them as an indented list.
    pub fn warn_if_any(&self, items: &[impl fmt::Display], message: impl FnOnce(String) -> String) {
        if !items.is_empty() {
            self.warn(message(seal_core::text::listing(items)));
        }
    }

    /// Says the first few of many warnings, since anyone who can push chooses how many there are.
    pub fn warn_of_some(&self, warnings: impl ExactSizeIterator<Item = String>) {
        const MOST: usize = 5;
        let more = warnings.len().saturating_sub(MOST);
        warnings.take(MOST).for_each(|warning| self.warn(warning));
        if more > 0 {
            self.warn(format_args!("the same goes for {}", text::count(more, "more record")));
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
        progress::make_way();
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

    /// Whether to ask what a command can do without. With `--yes` or `--json`, no person is there to answer.
    pub fn takes_extra_questions(&self) -> bool {
        !self.yes && !self.for_program
    }

    /// Offers more than was asked for.
    pub fn offer(&self, question: &str) -> Result<bool> {
        Ok(self.takes_extra_questions() && self.ask(question)? == Some(true))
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
        Progress::counted(label, total, self.progress_lines)
    }
}
