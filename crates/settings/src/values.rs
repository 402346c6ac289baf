//! The values of the settings in a file, for `run` and `get`.

use std::collections::HashMap;
use std::rc::Rc;

use jsonc_parser::{CollectOptions, ParseOptions, ast};
use saphyr_parser::{Event, Parser, ScalarStyle};
use seal_core::{Code, Error, Result, text};

use crate::format::{Format, format_of};
use crate::lines::{Dialect, dotenv};
use crate::saved::{self, Saved, bad_line};

const DEEPEST: usize = 100;

/// Shared, so that an alias of YAML's costs nothing.
#[derive(Clone)]
enum Value {
    Text(Rc<str>),
    List(Rc<[Value]>),
    /// Of a key that comes twice, the later one counts.
    Map(Rc<[(String, Value)]>),
}

/// The documents of a file. Only YAML has more than one.
pub struct Values(Vec<Value>);

fn json(text: &str) -> Result<Vec<Value>> {
    fn convert(value: ast::Value) -> Value {
        let entry = |property: ast::ObjectProp| (property.name.into_string(), convert(property.value));
        match value {
            ast::Value::Object(object) => Value::Map(object.properties.into_iter().map(entry).collect()),
            ast::Value::Array(array) => Value::List(array.elements.into_iter().map(convert).collect()),
            ast::Value::StringLit(string) => Value::Text(string.value.into()),
            ast::Value::NumberLit(number) => Value::Text(number.value.into()),
            ast::Value::BooleanLit(boolean) => Value::Text(boolean.value.to_string().into()),
            ast::Value::NullKeyword(_) => Value::Text("".into()),
        }
    }
    let options = ParseOptions { allow_missing_commas: false, ..ParseOptions::default() };
    let parsed = jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &options);
    Ok(parsed.map_err(|error| bad_line(error.line_display(), "is not JSON"))?.value.map(convert).into_iter().collect())
}

fn toml(text: &str) -> Result<Vec<Value>> {
    fn convert(value: toml::Value) -> Value {
        match value {
            toml::Value::Table(table) => Value::Map(table.into_iter().map(|(key, it)| (key, convert(it))).collect()),
            toml::Value::Array(items) => Value::List(items.into_iter().map(convert).collect()),
            toml::Value::String(string) => Value::Text(string.into()),
            toml::Value::Datetime(time) => Value::Text(time.to_string().into()),
            other => Value::Text(other.to_string().into()),
        }
    }
    let unreadable = |error: toml::de::Error| {
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        bad_line(before.filter(|byte| *byte == b'\n').count() + 1, "is not TOML")
    };
    Ok(vec![convert(toml::Value::Table(text.parse().map_err(unreadable)?))])
}

/// From keys and values in turn. What `<<` brings in comes first, and so gives way.
fn yaml_map(items: &[Value]) -> Value {
    let (mut merged, mut own) = (Vec::new(), Vec::new());
    for [key, value] in items.as_chunks().0 {
        match (key, value) {
            (Value::Text(key), Value::List(maps)) if &**key == "<<" => {
                merged.extend(maps.iter().rev().flat_map(Value::entries));
            }
            (Value::Text(key), _) if &**key == "<<" => merged.extend(value.entries()),
            (Value::Text(key), _) => own.push((key.as_ref(), value)),
            _ => {}
        }
    }
    Value::Map(merged.into_iter().chain(own).map(|(key, value)| (key.to_owned(), value.clone())).collect())
}

fn yaml(text: &str) -> Result<Vec<Value>> {
    // Each list or map that is open, with its anchor.
    let (mut open, mut items, mut anchors) = (Vec::new(), Vec::new(), HashMap::new());
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| bad_line(error.marker().line(), "is not YAML"))?;
        let unreadable = || bad_line(span.start.line(), "is nested too deeply, or refers to itself");
        let (anchor, value) = match event {
            Event::Scalar(text, ScalarStyle::Plain, anchor, _) if matches!(&*text, "~" | "null") => {
                (anchor, Value::Text("".into()))
            }
            Event::Scalar(text, _, anchor, _) => (anchor, Value::Text(text.into())),
            Event::Alias(anchor) => (0, anchors.get(&anchor).cloned().ok_or_else(unreadable)?),
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) if open.len() < DEEPEST => {
                open.push((anchor, std::mem::take(&mut items)));
                continue;
            }
            Event::SequenceStart(..) | Event::MappingStart(..) => return Err(unreadable()),
            Event::SequenceEnd | Event::MappingEnd => {
                let (anchor, outer) = open.pop().ok_or_else(unreadable)?;
                let inner: Vec<Value> = std::mem::replace(&mut items, outer);
                (anchor, if event == Event::MappingEnd { yaml_map(&inner) } else { Value::List(inner.into()) })
            }
            _ => continue,
        };
        anchors.insert(anchor, value.clone());
        items.push(value);
    }
    Ok(items)
}

