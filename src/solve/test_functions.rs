//! What an equation is tested with: φ, SUPG's φ + w·∇φ, or w·∇φ alone.
//!
//! The part w·∇φ weighs the strong residual within each cell, which the true solution makes zero.

use crate::expr::{Expr, Unary, Var};
use crate::fem::{BilinearForm, LinearForm, Part, Symmetry};
use crate::problem::{Subproblem, Terms};

#[derive(Clone)]
pub(super) struct TestFunctions {
    /// Whether φ is among them.
    has_plain_part: bool,
    /// w.
    upwinding: [Expr; 2],
    symmetry: Symmetry,
    /// Whether the shape functions have any.
    has_second_derivatives: bool,
}

impl TestFunctions {
    /// Those that the problem asks for.
    pub fn new(problem: &Subproblem) -> Self {
        Self {
            has_plain_part: true,
            upwinding: problem.upwinding(),
            symmetry: problem.symmetry,
            has_second_derivatives: problem.space.degree > 1 || !problem.mesh.curves.is_empty(),
        }
    }

    pub fn plain_part(&self) -> Self {
        Self { upwinding: Default::default(), ..self.clone() }
    }

    pub fn upwind_part(&self) -> Self {
        Self { has_plain_part: false, ..self.clone() }
    }

    /// ∫ value·(the test function).
    pub fn weigh(&self, value: &Expr) -> LinearForm {
        let plain = if self.has_plain_part { value.clone() } else { Expr::default() };
        let [along_x, along_y] = &self.upwinding;
        LinearForm { coefficients: [plain, along_x * value, along_y * value] }
    }

    /// Of −∇·(A∇u) + b·∇u + r u.
    pub fn form_of(&self, terms: &Terms) -> BilinearForm {
        let plain = if self.has_plain_part { terms.form() } else { BilinearForm::default() };
        if self.upwinding.iter().all(Expr::is_zero) {
            return plain;
        }
        let mut upwind = BilinearForm::default();
        for (part, coefficient) in self.strong_coefficients(terms) {
            for (row, weight) in upwind.coefficients[1..].iter_mut().zip(&self.upwinding) {
                row[part as usize] = weight * &coefficient;
            }
        }
        plain.plus(&upwind)
    }

    /// −∇·(A∇u) + b·∇u + r u − f, within a cell.
    pub fn strong_residual(&self, terms: &Terms) -> Expr {
        let mut summands = Vec::new();
        for (part, coefficient) in self.strong_coefficients(terms) {
            summands.push(coefficient * part.of(terms.on));
        }
        Expr::sum(&summands) - terms.source.expr()
    }

    /// What multiplies each part of u in −∇·(A∇u) + b·∇u + r u.
    fn strong_coefficients(&self, terms: &Terms) -> Vec<(Part, Expr)> {
        let a = &terms.diffusion.entries;
        // The derivative of an entry of A along an axis, by the chain rule through u and the links.
        let change = |entry: &Expr, along: Var, slope: Part| {
            let mut change = entry.derivative(along);
            for link in [None].into_iter().chain(entry.vars().links().map(Some)) {
                change = change + entry.derivative(Part::Value.of(link)) * slope.of(link);
            }
            change
        };
        // The divergence of a column of A.
        let drift = |column: usize| {
            let in_plane = change(&a[column], Var::X, Part::ByX) + change(&a[2 + column], Var::Y, Part::ByY);
            // A root of u has no slope at 0, where ∇u vanishes with it.
            let in_plane = if in_plane.uses(Var::U) || in_plane.is_linked() {
                in_plane.unary(Unary::ZeroUnlessFinite)
            } else {
                in_plane
            };
            in_plane + self.symmetry.divergence_term(&a[column])
        };
        let velocity = &terms.velocity.entries;
        let mut coefficients = vec![
            (Part::Value, terms.reaction.expr().clone()),
            (Part::ByX, &velocity[0] - drift(0)),
            (Part::ByY, &velocity[1] - drift(1)),
        ];
        if self.has_second_derivatives {
            coefficients.extend([
                (Part::ByXX, -a[0].clone()),
                (Part::ByXY, -(&a[1] + &a[2])),
                (Part::ByYY, -a[3].clone()),
            ]);
        }
        coefficients
    }
}
