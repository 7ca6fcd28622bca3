//! Solves (S + K) x = b again and again, for a sparse S that may change and an optional dense K.
//!
//! The leading entries of x are free, and the others are given, or tied to others with a given offset. The factor of an
//! earlier matrix P serves while it pays: then GMRES finds the fixed point x = P⁻¹(b − (S − P + K) x).

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::factor::{Factor, Work};
use super::gmres::{self, FixedPointMap, Gmres, MapPart};
use super::groups::{Grouping, Influences};
use super::pattern::Pattern;
use super::singular::{ILL_CONDITIONED, SINGULAR, judge_amplification, singular};
use super::sparse::{Matrix, ScaledMatrix};
use super::sum::Sum;
use super::ties::Ties;
use super::vectors::{add_scaled, multiply};
use crate::error::{Error, Result};
use crate::warning::Warning;

/// What a factorization costs in solves. A constant and not a timing, so that runs on as many threads repeat exactly.
const FACTOR_COST: usize = 30;
/// GMRES sees the residual through P⁻¹. Where P is this many times larger than S, its tolerance is as many times
/// looser. Where it is this many times smaller, its condition number no longer tells that of S.
const MOST_DRIFT: f64 = 100.0;
/// Diagonal entries below which a second thread costs more than it saves.
const ROWS_PER_TASK: usize = 8192;

/// The dense part K of a system.
pub(crate) trait Coupling: Send + Sync {
    /// target += scale·K x.
    fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]);

    /// The terms of a positive definite matrix of about K's norm, which makes a singular S fit to precondition.
    fn stand_in(&self) -> Vec<ScaledMatrix<'_>>;
}

pub(crate) struct Solver {
    pattern: Pattern,
    /// How many of the leading entries are free.
    free: usize,
    /// Its matrices are condensed by these.
    ties: Ties,
    /// The entries through which the given values act on the free ones.
    lifting: Vec<Lift>,
    /// K.
    coupling: Option<Arc<dyn Coupling>>,
    /// P.
    factored: Matrix,
    /// The row scales, by part, that the ties had when P was made.
    factored_scales: Vec<f64>,
    factor: Factor,
    /// The condition number of S, without a stand-in, when it was last factored. `None` while there is no factor.
    condition: Option<f64>,
    /// S − P, unless that is zero.
    difference: Option<Matrix>,
    /// The storage of an earlier `difference`, for the next.
    spare: Option<Matrix>,
    /// Where the free rows' diagonal entries stand among a matrix's values; empty until S first changes.
    diagonal_positions: Vec<u32>,
    gmres: Gmres,
    usage: Usage,
    /// Between the fields, if there are several: those of P and K.
    influences: Influences,
    /// For each entry, the size that iterations measure it against; empty for one field.
    units: Vec<f64>,
}

/// An entry in a free row and the column of a given value.
struct Lift {
    row: u32,
    column: u32,
    /// Among a matrix's values.
    position: u32,
}

/// What the factor has cost in iterations since it was made. Checkpoints store these field names.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Usage {
    /// The solves that iterated.
    solves: usize,
    /// The iterations that a new factor would have saved: in all those solves, and in the latest.
    total: usize,
    latest: usize,
    /// The iterations of the quickest solve with K, which no factor saves.
    fewest: Option<usize>,
}

/// All of a solver's state but its two matrices. Without it a resumed run would iterate from other factors.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedSolver {
    /// Of the pattern, since the matrices mean nothing under another numbering.
    checksum: u64,
    /// Whether P is symmetric.
    symmetric: bool,
    /// Those of P, by part.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    row_scales: Vec<f64>,
    condition: Option<f64>,
    usage: Usage,
}

impl Solver {
    pub fn new(pattern: &Pattern, free: usize, coupling: Option<Arc<dyn Coupling>>) -> Self {
        let mut lifting = Vec::new();
        for column in free..pattern.size() {
            // The pattern is symmetric, so a row lists the rows of its column.
            for &row in pattern.row(column) {
                if (row as usize) < free
                    && let Some(position) = pattern.position(row as usize, column)
                {
                    lifting.push(Lift { row, column: column as u32, position: position as u32 });
                }
            }
        }
        Self {
            pattern: pattern.clone(),
            free,
            ties: Ties::default(),
            lifting,
            coupling,
            factored: Matrix::zeros(pattern),
            factored_scales: Vec::new(),
            factor: Factor::new(pattern, free),
            condition: None,
            difference: None,
            spare: None,
            diagonal_positions: Vec::new(),
            gmres: Gmres::default(),
            usage: Usage::default(),
            influences: Influences::default(),
            units: Vec::new(),
        }
    }

    /// For a system of several fields.
    pub fn set_grouping(&mut self, grouping: &Grouping) {
        self.factor.grouping = Some(grouping.clone());
    }

