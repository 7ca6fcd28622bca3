//! A problem file as a tree in which every value knows its place, and the ways to read plain values from it.

use std::fmt;

use super::keys::section_of;
use crate::error::{Error, Place, Result};

/// The most characters of a wrong value that a message repeats.
const QUOTED_LENGTH: usize = 60;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub value: Value,
    /// The dotted key; empty at the root.
    pub key: String,
    /// Where the value stands, and where its key does.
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
    /// Each entry with its name, in the order of the file.
    Table(Vec<(String, Node)>),
}

impl Node {
    /// A table with no entries and no place.
    pub const EMPTY: &Self = &Self {
        value: Value::Table(Vec::new()),
        key: String::new(),
        place: Place::NOWHERE,
        key_place: Place::NOWHERE,
        overridden: false,
    };

    /// None unless it is a table.
    pub fn entries(&self) -> &[(String, Self)] {
        match &self.value {
            Value::Table(entries) => entries,
            _ => &[],
        }
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        self.entries().iter().find(|(known, _)| known == name).map(|(_, node)| node)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Reads the entry of this name if there is one, and gives `default` if there is not.
    pub fn read_or<T>(&self, name: &str, default: T, read: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        self.get(name).map_or(Ok(default), read)
    }

    /// `example` is a value to suggest.
    pub fn require(&self, name: &str, example: &str) -> Result<&Self> {
        let missing = || self.fail(format!("[{}] needs `{name}`", self.key)).cure(format!("add {name} = {example}"));
        self.get(name).ok_or_else(missing)
    }

    /// Refuses these two keys together.
    pub fn exclude(&self, first: &str, second: &str) -> Result<()> {
        if self.has(first)
            && let Some(node) = self.get(second)
        {
            return Err(node
                .fail(format!("[{}] has both `{first}` and `{second}`", self.key))
                .cure("keep one of them"));
        }
        Ok(())
    }

    /// This node, if it is a table with none but these keys.
    pub fn with_keys(&self, keys: &[&str]) -> Result<&Self> {
        let Some((name, node)) = self.table()?.iter().find(|(name, _)| !keys.contains(&name.as_str())) else {
            return Ok(self);
        };
        let within = if self.key.is_empty() { String::new() } else { format!(" in [{}]", self.key) };
        let error = Error::input(format!("unknown key `{name}`{within}")).at(&node.key_place);
        if let Some(section) = section_of(name)
            && section != self.key
        {
            return Err(error.cure(format!("`{name}` belongs in [{section}]; the keys here are {}", keys.join(", "))));
        }
        Err(error.suggest(name, keys))
    }

    /// The section of this name, if there is one. It must have none but these keys.
    pub fn section(&self, name: &str, keys: &[&str]) -> Result<Option<&Self>> {
        self.get(name).map(|section| section.with_keys(keys)).transpose()
    }

    /// The same for a section whose keys all have defaults.
    pub fn section_or_empty(&self, name: &str, keys: &[&str]) -> Result<&Self> {
        Ok(self.section(name, keys)?.unwrap_or(Self::EMPTY))
    }

    /// The entries of a section whose keys are the user's own names.
    pub fn named_entries(&self, name: &str) -> Result<&[(String, Self)]> {
        self.get(name).unwrap_or(Self::EMPTY).table()
    }

    /// The entries of `[[name]]`; a single `[name]` counts as one.
    pub fn repeated(&self, name: &str, keys: &[&str]) -> Result<Vec<&Self>> {
        let Some(node) = self.get(name) else { return Ok(Vec::new()) };
        match &node.value {
            Value::List(items) => items.iter().map(|item| item.with_keys(keys)).collect(),
            _ => Ok(vec![node.with_keys(keys)?]),
        }
    }

    /// An error at this value.
    pub fn fail(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(&self.place)
    }

    /// The error for a value that is not `what` it must be.
    pub fn expected(&self, what: &str) -> Error {
        let found: String = self.to_string().chars().take(QUOTED_LENGTH).collect();
        self.fail(format!("`{}` must be {what}, but is `{found}`", self.key))
    }

    pub fn table(&self) -> Result<&[(String, Self)]> {
        let Value::Table(entries) = &self.value else {
            let cure = format!("write [{}], with its keys on the lines below", self.key);
            return Err(self.expected("a table of keys").cure(cure));
        };
        Ok(entries)
    }

    pub fn list(&self, what: &str) -> Result<&[Self]> {
        if let Value::List(items) = &self.value { Ok(items) } else { Err(self.expected(what)) }
    }

    pub fn text(&self) -> Result<&str> {
        if let Value::Text(text) = &self.value { Ok(text) } else { Err(self.expected("text in quotes")) }
    }

    pub fn flag(&self) -> Result<bool> {
        if let Value::Flag(flag) = self.value { Ok(flag) } else { Err(self.expected("true or false")) }
    }

    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.value, Value::Text(text) if text.trim().eq_ignore_ascii_case(word))
    }

    /// The one of `choices` whose name this is.
    pub fn choice<T: Copy>(&self, choices: &[T], name_of: impl Fn(T) -> &'static str) -> Result<T> {
        if let Some(&chosen) = choices.iter().find(|&&choice| self.is_word(name_of(choice))) {
            return Ok(chosen);
        }
        let names: Vec<&str> = choices.iter().copied().map(name_of).collect();
        Err(self.expected(&format!("one of {}", names.join(", "))).suggest(&self.to_string(), &names))
    }
}

/// The value as a user would write it, without quotes. Stored fingerprints depend on this text.
impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Value::Number(number) if *number == 0.0 || (1e-4..1e15).contains(&number.abs()) => write!(f, "{number}"),
            Value::Number(number) => write!(f, "{number:e}"),
            Value::Text(text) => write!(f, "{}", text.trim()),
            Value::Flag(flag) => write!(f, "{flag}"),
            Value::List(items) => {
                let items: Vec<String> = items.iter().map(Self::to_string).collect();
                write!(f, "[{}]", items.join(", "))
            }
            Value::Table(entries) => {
                let entries: Vec<String> = entries.iter().map(|(name, node)| format!("{name}: {node}")).collect();
                write!(f, "{{ {} }}", entries.join(", "))
            }
        }
    }
}
