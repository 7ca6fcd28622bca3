//! How far SUPG leans its test functions against the flow: φ + w·∇φ, with w = τ b.
//!
//! τ = ξ(Pe)·h/(2p|b|), where ξ(Pe) = coth Pe − 1/Pe and Pe = |b|h/(2pA), with h and A taken along b. On lines at
//! degree 1, that makes the steady solution with constant data exact at the nodes.

use super::coefficient::Coefficient;
use super::space_settings::Advection;
use super::subproblem::Subproblem;
use crate::expr::{Expr, Op, Unary, Var};
use crate::memory::Kernel;

/// Below this Péclet number, ξ is the start of its series, since its own terms cancel.
const SMALL_PECLET: f64 = 0.03;

/// v·Mv, for a matrix by rows.
fn along(matrix: &[Expr], [x, y]: &[Expr; 2]) -> Expr {
    &matrix[0] * x * x + (&matrix[1] + &matrix[2]) * x * y + &matrix[3] * y * y
}

/// ξ(Pe).
fn upwind_share(peclet: &Expr) -> Expr {
    let series = peclet / 3.0 - peclet.pow(3.0) / 45.0;
    // coth by an exponential, which is evaluated several times as fast as tanh.
    let decay = (peclet * -2.0).unary(Unary::Exp);
    let closed = (&decay + 1.0) / (Expr::from(1.0) - &decay) - Expr::from(1.0) / peclet;
    peclet.less(SMALL_PECLET).select(series, closed)
}

impl Subproblem<'_> {
    pub(crate) fn is_upwinded(&self) -> bool {
        self.space.advection == Advection::Supg && !self.equation.terms.velocity.is_zero()
    }

    /// Whether w changes with the time or with u.
    pub(crate) fn has_varying_upwinding(&self) -> bool {
        let varies = |coefficient: &Coefficient| coefficient.is_nonlinear() || coefficient.uses(Var::T);
        let has_varying_diffusion = self.equation.all_terms().any(|terms| varies(&terms.diffusion));
        self.is_upwinded() && (has_varying_diffusion || varies(&self.equation.terms.velocity))
    }

    /// Whether the upwind parts of the capacity and the memory are terms of their own. A history cannot hold what was
    /// tested with an earlier w, and an enthalpy is a difference that only φ tests.
    pub(crate) fn upwinds_apart(&self) -> bool {
        let has_enthalpy = self.equation.all_terms().any(|terms| terms.capacity.has_enthalpy());
        self.has_varying_upwinding() || (self.is_upwinded() && has_enthalpy)
    }

    /// A by rows, as a layer sees it once it has settled: a memory term diffuses as its A times its kernel's integral.
    /// `None` if that integral cannot be taken.
    pub(crate) fn settled_diffusion(&self) -> Option<Vec<Expr>> {
        let mut diffusion = self.equation.terms.diffusion.entries.clone();
        for term in self.equation.memory.iter().filter(|term| term.has_flux() && term.terms.on.is_none()) {
            let end = self.time.as_ref()?.grid.end();
            let weight = Kernel::new(term.kernel.expr()).integral_up_to(end).ok()?.max(0.0);
            for (total, part) in diffusion.iter_mut().zip(&term.terms.diffusion.entries) {
                *total = &*total + part * weight;
            }
        }
        Some(diffusion)
    }

    /// |b|/(2pA), with the settled A along b. Times a cell's length, it is that cell's Péclet number.
    pub(super) fn peclet_per_length(&self) -> Option<Expr> {
        let b = [0, 1].map(|axis| self.equation.terms.velocity.entries[axis].clone());
        let speed_cubed = (&b[0] * &b[0] + &b[1] * &b[1]).pow(1.5);
        Some(speed_cubed / (along(&self.settled_diffusion()?, &b) * (2 * self.space.degree) as f64))
    }

    /// w; zero without SUPG.
    pub(crate) fn upwinding(&self) -> [Expr; 2] {
        if !self.is_upwinded() {
            return Default::default();
        }
        let degree = self.space.degree as f64;
        let b = [0, 1].map(|axis| self.equation.terms.velocity.entries[axis].clone());
        let [xx, xy, yy] = Var::METRIC.map(Expr::from);
        let metric = [xx, xy.clone(), xy, yy];
        let diffusion = self.settled_diffusion().unwrap_or_else(|| self.equation.terms.diffusion.entries.clone());
        let has_diffusion = !diffusion.iter().all(Expr::is_zero);
        let not_negative = |value: Expr| Expr::call(Op::Max, vec![value, 0.0.into()]);

        // 2|b|/h.
        let passage = along(&metric, &b).unary(Unary::Sqrt);
        let mut tau = Expr::from(1.0) / (&passage * degree);
        if has_diffusion {
            let speed_squared = &b[0] * &b[0] + &b[1] * &b[1];
            let along_flow = not_negative(along(&diffusion, &b)) / &speed_squared;
            let peclet = speed_squared / (along_flow * passage * degree);
            tau = tau * upwind_share(&peclet);
        }
        if self.space.degree > 1 && !self.mesh.is_line() && has_diffusion {
            // In a cell that is thin across the flow, the second derivatives would outweigh the diffusion itself.
            let products: Vec<Expr> = diffusion.iter().zip(&metric).map(|(a, g)| a * g).collect();
            let stiffness = not_negative(Expr::sum(&products));
            let greatest_tau = Expr::from(2.0 / (3.0 * degree * degree)) / stiffness;
            tau = Expr::call(Op::Min, vec![tau, greatest_tau]);
        }
        // Where b vanishes, τ has no value.
        let tau = tau.unary(Unary::ZeroUnlessFinite);
        b.map(|component| component * &tau)
    }
}
