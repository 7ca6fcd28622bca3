//! Refuses a name that a parameter, a table, a field or an integral cannot have.

use super::field_sections::all_parts;
use super::node::Node;
use crate::error::{Error, Result};
use crate::expr::{self, is_built_in_function};

const CHOOSE_ANOTHER: &str = "choose another name, of letters, digits and _";

/// A section whose keys become names in formulas.
struct NamingSection {
    key: &'static str,
    /// What it calls an entry.
    entry: &'static str,
    /// Whether its entries are solved for. Their names must then differ from all others.
    is_of_solution: bool,
}

const SECTIONS: [NamingSection; 4] = [
    NamingSection { key: "tables", entry: "a table", is_of_solution: false },
    NamingSection { key: "parameters", entry: "a parameter", is_of_solution: false },
    NamingSection { key: "field", entry: "a field", is_of_solution: true },
    NamingSection { key: "integrals", entry: "an integral", is_of_solution: true },
];

pub(super) fn check_names(root: &Node) -> Result<()> {
    for (index, section) in SECTIONS.iter().enumerate() {
        for (name, node) in root.named_entries(section.key)? {
            let refuse = |cause: String| Err(Error::input(cause).at(&node.key_place).cure(CHOOSE_ANOTHER));
            if section.is_of_solution {
                if let Some(meaning) = other_meaning(name, section, &SECTIONS[..index], root) {
                    let what = section.entry;
                    let cause = format!("{what} cannot be called `{name}`: that name is taken, since it is {meaning}");
                    return refuse(cause);
                }
            } else if fixed_meaning(name, root).is_some() {
                return refuse(format!("`{name}` already has a meaning in formulas"));
            }
            if expr::names_in(name) != [name] {
                return refuse(format!("`{name}` cannot be written in a formula"));
            }
        }
    }
    Ok(())
}

/// What the name of a field or an integral means already: in any formula, by an `earlier` section, or as a function.
fn other_meaning(name: &str, section: &NamingSection, earlier: &[NamingSection], root: &Node) -> Option<&'static str> {
    let is_field_called_u = section.key == "field" && name == "u";
    if !is_field_called_u && let Some(meaning) = fixed_meaning(name, root) {
        return Some(meaning);
    }
    for other in earlier {
        if root.get(other.key).is_some_and(|entries| entries.has(name)) {
            return Some(other.entry);
        }
    }
    if is_built_in_function(name) { Some("a function") } else { None }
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
