//! YAML, read from the parser's events so that aliases are never expanded.
//!
//! YAML finds maps in text that its author meant as a value: `{password: Tr0ub,4dor}` has the key `4dor`.
//! So a key is a name only if it is written as people write one.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, Span, StrInput};

use crate::names;
use crate::tree::{Entry, Node};

const DEEPEST: usize = 100;

/// The documents that are not empty.
pub fn parse(text: &str) -> Option<Vec<Node>> {
    let mut reader =
        Reader { parser: Parser::new_from_str(text), chars: text.chars().collect(), anchors: HashMap::new() };
    let mut documents = Vec::new();
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => return Some(documents),
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            event => {
                let root = reader.node(event, Place::default())?;
                documents
                    .extend((!matches!(&root, Node::Value { compared, .. } if compared.is_empty())).then_some(root));
            }
        }
    }
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    /// The parser counts positions in characters.
    chars: Vec<char>,
    anchors: HashMap<usize, blake3::Hash>,
}

#[derive(Clone, Copy, Default)]
struct Place {
    depth: usize,
    /// Between braces or brackets.
    in_flow: bool,
    /// As the value of a name such as `password`.
    is_a_secret: bool,
}

/// A key that is a scalar.
struct Key {
    text: String,
    is_quoted: bool,
    span: Span,
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Option<(Event<'a>, Span)> {
        self.parser.next()?.ok()
    }

    fn node(&mut self, (event, span): (Event<'a>, Span), place: Place) -> Option<Node> {
        if place.depth > DEEPEST {
            return None;
        }
        let in_flow = place.in_flow || matches!(self.chars.get(span.start.index()), Some('{' | '['));
        let inside = Place { depth: place.depth + 1, in_flow, is_a_secret: false };
        let (node, anchor, tag) = match event {
            Event::Alias(anchor) => return Some(Node::value(self.anchors.get(&anchor)?.to_string(), "")),
            Event::Scalar(value, style, anchor, tag) => (scalar(&value, style), anchor, tag),
            Event::SequenceStart(anchor, tag) => (self.sequence(inside)?, anchor, tag),
            Event::MappingStart(anchor, tag) => (self.mapping(inside, place.depth == 0)?, anchor, tag),
            _ => return None,
        };
        let node = match (node, tag) {
            (Node::Value { compared, texts }, Some(tag)) => {
                // A password that starts with `!` and has no quotes reads as a tag.
                let texts = if compared.is_empty() { vec![tag.suffix.clone()] } else { texts };
                Node::Value { compared: format!("{tag} {compared}"), texts }
            }
            (node, _) if place.is_a_secret && in_flow && node.has_names() => node.into_value(),
            (node, _) => node,
        };
        if anchor != 0 {
            self.anchors.insert(anchor, node.digest());
        }
        Some(node)
    }

    fn sequence(&mut self, inside: Place) -> Option<Node> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => break,
                event => items.push(self.node(event, inside)?),
            }
        }
        // Among plain values, `one: two` is one more.
        if items.iter().any(|item| matches!(item, Node::Value { .. })) {
            let is_a_pair = |item: &Node| matches!(item.entries(), [only] if !only.value.has_names());
            items = items.into_iter().map(|item| if is_a_pair(&item) { item.into_value() } else { item }).collect();
        }
        Some(Node::List(items))
    }

    fn mapping(&mut self, inside: Place, is_root: bool) -> Option<Node> {
        let mut entries: Vec<Entry> = Vec::new();
        let mut follows_plain_text = false;
        loop {
            let event = self.next()?;
            let key = match &event {
                (Event::MappingEnd, _) => break,
                (Event::Scalar(text, style, ..), span) => {
                    Some(Key { text: text.to_string(), is_quoted: *style != ScalarStyle::Plain, span: *span })
                }
                _ => None,
            };
            let digest = self.node(event, inside)?.digest();
            let event = self.next()?;
            let is_plain_text = matches!(event.0, Event::Scalar(_, ScalarStyle::Plain, ..));
            let is_a_secret = key.as_ref().is_some_and(|key| names::is_of_a_secret(&key.text));
            let value = self.node(event, Place { is_a_secret, ..inside })?;

            let follows_no_value =
                entries.last().is_some_and(|last| last.value.is_empty() && names::is_of_a_secret(&last.key));
            let is_a_name = key.as_ref().is_some_and(|key| {
                self.is_a_name(key, &value, inside.in_flow)
                    && !(inside.in_flow && follows_plain_text && self.touches_a_comma(key))
                    && (!follows_no_value
                        || key.is_quoted
                        || value.has_names()
                        || names::is_conventional_name(&key.text))
            });
            entries.push(Entry::step(key.map_or_else(|| digest.to_string(), |key| key.text), is_a_name, value));
            follows_plain_text = is_plain_text;
        }
        // A value that ends in a colon.
        if let [only] = &mut entries[..]
            && only.value.is_empty()
            && !is_root
            && !names::is_of_a_secret(&only.key)
        {
            only.name = None;
        }
        Some(Node::map(entries))
    }

    fn is_a_name(&self, key: &Key, value: &Node, in_flow: bool) -> bool {
        let mut after = self.chars.iter().skip(key.span.end.index()).skip_while(|c| matches!(c, ' ' | '\t'));
        let (has_colon, has_space) = (after.next() == Some(&':'), after.next().is_none_or(|c| c.is_whitespace()));
        let is_marked = key.is_quoted || !in_flow && value.has_names();
        let words = key.text.trim_start_matches('$').replace(['/', '[', ']'], ".").replace("::", ".");
        has_colon
            && (has_space || key.is_quoted && !value.is_empty())
            && if is_marked {
                names::is_marked_name(&key.text)
            } else if in_flow && names::is_of_mixed_case(&words) {
                names::is_conventional_name(&words)
            } else {
                key.text == "<<" || names::is_plain_name(&words)
            }
    }

    /// Whether the comma before a key could be inside a value.
    fn touches_a_comma(&self, key: &Key) -> bool {
        let before = key.span.start.index().checked_sub(1).and_then(|at| self.chars.get(at));
        before.is_none_or(|c| !c.is_whitespace())
    }
}

fn scalar(value: &str, style: ScalarStyle) -> Node {
    let compared = match style {
        ScalarStyle::Plain if matches!(value, "" | "~") => String::new(),
        ScalarStyle::Plain if !names::is_the_same_unquoted(value) => format!("plain {value}"),
        _ => format!("text {value}"),
    };
    Node::value(compared, value)
}
