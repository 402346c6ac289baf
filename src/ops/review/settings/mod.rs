//! The names of the settings in a file, for `diff --redact`.
//!
//! Taking part of a value for a name would publish it. So a parser gives up on whatever it is unsure
//! of, and its error, which may quote the file, is dropped unread.

mod assignments;
#[cfg(test)]
mod tests;
mod tree;
mod yaml;

use std::collections::HashMap;

use gix::bstr::ByteSlice;
use serde::Serialize;

use assignments::Dialect;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Added,
    Removed,
    Changed,
}

#[derive(Debug, Serialize)]
pub struct Setting {
    pub status: Status,
    /// `None` if it may be part of a value.
    pub name: Option<String>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Name {
    Shown(String),
    Withheld(String),
}

/// Each name with a digest of its values, in the order of the file.
#[derive(Default)]
pub struct Settings {
    order: Vec<Name>,
    digests: HashMap<Name, blake3::Hash>,
}

impl Settings {
    /// A name that is given twice has both values.
    fn add(&mut self, name: Name, value: &[u8]) {
        let mut hasher = blake3::Hasher::new();
        match self.digests.get(&name) {
            Some(earlier) => drop(hasher.update(earlier.as_bytes())),
            None => self.order.push(name.clone()),
        }
        self.digests.insert(name, hasher.update(value).finalize());
    }

    pub fn changes_to(&self, new: &Self) -> Vec<Setting> {
        let present = new.order.iter().filter_map(|name| match self.digests.get(name) {
            None => Some((Status::Added, name)),
            Some(old) => (Some(old) != new.digests.get(name)).then_some((Status::Changed, name)),
        });
        let removed = self.order.iter().filter(|name| !new.digests.contains_key(name));
        let setting = |(status, name): (Status, &Name)| Setting {
            status,
            name: if let Name::Shown(name) = name { Some(name.clone()) } else { None },
        };
        present.chain(removed.map(|name| (Status::Removed, name))).map(setting).collect()
    }
}

type Parser = fn(&str) -> Option<Settings>;

/// By name only: guessing from content would find settings in a list of passwords.
fn parser_for(path: &[u8]) -> Option<Parser> {
    let name = path.rsplit_str("/").next()?.to_str_lossy().to_lowercase();
    let by_part = |part: &str| -> Option<Parser> {
        Some(match part {
            "env" | "envrc" | "flaskenv" => |text| assignments::parse(text, Dialect::Dotenv),
            "ini" | "cfg" | "cnf" | "pypirc" => |text| assignments::parse(text, Dialect::Ini),
            "json" => tree::json,
            "toml" => tree::toml,
            "yaml" | "yml" => yaml::parse,
            _ => return None,
        })
    };
    // AWS's file has no extension.
    let name = if name == "credentials" { "ini" } else { &name };
    // The last part that names a format: `.env.production`, `config.yml.dist`, `.env.json`.
    name.rsplit('.').find_map(by_part)
}

/// `None` if the file is in no format that we know, or does not parse.
pub fn read(path: &[u8], content: &[u8]) -> Option<Settings> {
    let parse = parser_for(path)?;
    let content = content.strip_prefix(b"\xef\xbb\xbf").unwrap_or(content);
    // Any legacy code page reads as Latin-1 well enough to find its ASCII names and tell values apart.
    let text =
        str::from_utf8(content).map_or_else(|_| content.iter().map(|&byte| byte as char).collect(), str::to_owned);
    let text = zeroize::Zeroizing::new(text.replace("\r\n", "\n").replace('\r', "\n"));
    if text.trim().is_empty() { Some(Settings::default()) } else { parse(&text) }
}
