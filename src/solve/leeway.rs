//! How small a residual must be, in each row's own scale.
//!
//! A row's leeway is what its terms would change by if u moved by a tolerance. A steep penalty must not count with its
//! slope there: on its kink that would excuse any residual, though the solution leaves the kink. So a nonlinear term
//! counts with the lesser of its slopes to both sides over a far longer distance, and with its steep slope only over
//! the rounding of u.

use super::assembler::slope;
use super::block::Block;
use super::gauge::{Gauge, Scale};
use super::operator::Arguments;
use super::stage::ByMember;
use super::system::{Mover, System, ValueRow};
use crate::error::Result;
use crate::expr::{Expr, Op, Unary, Var};
use crate::fem::{BilinearForm, LinearForm, MatrixAssembly, Reuse};
use crate::linalg::{Matrix, ScaledMatrix, add_scaled};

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
    of_members: ByMember<Tolerance>,
    of_rows: Vec<f64>,
}

/// How far one member may move, and how far its rounding moves it.
#[derive(Clone, Copy)]
struct Tolerance {
    tolerance: f64,
    rounding: f64,
}

impl Leeway {
    pub fn of_linear_terms(system: &System, gauge: &Gauge) -> Self {
        let mut leeway = Self { of_members: gauge.scales.iter().map(Tolerance::new).collect(), of_rows: Vec::new() };
        let mut parts = Vec::new();
        for (member, block) in system.blocks.iter().enumerate() {
            let mut of_rows = vec![UNDERFLOW; block.space.len()];
            let mut add = |on: Option<usize>, part: ScaledMatrix| {
                let tolerance = match on {
                    Some(link) => leeway.of_link(system, link),
                    None => leeway.of_members[member].tolerance,
                };
                add_scaled(&mut of_rows, tolerance * part.scale.abs(), &part.matrix.row_norms());
            };
            for part in block.matrices() {
                add(None, part);
            }
            for (link, part) in block.linked_matrices() {
                add(Some(link), part);
            }
            if let Some(terms) = block.integral_terms {
                for (on, part) in terms.stand_ins() {
                    add(on, part);
                }
            }
            parts.push(of_rows);
        }
        leeway.of_rows = gathered(system, parts);
        leeway
    }

    /// How far a link moves with its source.
    fn of_link(&self, system: &System, link: usize) -> f64 {
        match system.mover(&system.links.imposed, link) {
            Some(Mover { member, slope }) => slope.abs() * self.of_members[member].tolerance,
            None => 0.0,
        }
    }

    pub fn add_nonlinear_terms(&mut self, system: &System, v: &[f64]) {
        let parts = system.stage.split(v);
        let links = system.imposed_links_at(&parts);
        let mut of_members = Vec::new();
        for (member, block) in system.blocks.iter().enumerate() {
            let mut of_rows = self.of_members[member].of_nonlinear_terms(block, Arguments::new(&parts[member], &links));
            // A derivative that has no value adds nothing.
            let add = |link: usize, assemble: &dyn Fn(f64, &mut Matrix) -> Result<()>| {
                if let Some(mover) = system.mover(&system.links.imposed, link) {
                    let mut changes = system.zero_block([member, mover.member]);
                    assemble(self.of_link(system, link), &mut changes)?;
                    add_scaled(&mut of_rows, 1.0, &changes.row_norms());
                }
                Ok(())
            };
            block.for_each_link_derivative(&parts[member], &links, add).ok();
            of_members.push(of_rows);
        }
        add_scaled(&mut self.of_rows, 1.0, &gathered(system, of_members));

        let Some(joined) = &system.stage.joined else { return };
        let tolerance = |entry: usize| self.of_members[usize::from(joined.grouping.of_entries[entry])].tolerance;
        for ValueRow { entry, slopes, .. } in system.value_rows(&parts).unwrap_or_default() {
            let of_links: f64 = slopes.iter().map(|by| by.slope.abs() * tolerance(by.entry)).sum();
            self.of_rows[entry] = UNDERFLOW + tolerance(entry) + of_links;
        }
    }

    /// Whether every free row is within its leeway.
    pub fn admits(&self, system: &System, residual: &[f64]) -> bool {
        system.bonds().free().all(|row| residual[row].abs() <= self.of_rows[row])
    }
}

/// The members' rows as those of the system. Where a Dirichlet value has taken a row's place, it has no leeway yet.
fn gathered(system: &System, parts: Vec<Vec<f64>>) -> Vec<f64> {
    let mut rows = system.stage.join(parts).into_owned();
    let ties = system.bonds().ties;
    ties.gather(&mut rows);
    for &row in &ties.replaced_rows {
        rows[row as usize] = 0.0;
    }
    rows
}

impl Tolerance {
    fn new(scale: &Scale) -> Self {
        Self { tolerance: SHARE_OF_SPREAD * scale.spread + SHARE_OF_PEAK * scale.peak, rounding: ROUNDING * scale.peak }
    }

    /// For each row, as u itself moves.
    fn of_nonlinear_terms(self, block: &Block, at: Arguments) -> Vec<f64> {
        let mut changes = Matrix::zeros(block.pattern);
        let can_move = self.tolerance > 0.0;
        if !can_move {
            return changes.row_norms();
        }
        for term in block.nonlinear_terms() {
            let input = term.operator.input(at);
            for part in &term.operator.nonlinear {
                let form = match term.rate {
                    Some(rate) => self.of_capacity(&part.form, rate.slope),
                    None => self.of_form(&part.form),
                };
                let finite = form.map(|entry| entry.unary(Unary::ZeroUnlessFinite));
                let assembly = MatrixAssembly::new(&part.domain, &finite, Reuse::Seldom);
                // No formula of this form can fail.
                assembly.add_to(&input, term.scale.abs(), &mut changes).ok();
            }
        }
        changes.row_norms()
    }

    fn of_capacity(self, form: &LinearForm, rate_slope: f64) -> BilinearForm {
        let capacity = slope(&form.coefficients[0], Var::Rate);
        BilinearForm::mass(capacity.unary(Unary::Abs) * (self.tolerance * rate_slope))
    }

    fn of_form(self, form: &LinearForm) -> BilinearForm {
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