    /// The size of each of those fields.
    pub fn set_units(&mut self, of_groups: &[f64]) {
        if self.iterates()
            && let Some(grouping) = &self.factor.grouping
        {
            self.units = grouping.of_entries.iter().map(|&group| of_groups[usize::from(group)]).collect();
        }
    }

    pub fn influences(&self) -> &Influences {
        &self.influences
    }

    fn find_influences(&mut self) {
        let Some(grouping) = self.factor.grouping.clone() else { return };
        let mut whole = Cow::Borrowed(&self.factored);
        if let Some(coupling) = &self.coupling {
            let mut terms = coupling.stand_in();
            terms.push(self.factored.scaled(1.0));
            whole.to_mut().set_to_sum(terms);
        }
        self.influences = grouping.influences(&whole, self.free, |x| self.factor.solve(x));
    }

    /// Where only their factors change, it is S that has changed, and the old factor may still serve.
    pub fn set_ties(&mut self, ties: &Ties) {
        self.ties.clone_from(ties);
    }

    pub fn work(&self) -> Work {
        self.factor.work
    }

    pub fn is_factored(&self) -> bool {
        self.condition.is_some()
    }

    pub fn discard_factor(&mut self) {
        self.condition = None;
    }

    /// Whether `solve` starts from the free entries of `x`, so that a good guess helps.
    pub fn iterates(&self) -> bool {
        self.difference.is_some() || self.coupling.is_some()
    }

    /// Lets iterations stop at an error that is small beside this norm, for solutions that are changes of a vector.
    pub fn set_reference_norm(&mut self, norm: f64) {
        self.gmres.reference_norm = norm;
    }

    /// Lets iterations stop at this relative error.
    pub fn loosen_tolerance(&mut self, tolerance: f64) {
        self.gmres.loose_tolerance = tolerance;
    }

    /// The relative error that rounding leaves in a solve, before the condition number amplifies it.
    pub fn precision(&self) -> f64 {
        if self.iterates() { gmres::TOLERANCE } else { f64::EPSILON }
    }

    /// Of S when it was last factored; 1 before that.
    pub fn condition(&self) -> f64 {
        self.condition.unwrap_or(1.0)
    }

    /// See `Factor::has_negative_pivot`.
    pub fn has_negative_pivot(&self) -> bool {
        self.factor.has_negative_pivot
    }

    /// The same of some `other` matrix with this pattern. It borrows the factor's storage, and so takes no memory but a
    /// second factorization, of P. Later solves are as they would have been.
    pub fn test_for_negative_pivot(&mut self, mut other: Matrix) -> Result<bool> {
        self.ties.condense(&self.pattern, &mut other);
        self.factor.row_scales = self.ties.scales_of_rows(self.ties.row_scales.of_parts());
        // One that does not fit in memory cannot be judged.
        let has_negative_pivot = self.factor.meets_negative_pivot(&other).unwrap_or(false);
        self.factor.row_scales = self.ties.scales_of_rows(&self.factored_scales);
        if self.is_factored() {
            self.factor.restore(&self.factored)?;
        }
        Ok(has_negative_pivot)
    }

    /// Makes S the sum of `terms`, and factors it.
    pub fn refactor(&mut self, terms: &[ScaledMatrix]) -> Result<()> {
        self.factored.set_to_sum(terms.iter().copied());
        self.ties.condense(&self.pattern, &mut self.factored);
        self.set_factored_scales(self.ties.row_scales.of_parts().to_vec());
        if let Some(difference) = self.difference.take() {
            self.spare = Some(difference);
        }
        self.usage = Usage::default();
        let mut condition = self.factor.factor_with_condition(&self.factored)?;
        self.condition = Some(condition);
        // S alone may be singular where S + K is not.
        if condition > ILL_CONDITIONED
            && let Some(coupling) = self.coupling.clone()
        {
            self.factored.set_to_sum(terms.iter().copied().chain(coupling.stand_in()));
            self.ties.condense(&self.pattern, &mut self.factored);
            self.set_difference(terms);
            condition = self.factor.factor_with_condition(&self.factored)?;
        }
        if condition > SINGULAR {
            self.condition = None;
            return Err(singular(condition));
        }
        self.find_influences();
        Ok(())
    }

    fn set_factored_scales(&mut self, of_parts: Vec<f64>) {
        self.factor.row_scales = self.ties.scales_of_rows(&of_parts);
        self.factored_scales = of_parts;
    }

    /// Makes S the sum of `terms`. It is factored once the latest solve costs more than the average solve with the old
    /// factor, the making of that factor included, or once that factor is far too stiff or too soft.
    pub fn change_matrix(&mut self, terms: &[ScaledMatrix]) -> Result<()> {
        let is_worn_out = self.usage.latest * self.usage.solves > FACTOR_COST + self.usage.total;
        if is_worn_out || !self.is_factored() {
            return self.refactor(terms);
        }
        self.set_difference(terms);
        if self.has_drifted() {
            return self.refactor(terms);
        }
        Ok(())
    }

