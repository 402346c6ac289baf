//! The settings in a file: their values, and the names of those that differ between two versions, for `diff --redact`.
//!
//! Taking part of a value for a name would publish it. So a name that could be one is withheld, and a
//! parser's error, which may quote the file, is dropped unread.

mod compare;
mod format;
mod formats;
mod lines;
mod names;
mod saved;
#[cfg(test)]
mod tests;
mod tree;
mod values;
mod yaml;

use seal_core::text;

use format::{Format, format_of};
use tree::Node;

pub use compare::{Setting, Status};
pub use lines::dotenv;
pub use values::{Values, is_dotenv};

/// The documents of a file. Only YAML has more than one.
#[derive(Default)]
pub struct Settings(Vec<Node>);

impl Settings {
    pub fn changes_to(&self, new: &Self) -> Vec<Setting> {
        compare::documents(&self.0, &new.0)
    }
}

/// `None` if the file is in no format that we know, or does not parse.
pub fn read(path: &[u8], content: &[u8]) -> Option<Settings> {
    let (format, content) = (format_of(path)?, text::without_mark(content));
    let text = text::utf8_or_latin1(content);
    let text = zeroize::Zeroizing::new(text.replace("\r\n", "\n").replace('\r', "\n"));
    let documents = match format {
        _ if text.trim().is_empty() => Vec::new(),
        Format::Lines(dialect) => vec![lines::parse(&text, dialect)],
        Format::Json => formats::json(&text)?.into_iter().collect(),
        Format::Toml => vec![formats::toml(&text)?],
        Format::Hcl => vec![formats::hcl(&text)?],
        Format::Yaml => yaml::parse(&text)?,
    };
    let has_names = |document: &Node| document.has_names() || matches!(document, Node::Map(_));
    (documents.is_empty() || documents.iter().any(has_names)).then_some(Settings(documents))
}
