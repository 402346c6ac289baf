//! What a settings file holds, in any format.

use std::collections::{HashMap, hash_map};

pub enum Node {
    /// Only ever compared. It is empty if there is no value.
    Value(String),
    List(Vec<Node>),
    Map(Vec<Entry>),
}

pub struct Entry {
    pub key: String,
    /// How to show the key. `None` if it may be part of a value.
    pub name: Option<String>,
    pub value: Node,
}

impl Entry {
    /// For a key that is one step of a path such as `database.replicas[0].password`.
    pub fn step(key: String, is_a_name: bool, value: Node) -> Self {
        let is_plain = !key.is_empty() && !key.contains(|c: char| ".[]\"".contains(c) || c.is_whitespace());
        let name = is_a_name.then(|| if is_plain { key.clone() } else { format!("{key:?}") });
        Self { key, name, value }
    }
}

impl Node {
    /// A key that is given twice has both values.
    pub fn map(entries: impl IntoIterator<Item = Entry>) -> Self {
        let (mut merged, mut positions) = (Vec::<Entry>::new(), HashMap::new());
        for entry in entries {
            match positions.entry(entry.key.clone()) {
                hash_map::Entry::Vacant(slot) => {
                    slot.insert(merged.len());
                    merged.push(entry);
                }
                hash_map::Entry::Occupied(slot) => {
                    let first = &mut merged[*slot.get()];
                    first.value = Self::Value(format!("{} {}", first.value.digest(), entry.value.digest()));
                    first.name = first.name.take().or(entry.name);
                }
            }
        }
        Self::Map(merged)
    }

    /// The same content as one value, whose keys are never shown.
    pub fn into_value(self) -> Self {
        match self {
            Self::Value(_) => self,
            _ => Self::Value(self.digest().to_string()),
        }
    }

    /// Of everything in it, keys included.
    pub fn digest(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        match self {
            Self::Value(value) => hasher.update(b"value").update(value.as_bytes()),
            Self::List(items) => {
                items.iter().fold(hasher.update(b"list"), |h, item| h.update(item.digest().as_bytes()))
            }
            Self::Map(entries) => entries.iter().fold(hasher.update(b"map"), |hasher, entry| {
                hasher.update(blake3::hash(entry.key.as_bytes()).as_bytes()).update(entry.value.digest().as_bytes())
            }),
        }
        .finalize()
    }

    /// Whether there are keys in it. A list of plain values is one value.
    pub fn has_names(&self) -> bool {
        match self {
            Self::Value(_) => false,
            Self::List(items) => items.iter().any(Self::has_names),
            Self::Map(entries) => !entries.is_empty(),
        }
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Value(value) => value.is_empty(),
            Self::List(items) => items.is_empty(),
            Self::Map(entries) => entries.is_empty(),
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.key == key).map(|entry| &entry.value)
    }

    pub fn entries(&self) -> &[Entry] {
        if let Self::Map(entries) = self { entries } else { &[] }
    }

    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }
}
