//! A problem file as a tree in which every value knows its place, and the overrides of that tree.

use std::fmt;

use super::repair::repair;
use crate::error::{Error, Place, Result};

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub value: Value,
    /// The dotted key.
    pub key: String,
    pub place: Place,
    pub key_place: Place,
    /// Whether this came from an override, whose paths are not relative to the file.
    pub overridden: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

/// Keys that exclude each other: an override of the first removes the others.
const EXCLUSIVE: [(&str, &str, &[&str]); 8] = [
    ("time", "steps", &["dt"]),
    ("time", "dt", &["steps"]),
    ("output", "frames", &["every"]),
    ("output", "every", &["frames"]),
    ("mesh", "size", &["cells"]),
    ("mesh", "cells", &["size"]),
    ("mesh", "shape", &["file"]),
    ("mesh", "file", &["shape"]),
];

/// Turns a span of the parsed text into a place.
type Locate<'a> = &'a dyn Fn(Option<std::ops::Range<usize>>) -> Place;

impl Node {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let text = repair(text);
        let line_starts: Vec<usize> = text.match_indices('\n').map(|found| found.0 + 1).collect();
        let locate = |span: Option<std::ops::Range<usize>>| match span {
            Some(span) => {
                Place::within(name, 1 + line_starts.partition_point(|&start| start <= span.start), &text, span)
            }
            None => Place::named(name),
        };
        let document = toml_edit::Document::parse(text.as_str()).map_err(|error| {
            let cure = match error.message().contains("duplicate") {
                true => {
                    "give each key once; only [[memory]], [[fredholm]] and [[volterra]] repeat, with double brackets"
                }
                false => {
                    "write key = value, with formulas and names that have spaces in \"quotes\", a decimal point, and # before a comment"
                }
            };
            Error::input(format!("this is not valid TOML: {}", error.message().trim()))
                .at(&locate(error.span()))
                .cure(cure)
        })?;
        let mut root = Self::convert(document.as_item(), String::new(), Place::named(name), &locate);
        root.place = Place::named(name);
        Ok(root)
    }

    fn convert(item: &toml_edit::Item, key: String, key_place: Place, locate: Locate) -> Self {
        use toml_edit::{Item, Value as Toml};
        let inner = |name: &str| if key.is_empty() { name.to_owned() } else { format!("{key}.{name}") };
        let table = |table: &dyn toml_edit::TableLike, key: &dyn Fn(&str) -> String| {
            let entry = |(name, item): (&str, &Item)| {
                let key_place = locate(table.key(name).and_then(toml_edit::Key::span));
                (name.to_owned(), Self::convert(item, key(name), key_place, locate))
            };
            Value::Table(table.iter().map(entry).collect())
        };
        let value = match item {
            Item::ArrayOfTables(tables) => {
                Value::List(Vec::from_iter(tables.iter().enumerate().map(|(index, entry)| {
                    let (key, place) = (inner(&index.to_string()), locate(entry.span()));
                    let value = table(entry, &|name| format!("{key}.{name}"));
                    Self { value, key, key_place: place.clone(), place, overridden: false }
                })))
            }
            Item::Table(entries) => table(entries, &inner),
            Item::Value(Toml::InlineTable(entries)) => table(entries, &inner),
            Item::Value(Toml::Array(items)) => {
                let convert =
                    |item: &Toml| Self::convert(&Item::Value(item.clone()), key.clone(), Place::default(), locate);
                Value::List(items.iter().map(convert).collect())
            }
            Item::Value(Toml::Integer(number)) => Value::Number(*number.value() as f64),
            Item::Value(Toml::Float(number)) => Value::Number(*number.value()),
            Item::Value(Toml::Boolean(flag)) => Value::Flag(*flag.value()),
            Item::Value(Toml::Datetime(date)) => Value::Text(format!("date {}", date.value())),
            _ => Value::Text(item.as_str().unwrap_or_default().to_owned()),
        };
        let place = item.span().map_or_else(|| key_place.clone(), |span| locate(Some(span)));
        Self { value, key, place, key_place, overridden: false }
    }

    pub fn entries(&self) -> &[(String, Self)] {
        match &self.value {
            Value::Table(entries) => entries,
            _ => &[],
        }
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.0 == name).map(|entry| &entry.1)
    }

    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.value, Value::Text(text) if text.trim().eq_ignore_ascii_case(word))
    }

    pub fn fail(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(&self.place)
    }

    /// Overrides a parameter or a dotted key. The value is TOML, or else plain text.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let shown = format!("{key}={value}");
        let locate = |_| Place::line("option", &shown);
        let path = self.path_of(key).map_err(|error| error.at(&locate(None)))?;
        let dotted = path.join(".");
        let is_text = dotted == "title" || dotted == "mesh.file" || path[0] == "tables";
        let parsed = repair(value.trim()).parse::<toml_edit::Value>().ok().filter(|parsed| !is_text || parsed.is_str());
        let item = toml_edit::Item::Value(parsed.unwrap_or_else(|| value.into()));
        let mut node = Self::convert(&item, dotted, locate(None), &locate);
        node.overridden = true;
        self.insert(&path, node)
    }

    fn path_of(&self, key: &str) -> Result<Vec<String>> {
        let mut quoted = false;
        let parts = key.trim().split(|c| {
            quoted ^= c == '"';
            !quoted && matches!(c, '.' | '[' | ']')
        });
        let path: Vec<String> = parts.filter(|part| !part.is_empty()).map(|part| part.replace('"', "")).collect();
        let parameters = self.get("parameters").map_or(&[][..], Self::entries);
        match &path[..] {
            [name] if parameters.iter().any(|parameter| parameter.0 == *name) => {
                Ok(vec!["parameters".into(), name.clone()])
            }
            [name] if name == "title" => Ok(path),
            [_, _, ..] if path.len() < 8 => Ok(path),
            _ => {
                let error = Error::input(format!("the problem has no parameter `{key}`"));
                Err(match super::section::section_of(key) {
                    Some(section) => error.cure(format!("did you mean `{section}.{key}`?")),
                    None => error
                        .suggest(key, parameters.iter().map(|parameter| &parameter.0))
                        .cure("set a name from [parameters], or a dotted key such as time.steps"),
                })
            }
        }
    }

    fn insert(&mut self, path: &[String], node: Self) -> Result<()> {
        let Some((name, rest)) = path.split_first() else {
            *self = node;
            return Ok(());
        };
        let own_key = self.key.clone();
        let fail = |cause: String, cure: String| Err(Error::input(cause).at(&node.key_place).cure(cure));
        match &mut self.value {
            Value::List(items) => match (name.parse::<usize>(), items.len()) {
                (Ok(index), count) if index < count => items[index].insert(rest, node),
                (Err(_), 1) => items[0].insert(path, node),
                (_, count) => {
                    fail(format!("`{own_key}` has {count} entries"), format!("count them from 0, as in {own_key}.0"))
                }
            },
            Value::Table(entries) => {
                let same_shape =
                    entries.iter().any(|entry| entry.0 == "shape" && entry.1.to_string() == node.to_string());
                if own_key == "mesh" && (name == "file" || name == "shape" && !same_shape) {
                    let stays =
                        |key: &str| matches!(key, "refine" | "axisymmetric") || key == "size" && name == "shape";
                    entries.retain(|entry| entry.1.overridden || stays(&entry.0));
                }
                for (_, _, others) in EXCLUSIVE.iter().filter(|rule| rule.0 == own_key && rule.1 == name) {
                    entries.retain(|entry| !others.contains(&entry.0.as_str()));
                }
                let index = entries.iter().position(|entry| entry.0 == *name).unwrap_or_else(|| {
                    let key = if own_key.is_empty() { name.clone() } else { format!("{own_key}.{name}") };
                    entries.push((name.clone(), Self { value: Value::Table(Vec::new()), key, ..node.clone() }));
                    entries.len() - 1
                });
                entries[index].1.insert(rest, node)
            }
            _ => fail(
                format!("`{own_key}` is one value, so it has no part `{name}`"),
                format!("set {own_key} as a whole"),
            ),
        }
    }

    /// The tree as text that ignores layout, comments and the order of keys, but for that of the boundaries.
    pub fn canonical(&self) -> String {
        let Value::Table(entries) = &self.value else {
            let Value::List(items) = &self.value else { return format!("{:?}", self.to_string()) };
            return format!("[{}]", items.iter().map(Self::canonical).collect::<Vec<_>>().join(","));
        };
        let mut entries: Vec<String> =
            entries.iter().map(|(name, node)| format!("{name:?}={}", node.canonical())).collect();
        if self.key != "boundary" {
            entries.sort();
        }
        format!("{{{}}}", entries.join(","))
    }
}

/// The value as a user would write it, without quotes.
impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Value::Number(number) if *number == 0.0 || (1e-4..1e15).contains(&number.abs()) => write!(f, "{number}"),
            Value::Number(number) => write!(f, "{number:e}"),
            Value::Text(text) => write!(f, "{}", text.trim()),
            Value::Flag(flag) => write!(f, "{flag}"),
            Value::List(items) => write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", ")),
            Value::Table(entries) => {
                write!(
                    f,
                    "{{ {} }}",
                    entries.iter().map(|(name, node)| format!("{name}: {node}")).collect::<Vec<_>>().join(", ")
                )
            }
        }
    }
}
