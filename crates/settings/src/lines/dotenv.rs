//! The variables of a dotenv file, and changing one. Nothing in a value is expanded or run.

use std::ops::Range;

use seal_core::{Error, Result};

use super::dialect::{Dialect, QUOTES, before_comment, exported};
use super::scan::{Form, Scanner};
use crate::saved::{self, Saved, bad_line};

struct Assignment<'a> {
    name: &'a str,
    value: String,
    /// Of the value, with its quotes.
    place: Range<usize>,
    /// Of its lines, with their ends.
    lines: Range<usize>,
}

pub fn is_name(name: &str) -> bool {
    !name.is_empty() && !name.starts_with(['-', '.']) && name.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c))
}

/// What stands between double quotes.
fn unescaped(inner: &str) -> String {
    let (mut value, mut rest) = (String::new(), inner.chars().peekable());
    while let Some(character) = rest.next() {
        value.push(match rest.next_if(|next| character == '\\' && "nrt\"\\$".contains(*next)) {
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some(itself) => itself,
            None => character,
        });
    }
    value
}

/// The value of a text that starts and ends with a quote.
pub(super) fn unquoted(whole: &str) -> String {
    let inner = &whole[1..whole.len() - 1];
    if whole.starts_with('"') { unescaped(inner) } else { inner.to_owned() }
}

fn assignments(text: &str) -> Result<Vec<Assignment<'_>>> {
    let (mut scanner, mut found) = (Scanner::new(text, Dialect::Dotenv), Vec::new());
    while let Some(line) = scanner.next_line() {
        let number = scanner.next;
        // To a shell, `export NAME` passes on a variable that is set already.
        if Dialect::Dotenv.is_blank_or_comment(line) || exported(before_comment(line.trim())).is_some_and(is_name) {
            continue;
        } else if line.starts_with("<<<<<<<") {
            return Err(bad_line(number, "has a conflict marker"));
        }
        let Some((name, start)) = Dialect::Dotenv.split(line).filter(|(name, _)| is_name(name)) else {
            return Err(bad_line(number, "is not of the form NAME=VALUE"));
        };
        let is_comment = start.starts_with('#') && text[..scanner.place_of(start).start].ends_with([' ', '\t']);
        let written = scanner.value(if is_comment { &start[..0] } else { start });
        let whole = written.text.replace("\r\n", "\n").replace('\r', "\n");
        let value = match written.form {
            Form::Quoted => unquoted(&whole),
            _ if whole.starts_with(QUOTES) => {
                return Err(bad_line(number, "has a quote that is not closed, or text after the closing quote"));
            }
            Form::Plain | Form::Pem => whole,
        };
        if value.contains('\0') {
            return Err(bad_line(number, "has a zero byte, which no variable can hold"));
        }
        let mut place = scanner.place_of(written.text);
        if is_comment {
            place = text[..place.start].trim_end().len()..text[..place.start].trim_end().len();
        }
        scanner.next += written.more_lines;
        let end = scanner.lines.get(scanner.next).map_or(text.len(), |next| scanner.place_of(next).start);
        found.push(Assignment {
            name,
            value: saved::readable(&value),
            place,
            lines: scanner.place_of(line).start..end,
        });
    }
    Ok(found)
}

/// In the file's order. Of a name that comes twice, the later one counts.
pub fn variables(text: &str) -> Result<Vec<(String, String)>> {
    Ok(assignments(text)?.into_iter().map(|found| (found.name.to_owned(), found.value)).collect())
}

/// A value in the form that most readers agree on. It keeps the quotes of `before` where those change nothing.
fn as_written(value: &str, before: &str) -> String {
    let has = |characters: &str| value.contains(|c| characters.contains(c));
    let is_bare = value.chars().all(|c| c.is_alphanumeric() || "_-+./:@=,%".contains(c));
    let wants_double = !has("$`\\\"") && before.starts_with('"');
    if is_bare && !before.starts_with(QUOTES) && !value.contains("-----BEGIN") {
        value.to_owned()
    } else if !wants_double && !has("'\r\n") && !value.contains("\\\\") && !value.ends_with('\\') {
        format!("'{value}'")
    } else {
        let escapes = [('\\', "\\\\"), ('"', "\\\""), ('$', "\\$"), ('\n', "\\n"), ('\r', "\\r")];
        format!("\"{}\"", escapes.iter().fold(value.to_owned(), |value, (from, to)| value.replace(*from, to)))
    }
}

/// The file with a variable set, wherever it occurs, or with `None` without its lines. No other byte changes.
pub fn with(content: &[u8], name: &str, value: Option<&str>) -> Result<Vec<u8>> {
    let saved = Saved::read(content)?;
    let (old, mut text) = (assignments(&saved.text)?, saved.text.clone());
    for found in old.iter().rev().filter(|found| found.name == name) {
        match value {
            Some(value) => {
                text.replace_range(found.place.clone(), &as_written(value, &saved.text[found.place.clone()]))
            }
            None => text.replace_range(found.lines.clone(), ""),
        }
    }
    if let Some(value) = value.filter(|_| old.iter().all(|found| found.name != name)) {
        let end = ["\r\n", "\n", "\r"].into_iter().find(|end| text.contains(end)).unwrap_or("\n");
        let gap = if text.is_empty() || text.ends_with(['\n', '\r']) { "" } else { end };
        let is_exported =
            old.last().is_some_and(|last| exported(saved.text[last.lines.clone()].trim_start()).is_some());
        text += &format!("{gap}{}{name}={}{end}", if is_exported { "export " } else { "" }, as_written(value, ""));
    }

    let others = |all: &[Assignment]| -> Vec<(String, String)> {
        all.iter().filter(|found| found.name != name).map(|found| (found.name.into(), found.value.clone())).collect()
    };
    let is_right = |new: Vec<Assignment>| {
        others(&new) == others(&old) && new.iter().rfind(|found| found.name == name).map(|it| &it.value[..]) == value
    };
    let written = saved.write(&text).filter(|_| assignments(&text).is_ok_and(is_right));
    written.ok_or_else(|| Error::failed("the value would not read back as it was given"))
}
