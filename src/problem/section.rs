//! The keys of a problem file, and the plain values that they take.

use super::document::{Node, Value};
use crate::error::{Error, Result};

pub(super) const TOP: &[&str] = &[
    "title",
    "parameters",
    "tables",
    "mesh",
    "equation",
    "memory",
    "fredholm",
    "volterra",
    "boundary",
    "time",
    "space",
    "output",
];
#[rustfmt::skip]
pub(super) const MESH: &[&str] = &[
    "file", "shape", "refine", "axisymmetric", "from", "to", "cells", "size", "layer_width", "grading", "radius",
    "centre", "points", "holes", "names",
];
pub(super) const EQUATION: &[&str] =
    &["capacity", "diffusion", "velocity", "reaction", "source", "exact", "fractional_order", "guess"];
pub(super) const MEMORY: &[&str] = &["kernel", "capacity", "diffusion", "velocity", "reaction", "source"];
pub(super) const BOUNDARY: &[&str] = &["where", "dirichlet", "neumann", "robin"];
pub(super) const TIME: &[&str] =
    &["initial", "end", "steps", "dt", "grading", "scheme", "quadrature", "history", "tolerance"];
pub(super) const SPACE: &[&str] = &["method", "degree", "load", "stabilization"];
pub(super) const OUTPUT: &[&str] = &["frames", "every", "probes", "compress"];

/// The section in which a key belongs.
pub(super) fn section_of(key: &str) -> Option<&'static str> {
    let sections = [("time", TIME), ("equation", EQUATION), ("space", SPACE), ("mesh", MESH), ("output", OUTPUT)];
    sections.into_iter().find(|section| section.1.contains(&key)).map(|section| section.0)
}

impl Node {
    /// This node, if it is a table with none but these keys.
    pub fn with_keys(&self, keys: &[&str]) -> Result<&Self> {
        let Some((name, node)) = self.table()?.iter().find(|entry| !keys.contains(&entry.0.as_str())) else {
            return Ok(self);
        };
        let within = if self.key.is_empty() { String::new() } else { format!(" in [{}]", self.key) };
        let error = Error::input(format!("unknown key `{name}`{within}")).at(&node.key_place);
        Err(match section_of(name).filter(|&section| section != self.key) {
            Some(section) => {
                error.cure(format!("`{name}` belongs in [{section}]; the keys here are {}", keys.join(", ")))
            }
            None => error.suggest(name, keys),
        })
    }

    /// The section of this name, if there is one and it has none but these keys.
    pub fn section(&self, name: &str, keys: &[&str]) -> Result<Option<&Self>> {
        self.get(name).map(|section| section.with_keys(keys)).transpose()
    }

    /// The entries of `[[name]]`; a single `[name]` counts as one.
    pub fn repeated(&self, name: &str, keys: &[&str]) -> Result<Vec<&Self>> {
        match self.get(name).map(|node| (node, &node.value)) {
            Some((_, Value::List(items))) => items.iter().map(|item| item.with_keys(keys)).collect(),
            Some((node, _)) => Ok(vec![node.with_keys(keys)?]),
            None => Ok(Vec::new()),
        }
    }

    pub fn require(&self, name: &str, example: &str) -> Result<&Self> {
        self.get(name)
            .ok_or_else(|| self.fail(format!("[{}] needs `{name}`", self.key)).cure(format!("add {name} = {example}")))
    }

    /// Refuses these two keys together.
    pub fn exclude(&self, first: &str, second: &str) -> Result<()> {
        match self.get(first).and(self.get(second)) {
            Some(node) => {
                Err(node.fail(format!("[{}] has both `{first}` and `{second}`", self.key)).cure("keep one of them"))
            }
            None => Ok(()),
        }
    }

    pub fn expected(&self, what: &str) -> Error {
        let found: String = self.to_string().chars().take(60).collect();
        self.fail(format!("`{}` must be {what}, but is `{found}`", self.key))
    }

    pub fn table(&self) -> Result<&[(String, Self)]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self
                .expected("a table of keys")
                .cure(format!("write [{}], with its keys on the lines below", self.key))),
        }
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

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let found = choices.iter().find(|choice| self.is_word(choice.0)).map(|choice| choice.1);
        found.ok_or_else(|| self.expected(&format!("one of {}", names.join(", "))).suggest(&self.to_string(), &names))
    }
}
