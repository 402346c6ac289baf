//! JSON with comments, TOML and Terraform's variables, whose grammars say what a key is.

use std::collections::HashSet;

use jsonc_parser::{CollectOptions, ParseOptions, ast};

use crate::names;
use crate::tree::{Entry, Node};

/// The inner `None` stands for a file of comments only.
pub fn json(text: &str) -> Option<Option<Node>> {
    fn convert(value: ast::Value) -> Node {
        let entry = |property: ast::ObjectProp| {
            let key = property.name.into_string();
            let is_a_name = names::is_marked_name(&key);
            Entry::step(key, is_a_name, convert(property.value))
        };
        match value {
            ast::Value::Object(object) => Node::map(object.properties.into_iter().map(entry)),
            ast::Value::Array(array) => Node::List(array.elements.into_iter().map(convert).collect()),
            ast::Value::StringLit(string) => Node::value(format!("\"{}", string.value), string.value),
            ast::Value::NumberLit(number) => Node::value(number.value.to_owned(), number.value),
            ast::Value::BooleanLit(boolean) => Node::value(boolean.value.to_string(), boolean.value.to_string()),
            ast::Value::NullKeyword(_) => Node::nothing(),
        }
    }
    // With these, a stray quote in a value could make a key of its tail.
    let options = ParseOptions {
        allow_loose_object_property_names: false,
        allow_missing_commas: false,
        allow_single_quoted_strings: false,
        ..ParseOptions::default()
    };
    Some(jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &options).ok()?.value.map(convert))
}

/// The words of a text that stand where a password without its quotes would put a key.
struct SuspectWords<'t> {
    /// Names such as `password`, before `= {` or `= [`.
    before_braces: HashSet<&'t str>,
    after_commas: HashSet<&'t str>,
}

impl<'t> SuspectWords<'t> {
    fn in_text(text: &'t str) -> Self {
        let ends_a_word = |c: char| !c.is_alphanumeric() && !"_-".contains(c);
        let signs =
            text.match_indices(['=', ':']).filter(|(at, _)| text[at + 1..].trim_start().starts_with(['{', '[']));
        let keys =
            signs.filter_map(|(at, _)| text[..at].trim_end().trim_end_matches(['"', '\'']).rsplit(ends_a_word).next());
        Self {
            before_braces: keys.filter(|key| names::is_of_a_secret(key)).collect(),
            after_commas: text.split(',').skip(1).filter_map(|rest| rest.split(ends_a_word).next()).collect(),
        }
    }
}

/// For formats in which a key needs quotes only if it has other characters than a plain name.
fn entry(key: String, value: Node, doubts: &SuspectWords) -> Entry {
    let value =
        if doubts.before_braces.contains(key.as_str()) && value.has_names() { value.into_value() } else { value };
    let may_be_bare = key.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
    let is_a_name =
        if may_be_bare && !value.has_names() { names::is_plain_name(&key) } else { names::is_marked_name(&key) };
    let is_a_name = is_a_name && !doubts.after_commas.contains(key.as_str());
    Entry::step(key, is_a_name, value)
}

pub fn toml(text: &str) -> Option<Node> {
    fn convert(value: toml::Value, doubts: &SuspectWords) -> Node {
        match value {
            toml::Value::Table(table) => {
                Node::map(table.into_iter().map(|(key, value)| entry(key, convert(value, doubts), doubts)))
            }
            toml::Value::Array(items) => Node::List(items.into_iter().map(|item| convert(item, doubts)).collect()),
            value => Node::value(value.to_string(), value.as_str().map_or_else(|| value.to_string(), str::to_owned)),
        }
    }
    Some(convert(toml::Value::Table(text.parse().ok()?), &SuspectWords::in_text(text)))
}

fn hcl_text(expression: hcl::Expression) -> String {
    match expression {
        hcl::Expression::String(text) => text,
        hcl::Expression::TemplateExpr(template) => template.to_string(),
        other => hcl::format::to_string(&other).unwrap_or_default(),
    }
}

pub fn hcl(text: &str) -> Option<Node> {
    fn convert(expression: hcl::Expression, doubts: &SuspectWords) -> Node {
        let item = |(key, value): (hcl::ObjectKey, hcl::Expression)| match key {
            hcl::ObjectKey::Identifier(key) => entry(key.into_inner(), convert(value, doubts), doubts),
            hcl::ObjectKey::Expression(hcl::Expression::String(key)) => entry(key, convert(value, doubts), doubts),
            key => Entry::step(format!("{key:?}"), false, convert(value, doubts)),
        };
        match expression {
            hcl::Expression::Object(object) => Node::map(object.into_iter().map(item)),
            hcl::Expression::Array(items) => Node::List(items.into_iter().map(|item| convert(item, doubts)).collect()),
            hcl::Expression::Null => Node::nothing(),
            value => Node::value(format!("{value:?}"), hcl_text(value)),
        }
    }
    let doubts = SuspectWords::in_text(text);
    let structure = |structure: hcl::Structure| match structure {
        hcl::Structure::Attribute(attribute) => {
            entry(attribute.key.into_inner(), convert(attribute.expr, &doubts), &doubts)
        }
        // A file of variables has no blocks, so this is text that only happens to read as one.
        hcl::Structure::Block(block) => {
            Entry::step(hcl::format::to_string(&block).unwrap_or_else(|_| format!("{block:?}")), false, Node::nothing())
        }
    };
    Some(Node::map(hcl::parse(text).ok()?.into_iter().map(structure)))
}
