//! The ways in which a value goes on past its line, to a shell or to some library.

use super::Dialect;
use super::dialect::{QUOTES, before_comment};
use crate::names;

pub enum Opener {
    /// `is_first` if the value starts with it.
    Quote {
        quote: char,
        is_first: bool,
    },
    TripleQuote(String),
    Bracket {
        open: char,
        close: char,
        depth: usize,
    },
    HereDocument(String),
    Pem,
    Backslash,
}

/// The position of the first such quote that no backslash escapes.
pub fn closing_quote(text: &str, quote: char) -> Option<usize> {
    let mut is_escaped = false;
    text.char_indices().find_map(|(at, c)| {
        let is_closing = c == quote && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        is_closing.then_some(at)
    })
}

fn count_quotes(mut text: &str, quote: char) -> usize {
    let mut count = 0;
    while let Some(at) = closing_quote(text, quote) {
        (count, text) = (count + 1, &text[at + 1..]);
    }
    count
}

pub fn ends_in_backslash(line: &str) -> bool {
    (line.len() - line.trim_end_matches('\\').len()) % 2 == 1
}

/// Whether a line is a setting whose value starts with this quote, as opposed to the end of base 64 text.
pub fn opens_a_value(line: &str, quote: char, dialect: Dialect) -> bool {
    dialect.split(line).is_some_and(|(key, value)| {
        let is_padding = value.trim_end().len() == 1 && !key.contains('_');
        value.starts_with(quote) && !is_padding && names::is_plain_name(key)
    })
}

/// Base 64, or one of the headers and markers around it.
pub fn is_pem_line(line: &str) -> bool {
    let line = line.trim().trim_end_matches('\\').trim_end();
    let is_base64 = line
        .trim_start_matches('=')
        .trim_end_matches('=')
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "+/".contains(c));
    is_base64
        || ["-----", "Proc-Type:", "DEK-Info:", "Version:", "Comment:"].iter().any(|start| line.starts_with(start))
}

/// Whether a key with no value may be the rest of base 64 text that ends the line before it.
pub fn completes_base64(previous: &str, key: &str) -> bool {
    let is_base64 = |c: char| c.is_ascii_alphanumeric() || "+/-_".contains(c);
    let start = previous.trim_end().rsplit(|c| !is_base64(c)).next().unwrap_or_default();
    let is_a_word = key.len() > 3 && (key.chars().all(char::is_uppercase) || key.chars().all(char::is_lowercase));
    start.len() >= 8 && !is_a_word && (key.len() > 3 || (start.len() + key.len()) % 4 == 3)
}

/// Whether the next line may be the rest of this value: it is empty, only opens something, or is as
/// long as a line of base 64 text.
pub fn looks_unfinished(value: &str) -> bool {
    const SHORTEST_FOLDED: usize = 40;
    let last = value.rsplit('\n').next().unwrap_or_default();
    let is_folded = last.len() >= SHORTEST_FOLDED
        && !last.ends_with('=')
        && last.chars().all(|c| c.is_ascii_alphanumeric() || "+/-_.".contains(c));
    matches!(value, "" | "|" | ">" | "|-" | ">-") || is_folded || !openers(value).is_empty()
}

/// What is still open at the end of a value's first line.
pub fn openers(text: &str) -> Vec<Opener> {
    let (code, mut found) = (before_comment(text.trim()), Vec::new());
    for quote in QUOTES {
        let triple = quote.to_string().repeat(3);
        if text.matches(&triple).count() % 2 == 1 {
            found.push(Opener::TripleQuote(triple));
        } else if [code, text].iter().any(|text| count_quotes(text, quote) % 2 == 1)
            || code.starts_with(quote) && !code.ends_with(quote)
        {
            found.push(Opener::Quote { quote, is_first: code.starts_with(quote) });
        }
    }
    for (open, close) in [('(', ')'), ('[', ']'), ('{', '}')] {
        let depth = code.matches(open).count().saturating_sub(code.matches(close).count());
        let is_meant = code.trim_start_matches(QUOTES).starts_with(open) || code.ends_with(open) || code.contains("$(");
        found.extend((depth > 0 && is_meant).then_some(Opener::Bracket { open, close, depth }));
    }
    if let Some((_, rest)) = code.split_once("<<") {
        let word = rest
            .trim_start_matches(['-', '~', ' ', '"', '\'', '\\'])
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .next();
        found.extend(word.filter(|word| !word.is_empty()).map(|word| Opener::HereDocument(word.to_owned())));
    }
    found.extend((text.rfind("-----BEGIN") > text.rfind("-----END")).then_some(Opener::Pem));
    found.extend(text.trim_end().ends_with('\\').then_some(Opener::Backslash));
    found
}

impl Opener {
    /// Whether it cannot be there by chance, as an apostrophe in a comment is.
    pub fn is_explicit(&self) -> bool {
        !matches!(self, Self::Quote { is_first: false, .. } | Self::Backslash)
    }

    /// To be asked of each following line in turn. `Some(false)` if the line shows that it opened nothing.
    pub fn is_closed_by(&mut self, line: &str, dialect: Dialect) -> Option<bool> {
        match self {
            Self::Quote { quote, .. } if opens_a_value(line, *quote, dialect) => Some(false),
            Self::Quote { quote, is_first } => {
                let is_last = before_comment(line).trim_end_matches([',', ';', ')']).ends_with(*quote);
                let is_prose = !*is_first && dialect.is_blank_or_comment(line);
                (count_quotes(line, *quote) % 2 == 1 && !is_prose).then_some(*is_first || is_last)
            }
            Self::TripleQuote(triple) => line.contains(triple.as_str()).then_some(true),
            Self::Bracket { open, close, depth } => {
                *depth = (*depth + line.matches(*open).count()).saturating_sub(line.matches(*close).count());
                (*depth == 0).then_some(true)
            }
            Self::HereDocument(word) => (line.trim().trim_end_matches([')', '"']) == word).then_some(true),
            Self::Pem => line.contains("-----END").then_some(true),
            Self::Backslash => Some(true),
        }
    }
}
