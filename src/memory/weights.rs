//! The lower triangular matrix W of a memory term: at step n the integral is Σⱼ W[n][j]·Gⱼ.

use std::sync::Arc;

use super::quadrature::Moments;
use super::{Kernel, Span, TimeGrid};
use crate::error::{Error, Result};

/// The rule for a memory term's integral.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    /// G is linear between its values on Vⱼ at t*ⱼ, and constant before t*₁. The kernel is integrated against that.
    Product,
    /// The point rules take k·G on U₀, ..., Uₙ₋₁ at t₀, ..., tₙ₋₁ and on Vₙ at t*ₙ.
    Left,
    Right,
    Trapezoid,
}

/// What the columns of W stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Weighting {
    Values(Rule),
    /// Uⱼ − Uⱼ₋₁, for a ∂u/∂s that is constant on each step: the L1 scheme.
    Increments,
    /// The same, with u quadratic through tⱼ₋₁, tⱼ, tⱼ₊₁ on each step but the last: Alikhanov's L2-1σ.
    QuadraticIncrements,
}

pub(crate) struct Weights {
    pub(super) kernel: Arc<Kernel>,
    pub(super) grid: TimeGrid,
    pub weighting: Weighting,
    /// For a convolution on a uniform grid: the moments known so far, by their distance from the diagonal.
    by_distance: Option<Vec<[f64; 2]>>,
    /// ∫|k| up to t*ₙ for a spread of n.
    norms: Vec<(usize, f64)>,
}

impl Weights {
    /// Integrates the kernel over the whole run at some steps, so that a bad one is refused before the first.
    pub fn new(kernel: Kernel, grid: TimeGrid, weighting: Weighting) -> Result<Self> {
        let doubling = (0..).map(|power| 1 << power).take_while(|&n| n < grid.steps);
        let mut rows: Vec<usize> = (1..=16).map(|k| (k * grid.steps).div_ceil(16)).chain(doubling).collect();
        rows.sort_unstable();
        rows.dedup();
        let norm = |&n: &usize| Ok((n, kernel.integrate(grid.imposed(n), Span::up_to(grid.imposed(n)), 0.0)?.absolute));
        let mut norms = rows.iter().rev().map(norm).collect::<Result<Vec<_>>>()?;
        norms.reverse();
        let by_distance = (grid.is_uniform() && kernel.is_convolution()).then(Vec::new);
        let mut weights = Self { kernel: Arc::new(kernel), grid, weighting, by_distance, norms };
        if weights.first_column() == 0 {
            rows.iter().try_for_each(|&n| weights.row(n, &[0, n]).map(drop))?;
        }
        Ok(weights)
    }

    /// The same kernel and grid, weighted another way.
    pub fn like(other: &Self, weighting: Weighting) -> Self {
        let by_distance = other.by_distance.as_ref().map(|_| Vec::new());
        Self { kernel: other.kernel.clone(), grid: other.grid, weighting, by_distance, norms: other.norms.clone() }
    }

    /// Whether the rows repeat from the second on, shifted by one.
    pub fn is_shift_invariant(&self) -> bool {
        self.by_distance.is_some()
    }

    /// 0 for the point rules, which reach back to U₀; else 1.
    pub fn first_column(&self) -> usize {
        usize::from(!matches!(self.weighting, Weighting::Values(Rule::Left | Rule::Right | Rule::Trapezoid)))
    }

    fn kernel_norm(&self, n: usize) -> f64 {
        let above = self.norms.partition_point(|known| known.0 < n);
        self.norms[above.saturating_sub(1)].1.min(self.norms[above].1)
    }

    /// About Σⱼ |W[n][j]|, and rather less than more.
    pub(super) fn row_norm(&self, n: usize) -> f64 {
        match self.weighting {
            Weighting::Values(_) => self.kernel_norm(n),
            _ => self.kernel_norm(n) / self.grid.step(n).max(self.grid.step(1)),
        }
    }

    /// W[n][j] for these rising j ≤ n. Column n is the weight of what step n solves for.
    pub fn row(&mut self, n: usize, columns: &[usize]) -> Result<Vec<f64>> {
        let neighbours = match self.weighting {
            Weighting::Values(Rule::Product) => [0, 1],
            Weighting::Values(rule) => return self.point_row(rule, n, columns),
            Weighting::Increments => [0, 0],
            Weighting::QuadraticIncrements => [1, 0],
        };
        let mut intervals: Vec<usize> = Vec::with_capacity(2 * columns.len());
        for &j in columns {
            let first = (j - neighbours[0]).max(intervals.last().map_or(1, |last| last + 1));
            intervals.extend(first..=n.min(j + neighbours[1]));
        }
        let moments = self.moments(n, &intervals)?;
        let (grid, mut at) = (&self.grid, 0);
        // The share of step j's curvature that moves from its own increment to the next.
        let bend = |j: usize, [zeroth, first]: [f64; 2]| {
            grid.step(j) * (2.0 * first - zeroth) / (grid.step(j) + grid.step(j + 1))
        };
        let weight = |&j: &usize| {
            while intervals[at] < j {
                at += 1;
            }
            let [zeroth, first] = moments[at];
            match self.weighting {
                Weighting::Values(_) => {
                    (if j == 1 { zeroth } else { first })
                        + if j < n { moments[at + 1][0] - moments[at + 1][1] } else { 0.0 }
                }
                Weighting::Increments => zeroth / grid.step(j),
                Weighting::QuadraticIncrements => {
                    let gained = if j > 1 { bend(j - 1, moments[at - 1]) } else { 0.0 };
                    (zeroth + gained - if j < n { bend(j, moments[at]) } else { 0.0 }) / grid.step(j)
                }
            }
        };
        Ok(columns.iter().map(weight).collect())
    }

