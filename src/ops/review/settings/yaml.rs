//! YAML, read from the parser's events so that aliases are never expanded.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};

use super::{Settings, tree::Node};

const DEEPEST: usize = 100;

pub fn parse(text: &str) -> Option<Settings> {
    let mut reader = Reader { parser: Parser::new_from_str(text), anchors: HashMap::new() };
    let mut settings = Settings::default();
    let mut documents = 0;
    loop {
        match reader.next()? {
            Event::StreamEnd => return Some(settings),
            Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
            event => match reader.node(event, 0)? {
                Node::Value(value) if value.is_empty() => {}
                root if root.has_names() || matches!(root, Node::Map(_)) => {
                    documents += 1;
                    let prefix = if documents == 1 { String::new() } else { format!("(document {documents})") };
                    root.add_to(&mut settings, &prefix);
                }
                _ => return None,
            },
        }
    }
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, blake3::Hash>,
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Option<Event<'a>> {
        Some(self.parser.next()?.ok()?.0)
    }

    fn node(&mut self, event: Event<'a>, depth: usize) -> Option<Node> {
        if depth > DEEPEST {
            return None;
        }
        let (node, anchor, tag) = match event {
            Event::Alias(anchor) => return Some(Node::Value(self.anchors.get(&anchor)?.to_string())),
            Event::Scalar(value, style, anchor, tag) => {
                let is_null = style == ScalarStyle::Plain && matches!(&*value, "" | "~");
                (Node::Value(if is_null { String::new() } else { format!("={value}") }), anchor, tag)
            }
            Event::SequenceStart(anchor, tag) => (self.sequence(depth)?, anchor, tag),
            Event::MappingStart(anchor, tag) => (self.mapping(depth)?, anchor, tag),
            _ => return None,
        };
        let node = match (node, tag) {
            (Node::Value(value), Some(tag)) => Node::Value(format!("{tag} {value}")),
            (node, _) => node,
        };
        if anchor != 0 {
            self.anchors.insert(anchor, node.digest());
        }
        Some(node)
    }

    fn sequence(&mut self, depth: usize) -> Option<Node> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                Event::SequenceEnd => return Some(Node::List(items)),
                event => items.push(self.node(event, depth + 1)?),
            }
        }
    }

    fn mapping(&mut self, depth: usize) -> Option<Node> {
        let mut entries = Vec::new();
        let mut keys_are_names = true;
        loop {
            let event = self.next()?;
            let name = match &event {
                Event::MappingEnd => break,
                Event::Scalar(name, ..) => Some(name.to_string()),
                _ => None,
            };
            let key = self.node(event, depth + 1)?;
            keys_are_names &= name.is_some();
            let event = self.next()?;
            entries.push((name.unwrap_or_else(|| key.digest().to_string()), self.node(event, depth + 1)?));
        }
        // `password: {abc123}` and a `!!set` are maps to YAML, and values to whoever wrote them.
        let has_no_value = |(_, value): &(String, Node)| matches!(value, Node::Value(value) if value.is_empty());
        let is_set = !entries.is_empty() && entries.iter().all(has_no_value);
        let map = Node::Map(entries);
        Some(if keys_are_names && !is_set { map } else { Node::Value(map.digest().to_string()) })
    }
}
