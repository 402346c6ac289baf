//! Where the value of a setting ends, as the common libraries read it. Redaction, `run`, `get` and `set` all go by this.

use std::ops::Range;

use super::dialect::{Dialect, QUOTES, before_comment};
use super::spill;

pub struct Scanner<'a> {
    pub dialect: Dialect,
    text: &'a str,
    /// Without their ends, which may be of any system.
    pub lines: Vec<&'a str>,
    pub next: usize,
    /// How many lines have been looked at in search of the ends of values.
    searched: usize,
    /// Whether a search was not made, because there had been too many.
    pub has_given_up: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Plain,
    Quoted,
    /// A PEM block that was pasted without quotes.
    Pem,
}

/// A value as the file has it.
pub struct Written<'a> {
    pub form: Form,
    /// With its quotes, and without a dotenv file's comment.
    pub text: &'a str,
    /// The rest of its last line.
    pub after: &'a str,
    /// How many lines it takes after its first.
    pub more_lines: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Self {
        let lines = text.split("\r\n").flat_map(|part| part.split(['\n', '\r'])).collect();
        Self { dialect, text, lines, next: 0, searched: 0, has_given_up: false }
    }

    pub fn next_line(&mut self) -> Option<&'a str> {
        self.lines.get(self.next).copied().inspect(|_| self.next += 1)
    }

    /// Where a part of one of the lines is in the text.
    pub fn place_of(&self, part: &str) -> Range<usize> {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        start..start + part.len()
    }

    /// The value that begins with `start`, the rest of the line that was read last. No more lines are taken.
    pub fn value(&mut self, start: &'a str) -> Written<'a> {
        self.quoted(start).or_else(|| self.pem_block(start)).unwrap_or_else(|| self.plain(start))
    }

    pub fn plain(&self, start: &'a str) -> Written<'a> {
        // Many other dialects have no comments after a value, so there a change to one counts.
        let text = match self.dialect {
            Dialect::Dotenv => before_comment(start),
            Dialect::Ini | Dialect::Npm => start.trim_end(),
            Dialect::Properties => start,
        };
        self.written(Form::Plain, start, 0, text.len())
    }

    /// `end` is a position in the value's last line.
    fn written(&self, form: Form, start: &'a str, more_lines: usize, end: usize) -> Written<'a> {
        let last = if more_lines == 0 { start } else { self.lines[self.next + more_lines - 1] };
        let text = &self.text[self.place_of(start).start..self.place_of(last).start + end];
        Written { form, text, after: &last[end..], more_lines }
    }

    /// A value that starts with a quote, and ends where the next such quote ends a line.
    fn quoted(&mut self, start: &'a str) -> Option<Written<'a>> {
        let quote = start.chars().next().filter(|first| QUOTES.contains(first))?;
        let (count, end) = match spill::closing_quote(&start[1..], quote) {
            Some(end) => (0, end + 1),
            None if self.dialect == Dialect::Properties => return None,
            None => self.search(|line| spill::closing_quote(line, quote))?,
        };
        let written = self.written(Form::Quoted, start, count, end + 1);
        let is_clean = written.after.trim_start().starts_with('#') || self.dialect.is_blank_or_comment(written.after);
        // That quote may open the next value.
        let opens_another = count > 0 && spill::opens_a_value(self.lines[self.next + count - 1], quote, self.dialect);
        (is_clean && !opens_another).then_some(written)
    }

    fn pem_block(&self, start: &'a str) -> Option<Written<'a>> {
        if !start.contains("-----BEGIN") || start.contains("-----END") {
            return None;
        }
        let mut parts = self.lines[self.next..].iter().take_while(|line| spill::is_pem_line(line)).zip(1..);
        let (last, count) = parts.find(|(line, _)| line.contains("-----END"))?;
        Some(self.written(Form::Pem, start, count, last.len()))
    }

    /// The first of the next lines in which `find` finds something, counted from one.
    pub fn search<T>(&mut self, mut find: impl FnMut(&str) -> Option<T>) -> Option<(usize, T)> {
        // Each open value can cost a pass over the file.
        const MOST_SEARCHED: usize = 10_000_000;
        self.has_given_up = self.searched > MOST_SEARCHED;
        if self.has_given_up {
            return None;
        }
        let found = self.lines[self.next..].iter().zip(1..).find_map(|(line, count)| Some((count, find(line)?)));
        self.searched += found.as_ref().map_or(self.lines.len() - self.next, |(count, _)| *count);
        found
    }
}