    /// Whether a diagonal entry of S is far from that of P.
    fn has_drifted(&mut self) -> bool {
        let Some(difference) = &self.difference else { return false };
        if self.diagonal_positions.is_empty() {
            let positions = (0..self.free).filter_map(|row| self.pattern.position(row, row));
            self.diagonal_positions = positions.map(|position| position as u32).collect();
        }
        let factored_values = self.factored.values();
        self.diagonal_positions.par_iter().with_min_len(ROWS_PER_TASK).any(|&position| {
            let factored = factored_values[position as usize];
            let current = factored + difference.values()[position as usize];
            factored.abs() > MOST_DRIFT * current.abs() || current.abs() > MOST_DRIFT * factored.abs()
        })
    }

    /// Says that S is still the sum of `terms`, and may stay so for `solves` solves. It is factored if that pays.
    pub fn keep_matrix(&mut self, terms: &[ScaledMatrix], solves: usize) -> Result<()> {
        // With K the waste cannot be told from the iterations that K itself needs, so it is taken at its least.
        let wasted_per_solve = if self.coupling.is_some() { 1 } else { self.usage.latest };
        let would_pay = self.usage.solves > 0 && wasted_per_solve * solves > FACTOR_COST;
        // An ill-conditioned S may have needed K's stand-in, and then a new factor would differ from S too.
        let is_well_conditioned = self.condition.is_none_or(|condition| condition < ILL_CONDITIONED);
        if self.difference.is_some() && would_pay && is_well_conditioned {
            return self.refactor(terms);
        }
        Ok(())
    }

    fn set_difference(&mut self, terms: &[ScaledMatrix]) {
        let storage = self.difference.take().or_else(|| self.spare.take());
        let mut difference = storage.unwrap_or_else(|| Matrix::zeros(&self.pattern));
        // Blocks are added last, so with them an S that equals P would differ from it by rounding.
        if self.ties.is_empty() && self.factor.grouping.is_none() {
            difference.set_to_sum(terms.iter().copied().chain([self.factored.scaled(-1.0)]));
        } else {
            difference.set_to_sum(terms.iter().copied());
            self.ties.condense(&self.pattern, &mut difference);
            add_scaled(difference.values_mut(), -1.0, self.factored.values());
        }
        if difference.values().iter().any(|&entry| entry != 0.0) {
            self.difference = Some(difference);
        }
    }

    /// Refuses a singular system, and returns a warning about one that is nearly so.
    pub fn check_conditioning(&mut self) -> Result<Option<Warning>> {
        if self.coupling.is_some() {
            let size = self.pattern.size();
            // Only the map's linear part is used, which needs no right side.
            return judge_amplification(self.with_map(&[], |gmres, map| gmres.amplification(map, size)));
        }
        match self.condition {
            Some(condition) if condition > ILL_CONDITIONED => Ok(Some(Warning::IllConditioned { condition })),
            _ => Ok(None),
        }
    }

    /// Solves for the free entries of `x`. The tied ones come in as offsets, and leave as values. The right side must
    /// have been gathered.
    pub fn solve(&mut self, right_side: &[f64], x: &mut [f64]) -> Result<()> {
        if !self.iterates() {
            Sum::default().add(1.0, right_side).store_rows(0..self.free, x);
            for lift in &self.lifting {
                // Given values are often 0, and the entries lie scattered, outside the cache.
                let given = x[lift.column as usize];
                if given != 0.0 {
                    x[lift.row as usize] -= self.factored.values()[lift.position as usize] * given;
                }
            }
            self.factor.solve(x);
            self.ties.spread(x);
            return Ok(());
        }
        if self.iterate(right_side, x, usize::MAX) {
            return Ok(());
        }
        let cause = "the linear solver did not converge: the system is singular, or its solution is not finite";
        Err(Error::computation(cause))
    }

    /// Solves with the factor at hand if that takes fewer iterations than a new one costs, and else with a new one.
    /// S is the sum of `terms`.
    pub fn solve_or_refactor(&mut self, terms: &[ScaledMatrix], right_side: &[f64], x: &mut [f64]) -> Result<()> {
        if self.difference.is_some() && self.coupling.is_none() {
            if self.iterate(right_side, x, FACTOR_COST) {
                return Ok(());
            }
            self.refactor(terms)?;
        }
        self.solve(right_side, x)
    }

    /// target −= S x, in the rows that are not free.
    pub fn subtract_in_given_rows(&self, x: &[f64], target: &mut [f64]) {
        let given = &mut target[self.free..];
        for matrix in std::iter::once(&self.factored).chain(&self.difference) {
            matrix.add_product(self.free, -1.0, x, given);
        }
    }

