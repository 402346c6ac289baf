//! Reading a file in any format that we know.

use seal_core::text;

use crate::compare::{self, Setting};
use crate::format::{Format, format_of};
use crate::{formats, lines, tree::Node, yaml};

/// The documents of a file. Only YAML has more than one.
#[derive(Default)]
pub struct Settings(pub(crate) Vec<Node>);

impl Settings {
    pub fn changes_to(&self, new: &Self) -> Vec<Setting> {
        compare::documents(&self.0, &new.0)
    }
}

/// `None` if the file is in no format that we know, or does not parse.
pub fn read(path: &[u8], content: &[u8]) -> Option<Settings> {
    read_as(format_of(path)?, content)
}

pub(crate) fn read_as(format: Format, content: &[u8]) -> Option<Settings> {
    let text = text::utf8_or_latin1(text::without_mark(content));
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
