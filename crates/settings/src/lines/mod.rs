//! dotenv, INI, `.npmrc` and Java's properties: one setting a line, more or less.
//!
//! Only the last has a standard. A library follows one dialect, and reads the second line of another
//! dialect's multi-line value, or a pasted password, as a new name. Here every line is read, and its name
//! is withheld if any common dialect would take the line for part of a value.

mod dialect;
pub mod dotenv;
mod scan;
mod spill;

use crate::names;
use crate::tree::{Entry, Node};
pub use dialect::Dialect;
use dialect::{before_comment, exported};
use scan::{Form, Scanner, Written};

fn indent_of(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

pub fn parse(text: &str, dialect: Dialect) -> Node {
    let mut parser = Parser { dialect, scanner: Scanner::new(text, dialect), doubtful_until: 0, expects_more: false };
    let (mut entries, mut section) = (Vec::new(), Some(String::new()));
    let mut section_key = "";
    while let Some(line) = parser.scanner.next_line() {
        let is_in_doubt = parser.scanner.next <= parser.doubtful_until || parser.scanner.has_given_up;
        if dialect.is_blank_or_comment(line) {
            // Someone may have commented out only the first line of a value.
            let assignment = dialect.split(line.trim_start().trim_start_matches(['#', ';', '!']));
            parser.note_spill(assignment.map_or("", |(_, value)| value), true);
        } else if let Some(name) = parser.section(line) {
            let words = name.replace([' ', '"', ':', '/', '@'], ".");
            (section_key, parser.expects_more) = (name, false);
            let may_hold_a_login = name.contains("://") || name.contains(':') && name.contains('@');
            section = (!is_in_doubt && !may_hold_a_login && names::is_plain_name(&words)).then(|| format!("{name}."));
        } else {
            let (key, is_a_name, value) = parser.setting(line);
            let name = section.as_ref().filter(|_| is_a_name && !is_in_doubt).map(|section| format!("{section}{key}"));
            entries.push(Entry { key: format!("{section_key}\n{key}"), name, value });
        }
    }
    Node::map(entries)
}

struct Parser<'a> {
    dialect: Dialect,
    scanner: Scanner<'a>,
    /// The lines before this one are part of a value to some dialect.
    doubtful_until: usize,
    /// Whether the last setting looked unfinished, so that the next line may be the rest of it.
    expects_more: bool,
}

