//! Solves (S + K) x = b again and again, for a sparse S that may change and an optional dense K.
//!
//! The last entries of x are given. An old factor P serves while it pays: then x = P⁻¹(b − (S − P + K) x).

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Factor, Gmres, Matrix, Pattern, Sum};
use crate::error::{Error, Result};

/// What a factorization costs in solves. A constant and not a timing, so that runs repeat exactly.
const FACTOR_COST: usize = 30;
/// The condition number at which no digit is left.
pub(crate) const SINGULAR: f64 = 1e15;

/// The dense part K of a system.
pub(crate) trait Coupling: Send + Sync {
    /// target += scale·K x.
    fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]);

    /// A positive definite matrix of about K's size, which makes a singular S fit to precondition.
    fn stand_in(&self) -> (f64, &Matrix);
}

pub(crate) struct Solver {
    pattern: Pattern,
    free: usize,
    /// The entries (row, position, column) through which the given values act on the free ones.
    lifting: Vec<(u32, u32, u32)>,
    coupling: Option<Arc<dyn Coupling>>,
    pub factor: Factor,
    factored: Matrix,
    /// The condition number of `factored`, once it has been factored.
    condition: Option<f64>,
    /// S − P, which counts only while `differs`.
    difference: Option<Matrix>,
    differs: bool,
    gmres: Gmres,
    usage: Usage,
}

/// Iterations since the last factorization.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Usage {
    solves: usize,
    total: usize,
    fewest: Option<usize>,
    latest: usize,
}

/// All of a solver's state but its two matrices. Without it a resumed run would iterate from other factors.
#[derive(Serialize, Deserialize)]
pub(crate) struct SolverState {
    /// Of the pattern, since the matrices mean nothing under another numbering.
    checksum: u64,
    symmetric: bool,
    condition: Option<f64>,
    usage: Usage,
}

pub(crate) fn singular(condition: f64) -> Error {
    let estimate =
        if condition.is_finite() { format!(" (condition number about {condition:.0e})") } else { String::new() };
    Error::computation(format!("the system is singular{estimate}, so the problem has no unique solution"))
}

/// Refuses integral terms that make a system singular, and warns of those that nearly do.
pub(crate) fn judge_amplification(amplification: f64) -> Result<Option<String>> {
    if amplification > 1e10 {
        return Err(singular(amplification));
    }
    Ok((amplification > 1e5).then(|| {
        format!("the system is nearly singular: its integral terms amplify errors about {amplification:.0e} times")
    }))
}

impl Solver {
    pub fn new(pattern: &Pattern, free: usize, coupling: Option<Arc<dyn Coupling>>) -> Self {
        let entries_in = |column: usize| {
            let rows = pattern.row(column).iter().filter(|&&row| (row as usize) < free);
            rows.map(move |&row| (row, pattern.position(row, column as u32) as u32, column as u32))
        };
        Self {
            pattern: pattern.clone(),
            free,
            lifting: (free..pattern.size()).flat_map(entries_in).collect(),
            coupling,
            factor: Factor::new(pattern, free),
            factored: Matrix::zeros(pattern),
            condition: None,
            difference: None,
            differs: false,
            gmres: Gmres::default(),
            usage: Usage::default(),
        }
    }

    /// Makes S = Σ scale·matrix, and factors it if the old factor now costs more than its average.
    pub fn update(&mut self, terms: &[(f64, &Matrix)]) -> Result<()> {
        let Usage { solves, total, latest, .. } = self.usage;
        if self.condition.is_none() || latest * solves > FACTOR_COST + total {
            return self.refactor(terms);
        }
        self.set_difference(terms);
        Ok(())
    }

    /// Says that S will stay as it is for `solves` more solves, so that a factor of its own may pay.
    pub fn keep(&mut self, terms: &[(f64, &Matrix)], solves: usize) -> Result<()> {
        let extra = if self.coupling.is_some() { 1 } else { self.usage.latest };
        if self.differs && self.usage.solves > 0 && extra * solves > FACTOR_COST && self.condition < Some(1e12) {
            return self.refactor(terms);
        }
        Ok(())
    }

    /// Makes S = Σ scale·matrix, and factors it.
    pub fn refactor(&mut self, terms: &[(f64, &Matrix)]) -> Result<()> {
        self.factored.combine(terms.iter().copied());
        (self.differs, self.usage) = (false, Usage::default());
        let mut condition = self.factor_and_estimate()?;
        self.condition = Some(condition);
        if let Some(coupling) = self.coupling.clone().filter(|_| condition > 1e12) {
            self.factored.combine(terms.iter().copied().chain([coupling.stand_in()]));
            self.set_difference(terms);
            condition = self.factor_and_estimate()?;
        }
        if condition > SINGULAR {
            self.condition = None;
            return Err(singular(condition));
        }
        Ok(())
    }

    fn factor_and_estimate(&mut self) -> Result<f64> {
        Ok(if self.factor.factor(&self.factored)? { self.factor.condition(&self.factored) } else { f64::INFINITY })
    }

