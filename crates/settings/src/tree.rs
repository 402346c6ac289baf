//! What a settings file holds, in any format.

use std::collections::{HashMap, hash_map};

pub enum Node {
    Value {
        /// Differs wherever a program could tell two values apart. It is empty if there is no value.
        compared: String,
        /// What a program gets. There are several where that depends on the program, or where values were merged.
        texts: Vec<String>,
    },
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

    pub fn into_texts(self) -> Vec<String> {
        // In the formats with sections, a key starts with a line that has its section.
        let key = self.name.is_none().then(|| self.key.split_once('\n').map_or(&*self.key, |(_, key)| key).to_owned());
        key.into_iter().chain(self.value.into_texts()).collect()
    }
}

impl Node {
    pub fn value(compared: String, text: impl Into<String>) -> Self {
        Self::Value { compared, texts: vec![text.into()] }
    }

    pub fn nothing() -> Self {
        Self::value(String::new(), "")
    }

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
                    let compared = format!("{} {}", first.value.digest(), entry.value.digest());
                    let mut texts = std::mem::replace(&mut first.value, Self::nothing()).into_texts();
                    texts.extend(entry.value.into_texts());
                    first.value = Self::Value { compared, texts };
                    first.name = first.name.take().or(entry.name);
                }
            }
        }
        Self::Map(merged)
    }

    /// The same content as one value, whose keys are never shown.
    pub fn into_value(self) -> Self {
        match self {
            Self::Value { .. } => self,
            _ => Self::Value { compared: self.digest().to_string(), texts: self.into_texts() },
        }
    }

    /// Every value in it, and every key that may be one.
    pub fn into_texts(self) -> Vec<String> {
        match self {
            Self::Value { texts, .. } => texts,
            Self::List(items) => items.into_iter().flat_map(Self::into_texts).collect(),
            Self::Map(entries) => entries.into_iter().flat_map(Entry::into_texts).collect(),
        }
    }

    /// Of everything in it, keys included.
    pub fn digest(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        match self {
            Self::Value { compared, .. } => hasher.update(b"value").update(compared.as_bytes()),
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
            Self::Value { .. } => false,
            Self::List(items) => items.iter().any(Self::has_names),
            Self::Map(entries) => !entries.is_empty(),
        }
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Value { compared, .. } => compared.is_empty(),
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
