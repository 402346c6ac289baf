//! dotenv and INI.
//!
//! Neither has a standard. A library follows one dialect, and reads the second line of another
//! dialect's multi-line value as a new name. This grammar takes the longest reading of a value that
//! a common dialect has, and fails where they disagree about its end.

use super::{Name, Settings, tree::LONGEST_KEY};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Dotenv,
    Ini,
}

const QUOTES: [char; 3] = ['"', '\'', '`'];

pub fn parse(text: &str, dialect: Dialect) -> Option<Settings> {
    let mut parser = Parser { rest: text, dialect };
    let mut settings = Settings::default();
    let mut section = String::new();
    while !parser.rest.is_empty() {
        let line = parser.line().trim();
        if parser.is_blank_or_comment(line) {
            parser.take_line();
        } else if dialect == Dialect::Ini && line.starts_with('[') {
            section = format!("{}.", parser.section()?);
        } else {
            let indent = indent_of(parser.line());
            let name = parser.name()?;
            let mut value = parser.value()?;
            value.extend(parser.indented_lines(indent)?);
            let full = format!("{section}{name}");
            let name = if value.is_empty() && may_end_base64(name) { Name::Withheld(full) } else { Name::Shown(full) };
            settings.add(name, value.as_bytes());
        }
    }
    Some(settings)
}

fn indent_of(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

/// Whether `NAME=` with no value could be the last line of base 64 text.
fn may_end_base64(name: &str) -> bool {
    let is_conventional = name.contains('_') && !name.contains(char::is_lowercase);
    name.len() % 4 == 3 && !is_conventional || name.len() >= 16 && !name.contains('_')
}

struct Parser<'a> {
    rest: &'a str,
    dialect: Dialect,
}

impl<'a> Parser<'a> {
    fn line(&self) -> &'a str {
        self.rest.split('\n').next().unwrap_or_default()
    }

    fn take_line(&mut self) -> &'a str {
        let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
        self.rest = rest;
        line
    }

    fn is_blank_or_comment(&self, text: &str) -> bool {
        let text = text.trim_start();
        text.is_empty() || text.starts_with('#') || self.dialect == Dialect::Ini && text.starts_with(';')
    }

    fn before_comment(&self, text: &'a str) -> &'a str {
        let mut spaces = text.match_indices([' ', '\t']).map(|(at, _)| at);
        let is_comment = |at: &usize| text[at + 1..].starts_with(['#', ';']) && self.is_blank_or_comment(&text[*at..]);
        &text[..spaces.find(is_comment).unwrap_or(text.len())]
    }

    fn section(&mut self) -> Option<&'a str> {
        let (name, after) = self.take_line().trim().strip_prefix('[')?.split_once(']')?;
        let is_name = name.len() <= LONGEST_KEY && !name.contains(['=', '[']) && !name.contains("://");
        (is_name && self.is_blank_or_comment(after)).then(|| name.trim())
    }

    /// Takes a name and the sign after it.
    fn name(&mut self) -> Option<&'a str> {
        let line = self.line();
        let sign = line.find(['=', ':'])?;
        let (name, after) = (line[..sign].trim(), &line[sign + 1..]);
        // Not `user:password` or a URL, and not the padding of base 64.
        let is_sign = match &line[sign..=sign] {
            "=" => !after.starts_with('='),
            _ => self.dialect == Dialect::Ini && (after.is_empty() || after.starts_with([' ', '\t'])),
        };
        let (name, others) = match self.dialect {
            Dialect::Dotenv => (name.strip_prefix("export ").unwrap_or(name).trim_start(), "_.-"),
            Dialect::Ini => (name, "_.-[] "),
        };
        let is_name =
            (1..=LONGEST_KEY).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || others.contains(c));
        self.rest = &self.rest[sign + 1..];
        (is_sign && is_name).then_some(name)
    }

    fn value(&mut self) -> Option<String> {
        let start = self.rest.trim_start_matches([' ', '\t']);
        match start.chars().next().filter(|first| QUOTES.contains(first)) {
            Some(quote) => self.quoted(start, quote),
            None => self.unquoted(),
        }
    }

    fn quoted(&mut self, start: &'a str, quote: char) -> Option<String> {
        let mut escaped = false;
        let mut end = None;
        for (at, c) in start.char_indices().skip(1) {
            match c {
                _ if c == quote && !escaped => {
                    end = Some(at + 1);
                    break;
                }
                // To a shell this ends the value, and to most dotenv libraries it does not.
                '\'' if c == quote => return None,
                _ => escaped = c == '\\' && !escaped,
            }
        }
        let (value, rest) = start.split_at(end?);
        self.rest = rest;
        let after = self.take_line();
        // Quotes matter where they decide what `$` and `\` mean.
        let inner = &value[1..value.len() - 1];
        let value = if inner.is_empty() || inner.contains(['$', '\\']) { value } else { inner };
        // Inside `$(...)` a shell starts a new level of quotes.
        let is_open = inner.matches("$(").count() > inner.matches(')').count() && quote == '"';
        (self.before_comment(after).trim().is_empty() && !is_open).then(|| value.to_owned())
    }

    fn unquoted(&mut self) -> Option<String> {
        let (mut code, mut whole) = (String::new(), String::new());
        loop {
            let line = self.take_line();
            code.push_str(self.before_comment(line));
            whole.push_str(line);
            if !line.trim_end().ends_with('\\') || self.rest.is_empty() {
                break;
            }
        }
        // A quote, bracket or here-document that is still open may go on into the next lines.
        let open_quote = QUOTES.iter().any(|&quote| code.matches(quote).count() % 2 == 1);
        let open_bracket = [('(', ')'), ('[', ']'), ('{', '}')]
            .into_iter()
            .any(|(open, close)| code.matches(open).count() > code.matches(close).count() && self.rest.contains(close));
        let opens_block = code.contains("<<") || code.contains("-----BEGIN") && !code.contains("-----END");
        // Many INI dialects have no comments after a value, so there a change to one counts.
        let value = if self.dialect == Dialect::Ini { whole } else { code };
        (!open_quote && !open_bracket && !opens_block).then(|| value.trim().to_owned())
    }

    /// Takes the lines that continue a value by being indented deeper than its name.
    fn indented_lines(&mut self, indent: usize) -> Option<Vec<&'a str>> {
        let mut lines = Vec::new();
        while !self.rest.is_empty() {
            if self.is_blank_or_comment(self.line()) {
                self.take_line();
            } else if indent_of(self.line()) <= indent {
                break;
            } else if self.dialect == Dialect::Ini && self.line().matches('"').count().is_multiple_of(2) {
                lines.extend(["\n", self.take_line().trim()]);
            } else {
                return None;
            }
        }
        Some(lines)
    }
}