    fn set_difference(&mut self, terms: &[(f64, &Matrix)]) {
        let difference = self.difference.get_or_insert_with(|| Matrix::zeros(&self.pattern));
        difference.combine(terms.iter().copied().chain([(-1.0, &self.factored)]));
        self.differs = difference.values().iter().any(|&entry| entry != 0.0);
        if !self.differs {
            self.difference = None;
        }
    }

    /// With the entries of P, and those of S − P if there are any.
    pub fn save(&self) -> (SolverState, [&[f64]; 2]) {
        let (symmetric, condition) = (self.factored.symmetric, self.condition.map(|condition| condition.min(f64::MAX)));
        let difference = self.difference.as_ref().filter(|_| self.differs).map_or(&[][..], Matrix::values);
        (
            SolverState { checksum: self.pattern.checksum(), symmetric, condition, usage: self.usage },
            [self.factored.values(), difference],
        )
    }

    /// Takes up what `save` gave, and returns whether it fitted.
    pub fn restore(&mut self, state: &SolverState, [factored, difference]: [&[f64]; 2]) -> Result<bool> {
        let entries = self.factored.values().len();
        if state.checksum != self.pattern.checksum() || factored.len() != entries || state.condition.is_none() {
            return Ok(false);
        }
        self.factored.values_mut().copy_from_slice(factored);
        (self.factored.symmetric, self.condition, self.usage) = (state.symmetric, state.condition, state.usage);
        self.differs = difference.len() == entries;
        if self.differs {
            self.difference.insert(Matrix::zeros(&self.pattern)).values_mut().copy_from_slice(difference);
        }
        self.factor.factor(&self.factored)
    }

    pub fn discard_factor(&mut self) {
        self.condition = None;
    }

    pub fn is_factored(&self) -> bool {
        self.condition.is_some()
    }

    /// Whether `solve` starts from the free entries of `x`, so that a good guess helps.
    pub fn iterates(&self) -> bool {
        self.differs || self.coupling.is_some()
    }

    /// Refuses a singular system, and returns a warning about one that is nearly so.
    pub fn judge(&mut self) -> Result<Option<String>> {
        if self.coupling.is_some() {
            let size = self.pattern.size();
            return judge_amplification(self.with_map(&[], |gmres, map| gmres.amplification(map, size)));
        }
        Ok(self.condition.filter(|&condition| condition > 1e12).map(|condition| {
            format!(
                "the system's condition number is about {condition:.0e}, so rounding may have spoilt the last digits"
            )
        }))
    }

    /// Solves with the factor at hand if that takes fewer iterations than a new one costs, and else with a new one.
    pub fn solve_or_refactor(&mut self, terms: &[(f64, &Matrix)], right_side: &[f64], x: &mut [f64]) -> Result<()> {
        if self.differs && self.coupling.is_none() {
            if self.solve_within(FACTOR_COST, right_side, x).is_ok() {
                return Ok(());
            }
            self.refactor(terms)?;
        }
        self.solve(right_side, x)
    }

    /// Solves for the free entries of `x`.
    pub fn solve(&mut self, right_side: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve_within(usize::MAX, right_side, x)
    }

    fn solve_within(&mut self, most_iterations: usize, right_side: &[f64], x: &mut [f64]) -> Result<()> {
        if !self.iterates() {
            Sum::default().add(1.0, right_side).store(&mut x[..self.free]);
            for &(row, position, column) in &self.lifting {
                x[row as usize] -= self.factored.values()[position as usize] * x[column as usize];
            }
            self.factor.solve(x);
            return Ok(());
        }
        let iterations =
            self.with_map(right_side, |gmres, map| gmres.solve(map, x, most_iterations)).ok_or_else(|| {
                Error::computation(
                    "the linear solver did not converge: the system is singular, or its solution is not finite",
                )
            })?;
        let Usage { solves, total, fewest, .. } = self.usage;
        // K needs its iterations with any factor, so only those beyond the fewest count against this one.
        let fewest =
            if self.coupling.is_some() { fewest.map_or(iterations, |fewest| fewest.min(iterations)) } else { 0 };
        let latest = iterations - fewest;
        self.usage = Usage { solves: solves + 1, total: total + latest, fewest: Some(fewest), latest };
        Ok(())
    }

    fn with_map<T>(&mut self, right_side: &[f64], work: impl FnOnce(&mut Gmres, &mut super::gmres::Map) -> T) -> T {
        let mut map = |x: &[f64], affine: bool, image: &mut [f64]| {
            let mut sum = Sum::default();
            sum.add(f64::from(u8::from(affine)), right_side);
            if let Some(difference) = self.difference.as_ref().filter(|_| self.differs) {
                sum.add_product(-1.0, difference, x);
            }
            sum.store(image);
            if let Some(coupling) = &self.coupling {
                coupling.add_product(-1.0, x, image);
            }
            if affine {
                for &(row, position, column) in &self.lifting {
                    image[row as usize] -= self.factored.values()[position as usize] * x[column as usize];
                }
                image[self.free..].copy_from_slice(&x[self.free..]);
            } else {
                image[self.free..].fill(0.0);
            }
            self.factor.solve(image);
        };
        work(&mut self.gmres, &mut map)
    }
}
