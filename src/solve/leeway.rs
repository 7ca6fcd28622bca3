//! How small a residual must be, in each row's own scale.
//!
//! A row's leeway is what its terms would change by if u moved by a tolerance. A steep penalty must not count with its
//! slope there: on its kink that would excuse any residual, though the solution leaves the kink. So a nonlinear term
//! counts with the lesser of its slopes to both sides over a far longer distance, and with its steep slope only over
//! the rounding of u.

use super::assembler::slope;
use super::system::System;
use crate::expr::{Expr, Op, Unary, Var};
use crate::fem::{BilinearForm, LinearForm, MatrixAssembly, Reuse};
use crate::linalg::{Extent, Matrix, add_scaled};

/// The tolerance is this share of the spread of u, and this share of its level.
const SHARE_OF_SPREAD: f64 = 1e-10;
const SHARE_OF_PEAK: f64 = 1e-13;
/// Slopes are taken over this many tolerances. A term that is spent within that distance, as a penalty is, must then be
/// balanced to a millionth of its size.
const SLOPE_DISTANCE: f64 = 1e6;
/// Of u at a quadrature point, relative to its level.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A residual below this has lost digits to underflow.
const UNDERFLOW: f64 = 1e-290;

/// The leeway of a system's rows. It grows as more terms are counted, the cheapest first.
pub(super) struct Leeway {
    tolerance: f64,
    rounding: f64,
    of_rows: Vec<f64>,
}

impl Leeway {
    /// For a u with this extent.
    pub fn of_linear_terms(system: &System, extent: Extent) -> Self {
        let tolerance = SHARE_OF_SPREAD * extent.spread() + SHARE_OF_PEAK * extent.peak();
        let mut of_rows = vec![UNDERFLOW; system.pattern.size()];
        for part in system.matrices().into_iter().chain(system.coupling.map(|coupling| coupling.stand_in())) {
            add_scaled(&mut of_rows, tolerance * part.scale.abs(), &part.matrix.row_norms());
        }
        system.constraints.ties().gather(&mut of_rows);
        Self { tolerance, rounding: ROUNDING * extent.peak(), of_rows }
    }

    pub fn add_nonlinear_terms(&mut self, system: &System, v: &[f64]) {
        if self.tolerance == 0.0 {
            return;
        }
        let mut changes = Matrix::zeros(system.pattern);
        for term in system.nonlinear_terms() {
            let input = term.operator.input(v, &[]);
            for part in &term.operator.nonlinear {
                let form = match term.rate {
                    Some(rate) => self.of_capacity(&part.form, rate.slope),
                    None => self.of_form(&part.form),
                };
                let finite = form.map(|entry| entry.unary(Unary::ZeroUnlessFinite));
                // No formula of this form can fail.
                MatrixAssembly::new(&part.domain, &finite, Reuse::Seldom)
                    .add_to(&input, term.scale.abs(), &mut changes)
                    .ok();
            }
        }
        let mut of_rows = changes.row_norms();
        system.constraints.ties().gather(&mut of_rows);
        add_scaled(&mut self.of_rows, 1.0, &of_rows);
    }

    /// Whether every free row is within its leeway.
    pub fn admits(&self, system: &System, residual: &[f64]) -> bool {
        system.constraints.free().all(|row| residual[row].abs() <= self.of_rows[row])
    }

    fn of_capacity(&self, form: &LinearForm, rate_slope: f64) -> BilinearForm {
        let capacity = slope(&form.coefficients[0], Var::Rate);
        BilinearForm::mass(capacity.unary(Unary::Abs) * (self.tolerance * rate_slope))
    }

    fn of_form(&self, form: &LinearForm) -> BilinearForm {
        form.linearized(|term, var| {
            if var != Var::U {
                return slope(term, var) * self.tolerance;
            }
            let gentler = Expr::call(Op::Min, changes(term, SLOPE_DISTANCE * self.tolerance));
            let steeper = Expr::call(Op::Max, changes(term, self.rounding));
            gentler / SLOPE_DISTANCE + steeper
        })
    }
}

/// How much a term changes if u goes down by this distance, and if it goes up.
fn changes(term: &Expr, distance: f64) -> Vec<Expr> {
    let change = |shift: f64| {
        let shifted = term.substitute(&[(Var::U, Expr::from(Var::U) + shift)]);
        (shifted - term).unary(Unary::Abs).unary(Unary::ZeroUnlessFinite)
    };
    vec![change(-distance), change(distance)]
}