impl<'a> Parser<'a> {
    fn section(&self, line: &'a str) -> Option<&'a str> {
        let (name, after) = line.trim().strip_prefix('[')?.split_once(']')?;
        (matches!(self.dialect, Dialect::Ini | Dialect::Npm) && self.dialect.is_blank_or_comment(after))
            .then(|| name.trim())
    }

    /// A line's key, whether that is a name, and its value.
    fn setting(&mut self, line: &'a str) -> (&'a str, bool, Node) {
        let follows_unfinished = std::mem::replace(&mut self.expects_more, true);
        let previous = self.scanner.lines[..self.scanner.next - 1].last().copied().unwrap_or_default();
        let Some((key, start)) = self.dialect.split(line) else {
            // A flag, or a variable that is passed on, cannot be told from a password on a line of its own.
            let bare = before_comment(line.trim());
            let name = exported(bare).filter(|name| self.dialect == Dialect::Dotenv && names::is_plain_name(name));
            self.note_spill(line, false);
            let more = self.continuation(line);
            return (name.unwrap_or(line.trim()), name.is_some(), Node::value(format!("bare {more}"), more));
        };
        let (written, more) = (self.written(start), self.continuation(line));
        let (value, mut texts) = (self.compared(&written) + &more, Self::texts(&written));
        texts.extend(more.lines().map(|line| line.trim_end_matches('\\').to_owned()));
        let is_a_name = self.dialect.words(key).is_some_and(|words| {
            // The last line of base 64 text ends in one or two `=`, and has a multiple of four characters.
            let padding = line.trim_end().len() - line.trim_end().trim_end_matches(['=', '"', '\'']).len();
            let may_end_base64 = padding > 0 && before_comment(start).trim_matches(['=', '"', '\'']).is_empty();
            let is_padded = may_end_base64
                && (start.starts_with('=') || follows_unfinished && key.len() % 4 == 3 || key.len() >= 16);
            let is_padded = is_padded || may_end_base64 && spill::completes_base64(previous, key);
            let has_words = key.contains(['_', '.']) && names::is_conventional_name(&words);
            match follows_unfinished || may_end_base64 {
                _ if self.dialect == Dialect::Dotenv && exported(line.trim_start()).is_some() => {
                    names::is_plain_name(&words)
                }
                _ if is_padded && !has_words => false,
                _ if self.dialect == Dialect::Npm && key.starts_with("//") => {
                    words.split('.').all(|word| word.is_empty() || names::is_plain_name(word))
                }
                true if self.dialect == Dialect::Npm && key.starts_with(['@', '_']) => names::is_plain_name(&words),
                true if follows_unfinished => names::is_conventional_name(&words),
                _ => names::is_plain_name(&words),
            }
        });
        self.expects_more = !is_a_name || spill::looks_unfinished(&value);
        (key, is_a_name, Node::Value { compared: value, texts })
    }

    fn written(&mut self, start: &'a str) -> Written<'a> {
        let mut written = self.scanner.value(start);
        // Inside `$(...)` a shell starts a new level of quotes.
        let is_cut_short = start.starts_with('"') && start.matches("$(").count() > start.matches(')').count();
        if written.form == Form::Plain || written.form == Form::Quoted && is_cut_short {
            self.note_spill(start, false);
            written = self.scanner.plain(start);
        }
        self.scanner.next += written.more_lines;
        written
    }

    /// Whether a comment can follow a value depends on the program, so there is a text for either.
    fn texts(written: &Written) -> Vec<String> {
        match written.form {
            Form::Quoted => return vec![dotenv::unquoted(written.text)],
            Form::Pem => return vec![written.text.to_owned()],
            Form::Plain => {}
        }
        let text = written.text.trim_end().trim_end_matches('\\');
        let bare = before_comment(text.split(" ;").next().unwrap_or(text));
        [text].into_iter().chain((bare != text).then_some(bare)).map(str::to_owned).collect()
    }

    fn compared(&self, written: &Written) -> String {
        let &Written { form: Form::Quoted, text: whole, after, .. } = written else { return written.text.to_owned() };
        let inner = &whole[1..whole.len() - 1];
        // Quotes matter where they decide what `$`, `\` and `#` mean.
        let is_needless =
            names::is_the_same_unquoted(inner) && !inner.contains(['$', '\\', '#']) && inner.trim() == inner;
        match self.dialect {
            // To a shell, a comment starts only after a space.
            Dialect::Dotenv if after.starts_with('#') => [whole, after].concat(),
            Dialect::Dotenv if is_needless => inner.to_owned(),
            Dialect::Dotenv => whole.to_owned(),
            Dialect::Ini | Dialect::Npm => [whole, after.trim_end()].concat(),
            Dialect::Properties => [whole, after].concat(),
        }
    }

    /// Takes the lines that this dialect is sure to count to a setting.
    fn continuation(&mut self, first: &'a str) -> String {
        let mut more = String::new();
        while let Some(&line) = self.scanner.lines.get(self.scanner.next) {
            let is_continued = match self.dialect {
                Dialect::Properties => spill::ends_in_backslash(self.scanner.lines[self.scanner.next - 1]),
                Dialect::Ini => {
                    let next = self.scanner.lines[self.scanner.next..]
                        .iter()
                        .find(|line| !self.dialect.is_blank_or_comment(line));
                    next.is_some_and(|next| indent_of(next) > indent_of(first))
                }
                Dialect::Dotenv | Dialect::Npm => false,
            };
            if !is_continued {
                break;
            }
            if self.dialect == Dialect::Ini && self.dialect.is_blank_or_comment(line) {
                self.scanner.next += self.scanner.lines[self.scanner.next..]
                    .iter()
                    .take_while(|line| self.dialect.is_blank_or_comment(line))
                    .count();
                continue;
            }
            self.scanner.next += 1;
            self.note_spill(line, false);
            more.extend(["\n", line.trim()]);
        }
        more
    }

    /// Puts the next lines in doubt, as far as some dialect would let this text go on into them.
    fn note_spill(&mut self, text: &str, is_comment: bool) {
        let dialect = self.dialect;
        for mut opener in spill::openers(text).into_iter().filter(|opener| !is_comment || opener.is_explicit()) {
            if let Some((count, true)) = self.scanner.search(|line| opener.is_closed_by(line, dialect)) {
                self.doubtful_until = self.doubtful_until.max(self.scanner.next + count);
            }
        }
    }
}