    /// Returns whether it converged.
    fn iterate(&mut self, right_side: &[f64], x: &mut [f64], most_iterations: usize) -> bool {
        divide(x, &self.units);
        let outcome = self.with_map(right_side, |gmres, map| gmres.solve(map, x, most_iterations));
        if !self.units.is_empty() {
            multiply(x, &self.units);
        }
        let Some(iterations) = outcome else { return false };
        self.ties.spread(x);
        let unavoidable = match self.coupling {
            Some(_) => iterations.min(self.usage.fewest.unwrap_or(iterations)),
            None => 0,
        };
        self.usage.solves += 1;
        self.usage.fewest = Some(unavoidable);
        self.usage.latest = iterations - unavoidable;
        self.usage.total += self.usage.latest;
        true
    }

    /// Gives `work` the map x ↦ P⁻¹(b − (S − P + K) x), which keeps the given entries of x. With
    /// `units`, it takes and gives x in those.
    fn with_map<T>(&mut self, right_side: &[f64], work: impl FnOnce(&mut Gmres, &mut FixedPointMap) -> T) -> T {
        let mut in_own_units = Vec::new();
        let mut map = |x: &[f64], part: MapPart, image: &mut [f64]| {
            let mut x = x;
            if !self.units.is_empty() {
                x.clone_into(&mut in_own_units);
                multiply(&mut in_own_units, &self.units);
                x = &in_own_units;
            }
            let mut sum = Sum::default();
            if part == MapPart::Whole {
                sum.add(1.0, right_side);
            }
            if let Some(difference) = &self.difference {
                sum.add_product(-1.0, difference, x);
            }
            sum.store(image);
            if let Some(coupling) = &self.coupling {
                subtract_coupled(&**coupling, &self.ties, x, image);
            }
            match part {
                MapPart::Whole => {
                    let values = self.factored.values();
                    for lift in &self.lifting {
                        image[lift.row as usize] -= values[lift.position as usize] * x[lift.column as usize];
                    }
                    image[self.free..].copy_from_slice(&x[self.free..]);
                }
                MapPart::Linear => image[self.free..].fill(0.0),
            }
            self.factor.solve(image);
            divide(image, &self.units);
        };
        work(&mut self.gmres, &mut map)
    }

    pub fn save(&self) -> SavedSolver {
        SavedSolver {
            checksum: self.pattern.checksum(),
            symmetric: self.factored.symmetric,
            row_scales: self.factored_scales.clone(),
            // JSON has no infinity.
            condition: self.condition.map(|condition| condition.min(f64::MAX)),
            usage: self.usage,
        }
    }

    /// What a checkpoint holds besides: the entries of P, and those of S − P if there are any.
    pub fn saved_arrays(&self) -> [&[f64]; 2] {
        [self.factored.values(), self.difference.as_ref().map_or(&[], Matrix::values)]
    }

    /// Takes up what `save` and `saved_arrays` gave, and returns whether it fitted.
    pub fn restore(&mut self, saved: &SavedSolver, factored: &[f64], difference: &[f64]) -> Result<bool> {
        let entries = self.factored.values().len();
        let arrays_fit = factored.len() == entries && (difference.is_empty() || difference.len() == entries);
        if saved.checksum != self.pattern.checksum() || !arrays_fit || saved.condition.is_none() {
            return Ok(false);
        }
        self.factored.values_mut().copy_from_slice(factored);
        self.factored.symmetric = saved.symmetric;
        self.set_factored_scales(saved.row_scales.clone());
        self.condition = saved.condition;
        self.usage = saved.usage;
        self.difference = None;
        if difference.len() == entries {
            let mut matrix = Matrix::zeros(&self.pattern);
            matrix.values_mut().copy_from_slice(difference);
            self.difference = Some(matrix);
        }
        let is_factored = self.factor.factor(&self.factored)?;
        if is_factored {
            self.find_influences();
        }
        Ok(is_factored)
    }
}

/// target −= K x in the free rows, where the tied entries of x are offsets.
fn subtract_coupled(coupling: &dyn Coupling, ties: &Ties, x: &[f64], target: &mut [f64]) {
    if ties.is_empty() {
        return coupling.add_product(-1.0, x, target);
    }
    let mut values = x.to_vec();
    ties.spread(&mut values);
    let mut product = vec![0.0; x.len()];
    coupling.add_product(1.0, &values, &mut product);
    ties.gather(&mut product);
    add_scaled(target, -1.0, &product);
}

/// Entry by entry. With no divisors it does nothing.
fn divide(vector: &mut [f64], divisors: &[f64]) {
    for (entry, divisor) in vector.iter_mut().zip(divisors) {
        *entry /= divisor;
    }
}
