//! dotenv, INI, `.npmrc` and Java's properties: one setting a line, more or less.
//!
//! Only the last has a standard. A library follows one dialect, and reads the second line of another
//! dialect's multi-line value, or a pasted password, as a new name. Here every line is read, and its name
//! is withheld if any common dialect would take the line for part of a value.

mod dialect;
mod spill;

use crate::names;
use crate::tree::{Entry, Node};
pub use dialect::Dialect;
use dialect::{QUOTES, before_comment, exported};

fn indent_of(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

pub fn parse(text: &str, dialect: Dialect) -> Node {
    let lines: Vec<&str> = text.split('\n').collect();
    let mut parser = Parser { dialect, lines, next: 0, doubtful_until: 0, expects_more: false, searched: 0 };
    let (mut entries, mut section) = (Vec::new(), Some(String::new()));
    let mut section_key = "";
    while let Some(&line) = parser.lines.get(parser.next) {
        let is_in_doubt = parser.next < parser.doubtful_until;
        parser.next += 1;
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
            entries.push(Entry { key: format!("{section_key}\n{key}"), name, value: Node::Value(value) });
        }
    }
    Node::map(entries)
}

struct Parser<'a> {
    dialect: Dialect,
    lines: Vec<&'a str>,
    next: usize,
    /// The lines before this one are part of a value to some dialect.
    doubtful_until: usize,
    /// Whether the last setting looked unfinished, so that the next line may be the rest of it.
    expects_more: bool,
    /// How many lines have been looked at in search of the ends of values.
    searched: usize,
}

