//! The problem that is solved when no file is given. It holds on any mesh.

use super::node::Node;
use super::{document, overrides};
use crate::error::Result;
use crate::mesh::ReferenceCell;

/// Modelled on Reddy et al. (2020).
const ON_TRIANGLES: &str = r#"
[equation]
diffusion = 1
source = "(1 - 2*t)*pi^2*exp(-pi^2*t)*sin(pi*x)*sin(pi*y)"
exact = "exp(-pi^2*t)*sin(pi*x)*sin(pi*y)"
[[memory]]
kernel = "-exp(-pi^2*(t-s))"
diffusion = 1
[boundary.all]
dirichlet = "exact"
[time]
end = 0.1
steps = 40
"#;

pub(super) fn document(cell: ReferenceCell) -> Result<Node> {
    let text = match cell {
        ReferenceCell::Triangle => ON_TRIANGLES.to_owned(),
        // The factors in y go, and the source changes.
        ReferenceCell::Line => ON_TRIANGLES.replace("*sin(pi*y)", "").replace("(1 - 2*t)", "-t"),
    };
    document::parse("built-in problem", &text)
}

/// The rule that its paper pairs with the scheme, unless the overrides have chosen a rule or an accuracy.
pub(super) fn choose_quadrature(root: &mut Node) -> Result<()> {
    let time = root.get("time").unwrap_or(Node::EMPTY);
    if time.has("quadrature") || root.has("accuracy") {
        return Ok(());
    }
    let is_euler = time.get("scheme").is_some_and(|scheme| scheme.is_word("be"));
    overrides::set(root, "time.quadrature", if is_euler { "right" } else { "trapezoid" })
}
