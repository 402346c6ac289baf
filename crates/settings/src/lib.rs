//! The names of the settings that differ between two versions of a file, for `diff --redact`.
//!
//! Taking part of a value for a name would publish it. So a name that could be one is withheld, and a
//! parser's error, which may quote the file, is dropped unread.

mod compare;
mod formats;
mod lines;
mod names;
#[cfg(test)]
mod tests;
mod tree;
mod yaml;

use bstr::ByteSlice;
use seal_core::text;

use lines::Dialect;
use tree::Node;

pub use compare::{Setting, Status};

/// The documents of a file. Only YAML has more than one.
#[derive(Default)]
pub struct Settings(Vec<Node>);

impl Settings {
    pub fn changes_to(&self, new: &Self) -> Vec<Setting> {
        compare::documents(&self.0, &new.0)
    }
}

#[derive(Clone, Copy)]
enum Format {
    Lines(Dialect),
    Json,
    Toml,
    Hcl,
    Yaml,
}

/// By name only: guessing from content would find settings in a list of passwords.
fn format_of(path: &[u8]) -> Option<Format> {
    let path = path.to_str_lossy().to_lowercase();
    let mut names = path.rsplit('/');
    let (name, directory) = (names.next()?, names.next().unwrap_or_default());
    let by_part = |part: &str| {
        Some(match part {
            "env" | "envrc" | "flaskenv" => Format::Lines(Dialect::Dotenv),
            "ini" | "cfg" | "cnf" | "pypirc" => Format::Lines(Dialect::Ini),
            "npmrc" => Format::Lines(Dialect::Npm),
            "properties" => Format::Lines(Dialect::Properties),
            "json" | "jsonc" | "tfstate" => Format::Json,
            "toml" => Format::Toml,
            "tfvars" => Format::Hcl,
            "yaml" | "yml" | "kubeconfig" => Format::Yaml,
            _ => return None,
        })
    };
    let by_whole_name = || match (directory, name) {
        (_, "credentials") | (".aws", "config") => by_part("ini"),
        (".kube", "config") => by_part("yaml"),
        _ if name.starts_with(".env-") || name.starts_with(".env_") => by_part("env"),
        _ if name.split(['-', '_']).any(|word| word == "kubeconfig") && !name.contains('.') => by_part("yaml"),
        _ => None,
    };
    // The last part that names a format: `.env.production`, `config.yml.dist`, `.env.json`.
    name.rsplit('.').find_map(by_part).or_else(by_whole_name)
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
