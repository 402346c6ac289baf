//! Nested settings, named by their path: `database.replicas[0].password`.

use serde_json::Value as Json;
use toml::Value as Toml;

use super::{Name, Settings};

/// A longer key is more likely a token or a sentence than a name.
pub const LONGEST_KEY: usize = 80;

pub enum Node {
    Value(String),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

impl Node {
    /// Of everything in it, keys included.
    pub fn digest(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        match self {
            Self::Value(value) => hasher.update(b"value").update(value.as_bytes()),
            Self::List(items) => {
                items.iter().fold(hasher.update(b"list"), |h, item| h.update(item.digest().as_bytes()))
            }
            Self::Map(entries) => entries.iter().fold(hasher.update(b"map"), |hasher, (key, value)| {
                hasher.update(blake3::hash(key.as_bytes()).as_bytes()).update(value.digest().as_bytes())
            }),
        }
        .finalize()
    }

    /// Whether there are names in it. A list of plain values is one value.
    pub fn has_names(&self) -> bool {
        match self {
            Self::Value(_) => false,
            Self::List(items) => items.iter().any(Self::has_names),
            Self::Map(entries) => !entries.is_empty(),
        }
    }

    pub fn add_to(&self, settings: &mut Settings, path: &str) {
        match self {
            Self::List(items) if self.has_names() => {
                items.iter().enumerate().for_each(|(at, item)| item.add_to(settings, &format!("{path}[{at}]")));
            }
            Self::Map(entries) if self.has_names() || path.is_empty() => {
                for (key, value) in entries {
                    let is_plain = !key.is_empty() && !key.contains(|c: char| ".[]\"".contains(c) || c.is_whitespace());
                    let step = if is_plain { key.clone() } else { format!("{key:?}") };
                    let path = if path.is_empty() { step } else { format!("{path}.{step}") };
                    // A URL or `NAME=value` where a key should be is a value that lost its quotes.
                    if key.len() > LONGEST_KEY || key.contains(['\n', '=']) || key.contains("://") {
                        settings.add(Name::Withheld(path), value.digest().as_bytes());
                    } else {
                        value.add_to(settings, &path);
                    }
                }
            }
            _ => settings.add(Name::Shown(path.to_owned()), self.digest().as_bytes()),
        }
    }

    fn into_settings(self) -> Option<Settings> {
        let mut settings = Settings::default();
        self.add_to(&mut settings, "");
        (self.has_names() || matches!(self, Self::Map(_))).then_some(settings)
    }
}

pub fn json(text: &str) -> Option<Settings> {
    fn convert(value: Json) -> Node {
        match value {
            Json::Object(entries) => Node::Map(entries.into_iter().map(|(key, value)| (key, convert(value))).collect()),
            Json::Array(items) => Node::List(items.into_iter().map(convert).collect()),
            value => Node::Value(value.to_string()),
        }
    }
    convert(serde_json::from_str(text).ok()?).into_settings()
}

pub fn toml(text: &str) -> Option<Settings> {
    fn convert(value: Toml) -> Node {
        match value {
            Toml::Table(entries) => Node::Map(entries.into_iter().map(|(key, value)| (key, convert(value))).collect()),
            Toml::Array(items) => Node::List(items.into_iter().map(convert).collect()),
            value => Node::Value(value.to_string()),
        }
    }
    convert(Toml::Table(text.parse().ok()?)).into_settings()
}