impl<'a> Parser<'a> {
    fn section(&self, line: &'a str) -> Option<&'a str> {
        let (name, after) = line.trim().strip_prefix('[')?.split_once(']')?;
        (matches!(self.dialect, Dialect::Ini | Dialect::Npm) && self.dialect.is_blank_or_comment(after))
            .then(|| name.trim())
    }

    /// A line's key, whether that is a name, and its value.
    fn setting(&mut self, line: &'a str) -> (&'a str, bool, String) {
        let follows_unfinished = std::mem::replace(&mut self.expects_more, true);
        let previous = self.lines[..self.next - 1].last().copied().unwrap_or_default();
        let Some((key, start)) = self.dialect.split(line) else {
            // A flag, or a variable that is passed on, cannot be told from a password on a line of its own.
            let bare = before_comment(line.trim());
            let name = exported(bare).filter(|name| self.dialect == Dialect::Dotenv && names::is_plain_name(name));
            self.note_spill(line, false);
            return (name.unwrap_or(line.trim()), name.is_some(), format!("bare {}", self.continuation(line)));
        };
        let value = self.value(start) + &self.continuation(line);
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
        (key, is_a_name, value)
    }

    fn value(&mut self, start: &'a str) -> String {
        if let Some(value) = self.quoted(start).or_else(|| self.pem_block(start)) {
            return value;
        }
        self.note_spill(start, false);
        // Many other dialects have no comments after a value, so there a change to one counts.
        match self.dialect {
            Dialect::Dotenv => before_comment(start),
            Dialect::Ini | Dialect::Npm => start.trim_end(),
            Dialect::Properties => start,
        }
        .to_owned()
    }

    /// A value that starts with a quote, and ends where the next such quote ends a line.
    fn quoted(&mut self, start: &'a str) -> Option<String> {
        let quote = start.chars().next().filter(|first| QUOTES.contains(first))?;
        let (count, end) = match spill::closing_quote(&start[1..], quote) {
            Some(end) => (0, end + 1),
            None if self.dialect == Dialect::Properties => return None,
            None => self.search(|line| spill::closing_quote(line, quote))?,
        };
        let last = if count == 0 { start } else { self.lines[self.next + count - 1] };
        let after = &last[end + 1..];
        let is_clean =
            after.trim().is_empty() || after.trim_start().starts_with('#') || self.dialect.is_blank_or_comment(after);
        // That quote may open the next value, and inside `$(...)` a shell starts a new level of quotes.
        let opens_another = count > 0 && spill::opens_a_value(last, quote, self.dialect);
        if !is_clean || opens_another || quote == '"' && start.matches("$(").count() > start.matches(')').count() {
            return None;
        }
        let whole = match count {
            0 => start[..=end].to_owned(),
            _ => [&[start], &self.lines[self.next..self.next + count - 1], &[&last[..=end]]].concat().join("\n"),
        };
        self.next += count;
        let inner = &whole[1..whole.len() - 1];
        // Quotes matter where they decide what `$`, `\` and `#` mean.
        let is_needless =
            names::is_the_same_unquoted(inner) && !inner.contains(['$', '\\', '#']) && inner.trim() == inner;
        Some(match self.dialect {
            // To a shell, a comment starts only after a space.
            Dialect::Dotenv if after.starts_with('#') => whole + after,
            Dialect::Dotenv if is_needless => inner.to_owned(),
            Dialect::Dotenv => whole,
            Dialect::Ini | Dialect::Npm => whole + after.trim_end(),
            Dialect::Properties => whole + after,
        })
    }

    /// A PEM block that was pasted without quotes.
    fn pem_block(&mut self, start: &'a str) -> Option<String> {
        let is_part = |line: &&&str| spill::is_pem_line(line);
        let count = self.lines[self.next..].iter().take_while(is_part).position(|line| line.contains("-----END"));
        let count = count.filter(|_| start.contains("-----BEGIN") && !start.contains("-----END"))? + 1;
        self.next += count;
        Some([&[start], &self.lines[self.next - count..self.next]].concat().join("\n"))
    }

    /// Takes the lines that this dialect is sure to count to a setting.
    fn continuation(&mut self, first: &'a str) -> String {
        let mut more = String::new();
        while let Some(&line) = self.lines.get(self.next) {
            let is_continued = match self.dialect {
                Dialect::Properties => spill::ends_in_backslash(self.lines[self.next - 1]),
                Dialect::Ini => {
                    let next = self.lines[self.next..].iter().find(|line| !self.dialect.is_blank_or_comment(line));
                    next.is_some_and(|next| indent_of(next) > indent_of(first))
                }
                Dialect::Dotenv | Dialect::Npm => false,
            };
            if !is_continued {
                break;
            }
            if self.dialect == Dialect::Ini && self.dialect.is_blank_or_comment(line) {
                self.next +=
                    self.lines[self.next..].iter().take_while(|line| self.dialect.is_blank_or_comment(line)).count();
                continue;
            }
            self.next += 1;
            self.note_spill(line, false);
            more.extend(["\n", line.trim()]);
        }
        more
    }

    /// The first of the next lines in which `find` finds something, counted from one.
    fn search<T>(&mut self, mut find: impl FnMut(&str) -> Option<T>) -> Option<(usize, T)> {
        // Each open value can cost a pass over the file. Past this, all the rest is in doubt.
        const MOST_SEARCHED: usize = 10_000_000;
        if self.searched > MOST_SEARCHED {
            self.doubtful_until = self.lines.len();
            return None;
        }
        let found = self.lines[self.next..].iter().zip(1..).find_map(|(line, count)| Some((count, find(line)?)));
        self.searched += found.as_ref().map_or(self.lines.len() - self.next, |(count, _)| *count);
        found
    }

    /// Puts the next lines in doubt, as far as some dialect would let this text go on into them.
    fn note_spill(&mut self, text: &str, is_comment: bool) {
        let dialect = self.dialect;
        for mut opener in spill::openers(text).into_iter().filter(|opener| !is_comment || opener.is_explicit()) {
            if let Some((count, true)) = self.search(|line| opener.is_closed_by(line, dialect)) {
                self.doubtful_until = self.doubtful_until.max(self.next + count);
            }
        }
    }
}