impl Value {
    /// Those that count, in the file's order.
    fn entries(&self) -> Vec<(&str, &Value)> {
        let Self::Map(all) = self else { return Vec::new() };
        let last: HashMap<&str, usize> = all.iter().enumerate().map(|(at, (key, _))| (key.as_str(), at)).collect();
        let counting = all.iter().enumerate().filter(|(at, (key, _))| last[key.as_str()] == *at);
        counting.map(|(_, (key, value))| (key.as_str(), value)).collect()
    }

    /// All that a name such as `servers[0].password` can mean, since a key may have dots of its own.
    fn find<'v>(&'v self, name: &str, found: &mut Vec<&'v Value>) {
        let mut steps: Vec<([String; 2], &Value)> =
            self.entries().into_iter().map(|(key, value)| ([key.to_owned(), format!("{key:?}")], value)).collect();
        if let Self::List(items) = self {
            steps.extend(items.iter().enumerate().map(|(at, item)| ([at.to_string(), format!("[{at}]")], item)));
        }
        for (spellings, value) in steps {
            match spellings.iter().find_map(|step| name.strip_prefix(step.as_str())) {
                Some("") => found.push(value),
                Some(rest) if rest.starts_with('.') => value.find(&rest[1..], found),
                Some(rest) if rest.starts_with('[') && rest != name => value.find(rest, found),
                _ => {}
            }
        }
    }
}

/// Whether a file is read as dotenv, as any is whose name does not say otherwise.
pub fn is_dotenv(path: &[u8]) -> bool {
    matches!(format_of(path), None | Some(Format::Lines(Dialect::Dotenv)))
}

impl Values {
    pub fn read(path: &[u8], content: &[u8]) -> Result<Self> {
        let text = Saved::read(content)?.text;
        let documents = match format_of(path) {
            _ if is_dotenv(path) => {
                let entries = dotenv::variables(&text)?.into_iter().map(|(name, it)| (name, Value::Text(it.into())));
                Ok(vec![Value::Map(entries.collect())])
            }
            Some(Format::Json) => json(&saved::readable(&text)),
            Some(Format::Toml) => toml(&saved::readable(&text)),
            Some(Format::Yaml) => yaml(&saved::readable(&text)),
            _ => Err(Error::failed("only dotenv, JSON, YAML and TOML are read setting by setting")),
        };
        documents.map(Self)
    }

    pub fn get(&self, name: &str) -> Result<&str> {
        let (mut found, shown) = (Vec::new(), text::printable(name));
        self.0.iter().for_each(|document| document.find(name, &mut found));
        match found[..] {
            [Value::Text(value)] => Ok(value),
            [] => Err(Error::new(Code::NotFound, format!("it has no setting {shown}")).hint("check the name")),
            [Value::List(_)] => {
                Err(Error::failed(format!("{shown} is a list")).hint(format!("name one item, as in {shown}[0]")))
            }
            [_] => {
                Err(Error::failed(format!("{shown} holds other settings"))
                    .hint(format!("name one, as in {shown}.NAME")))
            }
            _ => Err(Error::failed(format!("{shown} fits several settings, or is in several documents"))
                .hint("put each key of the name in double quotes, or read the whole file")),
        }
    }

    /// Each value below a name of the first document, with the steps that lead to it. A list's steps are numbers.
    pub fn below(&self, name: &str) -> Vec<(Vec<String>, &str)> {
        /// Aliases can multiply a short file.
        const MOST_STEPS: usize = 100_000;
        let (mut top, mut found) = (Vec::new(), Vec::new());
        self.0.iter().take(1).for_each(|document| document.find(name, &mut top));
        let mut pending: Vec<(Vec<String>, &Value)> = top.into_iter().map(|value| (Vec::new(), value)).collect();
        for _ in 0..MOST_STEPS {
            let Some((steps, value)) = pending.pop() else { break };
            let longer = |step: String| [&steps[..], &[step]].concat();
            match value {
                Value::Text(text) => found.push((steps, &**text)),
                Value::List(items) => {
                    pending.extend(items.iter().enumerate().rev().map(|(at, it)| (longer(at.to_string()), it)))
                }
                Value::Map(_) => {
                    pending.extend(value.entries().into_iter().rev().map(|(key, it)| (longer(key.to_owned()), it)))
                }
            }
        }
        found
    }

    /// The names at the top level.
    pub fn names(&self) -> Vec<&str> {
        self.0.iter().flat_map(Value::entries).map(|(name, _)| name).collect()
    }

    /// For an environment, which has no room for settings within others.
    pub fn variables(&self) -> Result<Vec<(&str, &str)>> {
        let is_nothing = |document: &&Value| matches!(document, Value::Text(text) if text.is_empty());
        let mut variables = Vec::new();
        for document in self.0.iter().filter(|document| !is_nothing(document)) {
            let nested = || Error::failed("it has lists or nested settings, or a name that no variable can have");
            let Value::Map(_) = document else { return Err(nested()) };
            for (name, value) in document.entries() {
                match value {
                    Value::Text(value) if dotenv::is_name(name) && !value.contains('\0') => {
                        variables.push((name, &**value))
                    }
                    _ => return Err(nested()),
                }
            }
        }
        Ok(variables)
    }
}
