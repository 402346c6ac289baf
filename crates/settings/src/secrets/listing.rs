//! The settings of a file, each with the texts that give it away.

use super::parts::{self, Parts};
use super::secrecy::{self, Secrecy};
use super::spellings;
use crate::format::{Format, format_of};
use crate::lines::{Dialect, dotenv};
use crate::{
    compare::document_label,
    documents,
    tree::{Entry, Node},
};

/// A longer file without settings is known only to those who have had the same bytes.
const LONGEST_SEARCHED_FILE: usize = 64 << 10;

/// One setting, or a whole file that has none.
pub struct Secret {
    /// `None` for a whole file, and where the name may be part of a value.
    pub name: Option<String>,
    pub secrecy: Secrecy,
    /// Of the value, and of whether its name says that it is a secret: `USER=admin` is not `PASSWORD=admin`.
    pub digest: [u8; 32],
    /// As the file has them.
    pub(super) texts: Vec<String>,
    /// Their secret parts, and other spellings.
    pub(super) variants: Vec<String>,
}

pub struct Listing {
    pub secrets: Vec<Secret>,
    /// Whether the one secret is the whole file.
    pub is_whole: bool,
    /// Whether that is because it does not parse as its name says.
    pub is_malformed: bool,
}

impl Secret {
    /// `label` is what says whether it is a secret: its name, or more.
    fn setting(name: &str, label: &str, mut texts: Vec<String>) -> Option<Self> {
        texts.retain(|text| !text.trim().is_empty());
        let mut hasher = blake3::Hasher::new();
        hasher.update(&[secrecy::announces_a_secret(label).into()]);
        texts.iter().for_each(|text| _ = hasher.update(blake3::hash(text.as_bytes()).as_bytes()));

        let judge = |text: &String| match Parts::of(text).marked.is_empty() {
            true => secrecy::of(label, text),
            false => Secrecy::Likely,
        };
        let secrecy = texts.iter().map(judge).max()?;
        let mut variants = Vec::new();
        if secrecy > Secrecy::Harmless {
            texts.retain(|text| judge(text) > Secrecy::Harmless);
            variants.extend(texts.iter().filter_map(|text| spellings::from_base64(text)));
            for text in texts.iter().chain(&variants.clone()) {
                // Beside a password, a generated word is the name of a host or a database, which stays.
                let Parts { marked, generated } = Parts::of(text);
                let mut parts = if marked.is_empty() { generated } else { marked };
                parts.extend(parts::after_a_user(text).filter(|_| secrecy::announces_a_secret(label)));
                variants.extend(parts.into_iter().chain([text.as_str()]).flat_map(spelled_every_way));
            }
        }
        Some(Self {
            name: (!name.is_empty()).then(|| name.to_owned()),
            secrecy,
            digest: hasher.finalize().into(),
            texts,
            variants,
        })
    }

    fn whole(content: &[u8], text: Option<String>) -> Self {
        let Parts { marked, generated } = Parts::of(text.as_deref().unwrap_or_default());
        let is_likely = text.is_none() || !marked.is_empty() || !generated.is_empty();
        let short = text.as_deref().filter(|text| text.len() <= LONGEST_SEARCHED_FILE).map(str::trim);
        let generated = generated.into_iter().filter(|_| short.is_some());
        Self {
            name: None,
            secrecy: if is_likely { Secrecy::Likely } else { Secrecy::Possible },
            digest: blake3::hash(content).into(),
            texts: Vec::new(),
            variants: marked.into_iter().chain(generated).chain(short).flat_map(spelled_every_way).collect(),
        }
    }
}

fn spelled_every_way(text: &str) -> impl Iterator<Item = String> {
    spellings::decoded(text).chain([text.to_owned()])
}

/// Under a name such as `tokens`, a key that is more than a word may be the secret itself.
fn may_be_a_secret(label: &str, key: &str) -> bool {
    let is_mixed =
        key.contains(char::is_alphabetic) && key.trim_end_matches(char::is_numeric).contains(char::is_numeric);
    secrecy::announces_a_secret(label) && (key.contains(':') || is_mixed)
}

/// In a list of variables, as in Kubernetes: the `name` that a `value` goes by.
fn variable(entries: &[Entry]) -> Option<String> {
    match &entries.iter().find(|entry| entry.key.eq_ignore_ascii_case("name"))?.value {
        Node::Value { texts, .. } => texts.first().cloned(),
        _ => None,
    }
}

fn collect(node: Node, name: &str, label: &str, found: &mut Vec<Secret>) {
    match node {
        Node::Value { texts, .. } => found.extend(Secret::setting(name, label, texts)),
        Node::List(items) => {
            items.into_iter().enumerate().for_each(|(at, item)| collect(item, &format!("{name}[{at}]"), label, found));
        }
        Node::Map(entries) => {
            let variable = variable(&entries);
            for mut entry in entries {
                let Some(step) = entry.name.take().filter(|_| !may_be_a_secret(label, &entry.key)) else {
                    found.extend(Secret::setting(name, label, entry.into_texts()));
                    continue;
                };
                let longer = if name.is_empty() { step } else { format!("{name}.{step}") };
                let label = variable.as_ref().filter(|_| entry.key.eq_ignore_ascii_case("value")).unwrap_or(&longer);
                collect(entry.value, &longer, label, found);
            }
        }
    }
}

/// A file of any name can be given to `run`.
fn is_clearly_dotenv(text: &str) -> bool {
    let is_usual =
        |(name, value): &(String, String)| !name.contains(char::is_lowercase) && !value.trim_matches('=').is_empty();
    dotenv::variables(text).is_ok_and(|all| all.iter().any(is_usual))
}

/// `None` if it holds no settings.
pub(super) fn documents(path: &[u8], text: &str) -> Option<Vec<Node>> {
    let format = format_of(path).or_else(|| is_clearly_dotenv(text).then_some(Format::Lines(Dialect::Dotenv)))?;
    Some(documents::read_as(format, text.as_bytes())?.0)
}

impl Listing {
    pub fn of(path: &[u8], content: &[u8]) -> Self {
        let (text, mut secrets) = (spellings::text_of(content), Vec::new());
        if text.as_ref().is_some_and(|text| text.trim().is_empty()) {
            return Self { secrets, is_whole: false, is_malformed: false };
        }
        let Some(documents) = text.as_ref().and_then(|text| documents(path, text)) else {
            let is_malformed = text.is_some() && format_of(path).is_some();
            return Self { secrets: vec![Secret::whole(content, text)], is_whole: true, is_malformed };
        };
        documents.into_iter().enumerate().for_each(|(at, node)| collect(node, &document_label(at), "", &mut secrets));
        Self { secrets, is_whole: false, is_malformed: false }
    }
}
