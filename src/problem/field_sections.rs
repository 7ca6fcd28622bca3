//! Where a problem file has the keys of each unknown: in `[equation]` and beside it, or in a `[field.NAME]`.

use super::keys::{COUPLING, EQUATION, MEMORY, PARTS_OF_FIELD, POINT_SOURCE, START_OF_FIELD};
use super::node::Node;
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct FieldSection<'a> {
    pub name: &'a str,
    /// The tables that have its keys of `EQUATION`, of `PARTS_OF_FIELD` and of `START_OF_FIELD`.
    pub terms: &'a Node,
    pub parts: &'a Node,
    pub start: &'a Node,
}

/// In the order of the file. Misspelt keys are refused here, since that needs no mesh.
pub(super) fn read(root: &Node) -> Result<Vec<FieldSection<'_>>> {
    let time = root.get("time").unwrap_or(Node::EMPTY);
    let mut sections = Vec::new();
    match root.get("field") {
        Some(fields) => {
            refuse_keys_of_equation(root, time, fields)?;
            for (name, node) in fields.table()? {
                node.with_keys(&[EQUATION, START_OF_FIELD, PARTS_OF_FIELD].concat())?;
                sections.push(FieldSection { name, terms: node, parts: node, start: node });
            }
        }
        None => {
            let terms = root.section_or_empty("equation", EQUATION)?;
            sections.push(FieldSection { name: "u", terms, parts: root, start: time });
        }
    }
    for section in &sections {
        section.terms.repeated("coupling", COUPLING)?;
        section.parts.repeated("memory", MEMORY)?;
        section.parts.repeated("point_source", POINT_SOURCE)?;
    }
    Ok(sections)
}

/// The table of each unknown that has its boundary entries.
pub(super) fn all_parts(root: &Node) -> Vec<&Node> {
    match root.get("field") {
        Some(fields) => fields.entries().iter().map(|(_, node)| node).collect(),
        None => vec![root],
    }
}

/// Beside `[field.NAME]`, they would belong to no unknown.
fn refuse_keys_of_equation(root: &Node, time: &Node, fields: &Node) -> Result<()> {
    let Some((first, _)) = fields.table()?.first() else {
        return Err(fields.fail("[field] names no unknown").cure("write [field.NAME], or [equation] for a single one"));
    };
    if let Some(node) = root.get("equation") {
        let cure = format!("[field.NAME] takes its place: move its keys there, as in field.{first}.diffusion");
        return Err(Error::input("the problem has both [equation] and [field]").at(&node.key_place).cure(cure));
    }
    for (table, keys) in [(root, PARTS_OF_FIELD), (time, START_OF_FIELD)] {
        for key in keys {
            if let Some(node) = table.get(key) {
                let cause = format!("`{}` does not say which field it belongs to", node.key);
                let cure = format!("give each field its own, as in field.{first}.{key}");
                return Err(Error::input(cause).at(&node.key_place).cure(cure));
            }
        }
    }
    Ok(())
}