    /// Interval j ends at t*ⱼ for values, and at tⱼ for increments; interval n ends at t*ₙ.
    fn span(&self, n: usize, j: usize) -> Span {
        let grid = &self.grid;
        match self.weighting {
            Weighting::Values(_) if j == 1 => {
                Span { start: 0.0, width: grid.theta * grid.step(1), lag: grid.since_imposed(n, 1) }
            }
            Weighting::Values(_) => {
                Span { start: grid.imposed(j - 1), width: grid.since_imposed(j, j - 1), lag: grid.since_imposed(n, j) }
            }
            _ if j == n => Span { start: grid.time(j - 1), width: grid.theta * grid.step(j), lag: 0.0 },
            _ => Span { start: grid.time(j - 1), width: grid.step(j), lag: grid.since_time(n, j) },
        }
    }

    fn moments(&mut self, n: usize, intervals: &[usize]) -> Result<Vec<[f64; 2]>> {
        const UNKNOWN: [f64; 2] = [f64::NAN; 2];
        let known = |&j: &usize| self.by_distance.as_ref().filter(|_| j > 1)?.get(n - j).copied();
        let mut moments: Vec<[f64; 2]> = intervals.iter().map(|j| known(j).unwrap_or(UNKNOWN)).collect();
        let missing: Vec<usize> = (0..moments.len()).filter(|&at| moments[at][0].is_nan()).collect();
        if missing.is_empty() {
            return Ok(moments);
        }
        let spans: Vec<Span> = missing.iter().map(|&at| self.span(n, intervals[at])).collect();
        // Beside this, even the shortest step's share of the row is large.
        let reference = if self.by_distance.is_some() { 1 } else { n };
        let negligible =
            1e-16 * self.kernel_norm(reference) * self.grid.step(1).min(self.grid.step(n)) / self.grid.time(reference);
        for (&at, Moments { zeroth, first, .. }) in
            missing.iter().zip(self.kernel.integrate_each(self.grid.imposed(n), &spans, negligible)?)
        {
            moments[at] = [zeroth, first];
            if let Some(known) = self.by_distance.as_mut().filter(|_| intervals[at] > 1) {
                known.resize(self.grid.steps, UNKNOWN);
                known[n - intervals[at]] = moments[at];
            }
        }
        Ok(moments)
    }

    fn point_row(&self, rule: Rule, n: usize, columns: &[usize]) -> Result<Vec<f64>> {
        let (grid, t) = (&self.grid, self.grid.imposed(n));
        let before =
            |j: usize| if j == 0 || j > n { 0.0 } else { grid.step(j) * if j == n { grid.theta } else { 1.0 } };
        let width = |j: usize| match rule {
            Rule::Left => before(j + 1),
            Rule::Right => before(j),
            _ => (before(j) + before(j + 1)) / 2.0,
        };
        let point = |&j: &usize| if j == n { (t, 0.0) } else { (grid.time(j), grid.since_time(n, j)) };
        let (s, lags): (Vec<f64>, Vec<f64>) = columns.iter().map(point).unzip();
        let values = self.kernel.values(t, &s, &lags);
        let weight = |(at, &j): (usize, &usize)| match width(j) {
            0.0 => Ok(0.0),
            width if values[at].is_finite() => Ok(width * values[at]),
            _ => Err(self.meets_pole(t, s[at], lags[at])),
        };
        columns.iter().enumerate().map(weight).collect()
    }

    fn meets_pole(&self, t: f64, s: f64, lag: f64) -> Error {
        let cure =
            "this rule needs the kernel's value at its pole; use quadrature = \"product\", which integrates over it";
        self.kernel.not_finite(t, s, lag).cure(cure)
    }

    /// How far a point rule's weights are off the kernel's integral, as a share of ∫|k|, midway or at the end.
    pub fn quadrature_error(&mut self) -> Result<f64> {
        let mut worst = 0.0_f64;
        for n in [self.grid.steps.div_ceil(2), self.grid.steps] {
            let t = self.grid.imposed(n);
            let exact = self.kernel.integrate(t, Span::up_to(t), 0.0)?;
            let mut sum = 0.0;
            for first in (0..=n).step_by(4096) {
                sum += self.row(n, &(first..=n.min(first + 4095)).collect::<Vec<_>>())?.iter().sum::<f64>();
            }
            worst = worst.max((sum - exact.zeroth).abs() / exact.absolute);
        }
        Ok(worst)
    }
}
