//! From the text of a problem file to its tree, through `toml_edit`, which keeps the place of every key and value.

use std::ops::Range;

use toml_edit::{Item, TableLike};

use super::node::{Node, Value};
use super::repair::{Doubt, repair};
use crate::error::{Error, Place, Result};

/// Turns the bytes of the parsed text that an item has, if any, into a place.
type Locate<'a> = &'a dyn Fn(Option<Range<usize>>) -> Place;

/// `name` is the file's, for messages.
pub(super) fn parse(name: &str, text: &str) -> Result<Node> {
    let mended = |is_parameter: &dyn Fn(&str) -> bool| {
        repair(text, is_parameter).map_err(|Doubt { error, span }| {
            let line = 1 + text[..span.start].matches('\n').count();
            error.at(&Place::within(name, line, text, span))
        })
    };
    // How a number such as 2D+1 is mended depends on the parameters, which only a first reading tells.
    let first_text = mended(&|_| false)?;
    let root = parse_toml(name, &first_text)?;
    let parameters = root.get("parameters").unwrap_or(Node::EMPTY);
    let second_text = mended(&|name| parameters.has(name))?;
    if second_text == first_text { Ok(root) } else { parse_toml(name, &second_text) }
}

fn parse_toml(name: &str, text: &str) -> Result<Node> {
    let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
    let locate = |span: Option<Range<usize>>| match span {
        Some(span) => Place::within(name, 1 + line_ends.partition_point(|&end| end < span.start), text, span),
        None => Place::named(name),
    };
    let document = toml_edit::Document::parse(text).map_err(|error| {
        let cure = if error.message().contains("duplicate") {
            "give each key once; only terms such as [[memory]] and [[fredholm]] repeat, with double brackets"
        } else {
            "write key = value, with formulas and names that have spaces in \"quotes\", a decimal point, and # \
             before a comment"
        };
        Error::input(format!("this is not valid TOML: {}", error.message().trim())).at(&locate(error.span())).cure(cure)
    })?;
    let mut root = convert(document.as_item(), String::new(), Place::named(name), &locate);
    root.place = Place::named(name);
    Ok(root)
}

/// The dotted key of the entry `name` of the table `key`.
pub(super) fn inner_key(key: &str, name: &str) -> String {
    if key.is_empty() { name.to_owned() } else { format!("{key}.{name}") }
}

pub(super) fn convert(item: &Item, key: String, key_place: Place, locate: Locate) -> Node {
    use toml_edit::Value as Toml;
    let value = match item {
        Item::Table(table) => convert_table(table, &key, locate),
        Item::Value(Toml::InlineTable(table)) => convert_table(table, &key, locate),
        Item::ArrayOfTables(tables) => {
            let mut items = Vec::new();
            for (index, table) in tables.iter().enumerate() {
                let key = inner_key(&key, &index.to_string());
                let place = locate(table.span());
                let value = convert_table(table, &key, locate);
                items.push(Node { value, key, key_place: place.clone(), place, overridden: false });
            }
            Value::List(items)
        }
        Item::Value(Toml::Array(items)) => {
            let converted = |item: &Toml| convert(&Item::Value(item.clone()), key.clone(), key_place.clone(), locate);
            Value::List(items.iter().map(converted).collect())
        }
        Item::Value(Toml::Integer(number)) => Value::Number(*number.value() as f64),
        Item::Value(Toml::Float(number)) => Value::Number(*number.value()),
        Item::Value(Toml::Boolean(flag)) => Value::Flag(*flag.value()),
        // So that 2024-01-02 is not taken for a formula.
        Item::Value(Toml::Datetime(date)) => Value::Text(format!("date {}", date.value())),
        _ => Value::Text(item.as_str().unwrap_or_default().to_owned()),
    };
    let place = if item.span().is_some() { locate(item.span()) } else { key_place.clone() };
    Node { value, key, place, key_place, overridden: false }
}

fn convert_table(table: &dyn TableLike, key: &str, locate: Locate) -> Value {
    let mut entries = Vec::new();
    for (name, item) in table.iter() {
        let key_place = locate(table.key(name).and_then(toml_edit::Key::span));
        entries.push((name.to_owned(), convert(item, inner_key(key, name), key_place, locate)));
    }
    Value::Table(entries)
}
