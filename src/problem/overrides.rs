//! Changes a problem's tree by `KEY=VALUE`.

use super::document::{convert, inner_key};
use super::keys::{OF_ANY_MESH, section_of};
use super::node::{Node, Value};
use super::repair::repair;
use crate::error::{Error, Place, Result};
use crate::expr::names_in;
use crate::warning::{Warning, Warnings};

/// In these sections, these two keys exclude each other: an override of one removes the other.
const ALTERNATIVES: [(&str, [&str; 2]); 4] = [
    ("time", ["steps", "dt"]),
    ("output", ["frames", "every"]),
    ("mesh", ["size", "cells"]),
    ("mesh", ["shape", "file"]),
];
/// These keys of the top level may be set as a whole. A section may not, lest a slip wipe it out.
const WHOLE_KEYS: [&str; 5] = ["title", "memory", "fredholm", "volterra", "point_source"];
/// No key of a problem has this many parts, and each costs a level of recursion.
const TOO_MANY_PARTS: usize = 8;

/// Overrides a parameter or a dotted key. The value is TOML, or else plain text.
pub(super) fn set(root: &mut Node, key: &str, value: &str) -> Result<()> {
    let place = Place::line("option", &format!("{key}={value}"));
    let path = path_of(root, key).map_err(|error| error.at(&place))?;
    let dotted = path.join(".");
    let is_table = path[0] == "tables" && path.len() == 2;
    let must_be_text = dotted == "title" || dotted.ends_with(".file") || is_table;
    let parameters = root.get("parameters").unwrap_or(Node::EMPTY);
    let mended = match repair(value.trim(), &|name| parameters.has(name) && dotted != format!("parameters.{name}")) {
        Err(doubt) if !must_be_text => return Err(doubt.error.at(&place)),
        outcome => outcome.unwrap_or_default(),
    };
    let parsed = match mended.parse::<toml_edit::Value>() {
        Ok(parsed) if parsed.is_str() || !must_be_text || (is_table && parsed.is_inline_table()) => parsed,
        _ => value.into(),
    };
    let mut node = convert(&toml_edit::Item::Value(parsed), dotted, place.clone(), &|_| place.clone());
    mark_as_overridden(&mut node);
    insert(root, &path, node)
}

fn mark_as_overridden(node: &mut Node) {
    node.overridden = true;
    if let Value::Table(entries) = &mut node.value {
        for (_, entry) in entries {
            mark_as_overridden(entry);
        }
    }
}

/// `parameters.NAME` makes a new parameter, so a misspelt one would else go unnoticed.
pub(super) fn warn_of_unused_parameters(root: &Node, warnings: &mut Warnings) {
    for (name, node) in root.get("parameters").unwrap_or(Node::EMPTY).entries() {
        if node.overridden && !mentions(root, name) {
            warnings.push(Warning::UnusedOverride { parameter: name.clone() });
        }
    }
}

fn mentions(node: &Node, name: &str) -> bool {
    match &node.value {
        Value::Text(text) => names_in(text).contains(&name),
        Value::List(items) => items.iter().any(|item| mentions(item, name)),
        Value::Table(entries) => entries.iter().any(|(_, entry)| mentions(entry, name)),
        Value::Number(_) | Value::Flag(_) => false,
    }
}

/// The names from the root down to this key. `memory[0].kernel` and `boundary."a.b".dirichlet` are understood.
fn path_of(root: &Node, key: &str) -> Result<Vec<String>> {
    let mut is_quoted = false;
    let parts = key.trim().split(|c| {
        is_quoted ^= c == '"';
        !is_quoted && matches!(c, '.' | '[' | ']')
    });
    let path: Vec<String> = parts.filter(|part| !part.is_empty()).map(|part| part.replace('"', "")).collect();
    let parameters = root.get("parameters").unwrap_or(Node::EMPTY);
    match &path[..] {
        [name] if parameters.has(name) => return Ok(vec!["parameters".into(), name.clone()]),
        [name] if WHOLE_KEYS.contains(&name.as_str()) => return Ok(path),
        [_, _, ..] if path.len() < TOO_MANY_PARTS => return Ok(path),
        _ => {}
    }
    let error = Error::input(format!("the problem has no parameter `{key}`"));
    if let Some(section) = section_of(key) {
        return Err(error.cure(format!("did you mean `{section}.{key}`?")));
    }
    Err(error
        .suggest(key, parameters.entries().iter().map(|(name, _)| name))
        .cure("set a name from [parameters], or a dotted key such as time.steps"))
}

/// Puts `new` at `path` below `parent`, and makes the tables on the way.
fn insert(parent: &mut Node, path: &[String], new: Node) -> Result<()> {
    let Some((name, rest)) = path.split_first() else {
        *parent = new;
        return Ok(());
    };
    // A table that is given by its path alone gains other keys beside `file`.
    if matches!(parent.value, Value::Text(_)) && parent.key.split_once('.').is_some_and(|(top, _)| top == "tables") {
        parent.value = Value::Table(vec![("file".into(), parent.clone())]);
    }
    let key = &parent.key;
    match &mut parent.value {
        Value::Table(entries) => {
            remove_displaced(entries, key, name, &new);
            let index = entries.iter().position(|(known, _)| known == name).unwrap_or(entries.len());
            if index == entries.len() {
                let empty = Node { value: Value::Table(Vec::new()), key: inner_key(key, name), ..new.clone() };
                entries.push((name.clone(), empty));
            }
            let (_, child) = &mut entries[index];
            insert(child, rest, new)
        }
        Value::List(items) => match name.parse::<usize>() {
            Ok(index) if index < items.len() => insert(&mut items[index], rest, new),
            // The only entry needs no number.
            Err(_) if items.len() == 1 => insert(&mut items[0], path, new),
            _ => Err(Error::input(format!("`{key}` has {} entries", items.len()))
                .at(&new.key_place)
                .cure(format!("count them from 0, as in {key}.0"))),
        },
        _ => Err(Error::input(format!("`{key}` is one value, so it has no part `{name}`"))
            .at(&new.key_place)
            .cure(format!("set {key} as a whole"))),
    }
}

/// Removes the entries of the table `section` that lose their meaning once its entry `name` is `new`.
fn remove_displaced(entries: &mut Vec<(String, Node)>, section: &str, name: &str, new: &Node) {
    let is_same_shape = entries.iter().any(|(key, old)| key == "shape" && old.to_string() == new.to_string());
    let is_another_mesh = section == "mesh" && (name == "file" || (name == "shape" && !is_same_shape));
    if is_another_mesh {
        let still_applies = |key: &str| OF_ANY_MESH.contains(&key) || (key == "size" && name == "shape");
        entries.retain(|(key, old)| old.overridden || still_applies(key));
    }
    for (within, alternatives) in ALTERNATIVES {
        if within == section && alternatives.contains(&name) {
            entries.retain(|(key, _)| key == name || !alternatives.contains(&key.as_str()));
        }
    }
}
