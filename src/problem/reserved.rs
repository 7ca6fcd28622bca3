//! Refuses a name that a parameter, a table, a field or an integral cannot have.

use super::field_sections::all_parts;
use super::node::Node;
use crate::error::{Error, Result};
use crate::expr::{self, is_built_in_function};

const CHOOSE_ANOTHER: &str = "choose another name, of letters, digits and _";

/// The sections whose keys become names in formulas, each with what it calls an entry.
const SECTIONS: [(&str, &str); 4] =
    [("tables", "a table"), ("parameters", "a parameter"), ("field", "a field"), ("integrals", "an integral")];

pub(super) fn check_names(root: &Node) -> Result<()> {
    for (index, (section, what)) in SECTIONS.into_iter().enumerate() {
        let is_of_solution = matches!(section, "field" | "integrals");
        for (name, node) in root.named_entries(section)? {
            let refuse = |cause: String| Err(Error::input(cause).at(&node.key_place).cure(CHOOSE_ANOTHER));
            let mut meaning = fixed_meaning(name, root).filter(|_| section != "field" || name != "u");
            if !is_of_solution && meaning.is_some() {
                return refuse(format!("`{name}` already has a meaning in formulas"));
            }
            if is_of_solution {
                let mut earlier = SECTIONS[..index].iter();
                let owner = earlier.find(|(other, _)| root.get(other).is_some_and(|entries| entries.has(name)));
                meaning = meaning.or(owner.map(|&(_, what)| what));
                meaning = meaning.or(is_built_in_function(name).then_some("a function"));
            }
            if let Some(meaning) = meaning {
                return refuse(format!("{what} cannot be called `{name}`: that name is taken, since it is {meaning}"));
            }
            if expr::names_in(name) != [name] {
                return refuse(format!("`{name}` cannot be written in a formula"));
            }
        }
    }
    Ok(())
}

fn fixed_meaning(name: &str, root: &Node) -> Option<&'static str> {
    const OF_INTEGRATION: &str = "a kernel's variable of integration";
    let has_term = |key: &str| all_parts(root).iter().any(|parts| parts.has(key));
    let has_kernel_over_mesh = || has_term("fredholm") || has_integral_against_kernel(root);
    match name {
        "x" | "y" => Some("a coordinate"),
        "t" => Some("the time"),
        "s" => Some("the earlier time in a memory term"),
        "u" => Some("the unknown"),
        "pi" | "π" => Some("a constant"),
        "exact" | "manufactured" => Some("a keyword"),
        // These are common names for constants, and are free where no integral needs them.
        "xi" | "ξ" if has_kernel_over_mesh() || has_term("volterra") => Some(OF_INTEGRATION),
        "eta" | "η" if has_kernel_over_mesh() => Some(OF_INTEGRATION),
        _ => None,
    }
}

fn has_integral_against_kernel(root: &Node) -> bool {
    let mut entries = root.get("integrals").unwrap_or(Node::EMPTY).entries().iter();
    entries.any(|(_, node)| node.has("kernel") && !node.get("over").is_some_and(|over| over.is_word("time")))
}
