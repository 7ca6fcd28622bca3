//! Recognises a formula that is linear in the solution, such as the source `0.5*bound - 2*free`.

use super::tree::Expr;
use super::variables::{Var, Vars};

/// offset + Σ slope·var, where neither the offset nor a slope uses the solution.
pub(crate) struct AffineFormula {
    pub offset: Expr,
    pub slopes: Vec<(Var, Expr)>,
}

impl Expr {
    /// In u and the links. `None` if it is not of that form.
    pub fn as_affine(&self) -> Option<AffineFormula> {
        // The derivative of a step is 0, and so does not give it away.
        if self.switches().iter().any(|switch| switch.vars().intersects(Vars::SOLUTION)) {
            return None;
        }
        let mut vars = self.linked_vars();
        for var in [Var::U, Var::Ux, Var::Uy] {
            if self.uses(var) {
                vars.push(var);
            }
        }

        let mut slopes = Vec::new();
        for &var in &vars {
            let slope = self.derivative(var);
            if slope.vars().intersects(Vars::SOLUTION) {
                return None;
            }
            slopes.push((var, slope));
        }
        let zeros: Vec<(Var, Self)> = vars.into_iter().map(|var| (var, Self::default())).collect();
        Some(AffineFormula { offset: self.substitute(&zeros), slopes })
    }
}
