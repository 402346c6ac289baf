//! Looking for many values at once, in files of any format.
//!
//! A file is not parsed, so that a value is found in a comment or a broken file too. Both are cut into tokens, and a
//! value is there if its tokens are, in a row. So `hunter2` is not found in `hunter2b`, and indentation does not matter.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::listing::{self, Listing};
use super::spellings;
use crate::tree::Node;

/// Of a longer value only so many are compared, which bounds the time that a file of repeats takes.
const MOST_TOKENS: usize = 2048;
const ROOT: usize = 0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Word,
    Space,
    /// A token by itself.
    Sign,
}

const CLASSES: [Class; 256] = {
    let (mut classes, mut byte) = ([Class::Word; 256], 0);
    while byte < 128 {
        classes[byte] = match byte as u8 {
            0..=b' ' => Class::Space,
            b'"' | b'\'' | b'`' | b'=' | b':' | b',' | b';' | b'(' | b')' | b'[' | b']' | b'{' | b'}' => Class::Sign,
            b'<' | b'>' | b'@' | b'&' | b'?' | b'/' | b'#' | b'\\' | b'|' => Class::Sign,
            _ => Class::Word,
        };
        byte += 1;
    }
    classes
};

fn each_token(mut rest: &[u8], mut visit: impl FnMut(&[u8])) {
    let class = |byte: &u8| CLASSES[usize::from(*byte)];
    while let Some(first) = rest.first() {
        let length = match class(first) {
            // As in `${NAME:-value}`.
            Class::Word if *first != b'-' => {
                let word = &rest[..rest.iter().position(|byte| class(byte) != Class::Word).unwrap_or(rest.len())];
                // A sentence may end after it.
                word.iter().rposition(|byte| *byte != b'.').map_or(word.len(), |last| last + 1)
            }
            _ => 1,
        };
        if class(first) != Class::Space {
            visit(&rest[..length]);
        }
        rest = &rest[length..];
    }
}

/// Each text that is looked for has a number. Equal texts have the same.
#[derive(Default)]
pub struct Search {
    tokens: HashMap<Box<[u8]>, usize>,
    /// A tree of all the texts: from a node and a token to the next node.
    edges: HashMap<(usize, usize), usize>,
    /// The number of the text that ends at a node.
    ends: HashMap<usize, usize>,
    /// The digests of whole files, by their lengths.
    files: HashMap<usize, HashMap<[u8; 32], usize>>,
    count: usize,
    /// Whether some value is written with an escape that only its format's parser undoes.
    has_to_parse: bool,
}

impl Search {
    /// How many texts there are.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Returns for each secret of a file the numbers of the texts that give it away.
    pub fn add(&mut self, listing: &Listing, path: &[u8], content: &[u8]) -> Vec<BTreeSet<usize>> {
        let (mut all, mut unseen) = (Vec::new(), BTreeSet::<usize>::new());
        for secret in &listing.secrets {
            let mut numbers: BTreeSet<usize> = secret.texts.iter().filter_map(|text| self.add_text(text)).collect();
            unseen.extend(&numbers);
            numbers.extend(secret.variants.iter().filter_map(|text| self.add_text(text)));
            if listing.is_whole {
                let number = *self.files.entry(content.len()).or_default().entry(secret.digest).or_insert(self.count);
                self.count = self.count.max(number + 1);
                numbers.insert(number);
            }
            all.push(numbers);
        }
        if !unseen.is_empty() {
            self.find(path, content, |number| _ = unseen.remove(&number));
        }
        self.has_to_parse |= !unseen.is_empty();
        all
    }

    fn add_text(&mut self, text: &str) -> Option<usize> {
        let (mut node, mut depth) = (ROOT, 0);
        each_token(text.as_bytes(), |token| {
            if depth < MOST_TOKENS {
                let (new_token, new_node) = (self.tokens.len(), self.edges.len() + 1);
                let token = *self.tokens.entry(token.into()).or_insert(new_token);
                (node, depth) = (*self.edges.entry((node, token)).or_insert(new_node), depth + 1);
            }
        });
        let number = (node != ROOT).then(|| *self.ends.entry(node).or_insert(self.count))?;
        self.count = self.count.max(number + 1);
        Some(number)
    }

    /// Reports the number of each text that a file has, once or more.
    pub fn find(&self, path: &[u8], content: &[u8], mut found: impl FnMut(usize)) {
        let same = self.files.get(&content.len()).and_then(|files| files.get(blake3::hash(content).as_bytes()));
        same.into_iter().for_each(|number| found(*number));
        let Some(text) = spellings::text_of(content) else { return };
        for text in spellings::words_in_base64(&text).iter().chain([&text]) {
            self.find_in(text, &mut found);
            spellings::decoded(text).for_each(|text| self.find_in(&text, &mut found));
        }
        // No sign sets off the password in `mysql -pVALUE`.
        text.split(" -p")
            .skip(1)
            .filter_map(|rest| rest.lines().next())
            .for_each(|rest| self.find_in(rest, &mut found));
        let documents = self.has_to_parse.then(|| listing::documents(path, &text)).flatten().unwrap_or_default();
        documents.into_iter().flat_map(Node::into_texts).for_each(|text| self.find_in(&text, &mut found));
    }

    fn find_in(&self, text: &str, found: &mut impl FnMut(usize)) {
        // Where in the tree the tokens so far lead, from each token that could start a text.
        let mut nodes: Vec<usize> = Vec::new();
        each_token(text.as_bytes(), |token| {
            let Some(&token) = self.tokens.get(token) else { return nodes.clear() };
            nodes.push(ROOT);
            nodes.retain_mut(|node| self.edges.get(&(*node, token)).map(|next| *node = *next).is_some());
            nodes.iter().filter_map(|node| self.ends.get(node)).for_each(|number| found(*number));
        });
    }
}
