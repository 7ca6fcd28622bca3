//! The lower triangular matrix W of a memory term: ∫ k(t*ₙ, s) G(s) ds from 0 to t*ₙ is taken as Σⱼ W[n][j]·Gⱼ.
//!
//! t*ₙ is the time at which step n imposes the equation. What Gⱼ is depends on the `Weighting`:
//! - Values, by a point rule: G at tⱼ, from j = 0 on. For j = n it is G at t*ₙ, until the step is over.
//! - Values, by the product rule: G at t*ⱼ, with G linear between those times, or constant on each step.
//! - Increments, where G is a derivative: the change over step j. These are the formulas L1 and, if quadratic, L2-1σ.
//!
//! All but the point rules cut the past into the intervals 1, ..., n, and use the kernel's moments over those. For
//! values, interval j ends at t*ⱼ. For increments it ends at tⱼ, and the last at t*ₙ.

use std::collections::HashMap;
use std::sync::Arc;

use super::kernel::{EarlierTimes, Kernel, Span};
use super::rule::{MemoryRule, Weighting};
use crate::error::Result;
use crate::time::TimeGrid;

/// ∫|k| is taken at this many evenly spread steps, and at the powers of two.
const NORM_SAMPLES: usize = 16;
/// Columns of a row that are summed at a time, so that a long run needs no long list.
const COLUMNS_AT_ONCE: usize = 4096;
/// Those that a history's own block and the one before it need, at least.
const RECENT_INTERVALS: usize = 32;
/// The share of a sum that is lost in its rounding.
const ROUNDING: f64 = 1e-16;

pub(crate) struct Weights {
    pub(super) kernel: Arc<Kernel>,
    pub(super) grid: TimeGrid,
    weighting: Weighting,
    /// For a convolution on a uniform grid: the moments known so far, by n − j. Interval 1 is not among them, since it
    /// may have a width of its own.
    by_distance: Option<Vec<IntervalMoments>>,
    /// For a convolution on other grids: those over the latest intervals, by the bits of their width and their lag.
    /// They repeat within each stretch of equal steps.
    recent: HashMap<[u64; 2], IntervalMoments>,
    /// The kernel's norm at a sample of the steps, sorted by step.
    norms: Vec<KernelNorm>,
}

/// ∫|k| up to t*ₙ.
#[derive(Clone, Copy)]
struct KernelNorm {
    n: usize,
    norm: f64,
}

/// Over one interval: ∫k, and ∫k·(a ramp from 0 at its start to 1 at its end).
#[derive(Clone, Copy)]
struct IntervalMoments {
    whole: f64,
    ramp: f64,
}

impl IntervalMoments {
    /// NaN and not an `Option`, which would be half as large again.
    const UNKNOWN: Self = Self { whole: f64::NAN, ramp: f64::NAN };

    fn is_known(self) -> bool {
        !self.whole.is_nan()
    }
}

impl Weights {
    /// Integrates the kernel over the whole run at some steps, so that a bad one is refused before the first.
    pub fn new(kernel: Kernel, grid: &TimeGrid, weighting: Weighting) -> Result<Self> {
        let mut rows: Vec<usize> = (1..=NORM_SAMPLES).map(|k| (k * grid.steps()).div_ceil(NORM_SAMPLES)).collect();
        rows.extend((0..).map(|power| 1 << power).take_while(|&n| n < grid.steps()));
        rows.sort_unstable();
        rows.dedup();
        // The last step goes first, so that an error names the whole range that a tabulated kernel must have.
        let mut norms = Vec::new();
        for &n in rows.iter().rev() {
            let t = grid.imposed(n);
            norms.push(KernelNorm { n, norm: kernel.integrate(t, Span::up_to(t), 0.0)?.absolute });
        }
        norms.reverse();

        let by_distance = if grid.is_uniform() && kernel.is_convolution() { Some(Vec::new()) } else { None };
        let mut weights = Self {
            kernel: Arc::new(kernel),
            grid: grid.clone(),
            weighting,
            by_distance,
            recent: HashMap::new(),
            norms,
        };
        // A point rule also needs the kernel to be finite at both ends.
        if weighting.is_pointwise() {
            for n in rows {
                weights.row(n, &[0, n])?;
            }
        }
        Ok(weights)
    }

    /// The same kernel and grid, weighted another way.
    pub fn with_weighting(&self, weighting: Weighting) -> Self {
        let by_distance = if self.is_shift_invariant() { Some(Vec::new()) } else { None };
        Self {
            kernel: self.kernel.clone(),
            grid: self.grid.clone(),
            weighting,
            by_distance,
            recent: HashMap::new(),
            norms: self.norms.clone(),
        }
    }

    pub fn weighting(&self) -> Weighting {
        self.weighting
    }

    /// Whether W[n][j] depends on n − j alone, but for the first columns.
    pub fn is_shift_invariant(&self) -> bool {
        self.by_distance.is_some()
    }

    /// Only the point rules reach back to G₀.
    pub(super) fn first_column(&self) -> usize {
        if self.weighting.is_pointwise() { 0 } else { 1 }
    }

    /// ∫|k| up to t*ₙ, as the lesser of the known values around it.
    fn kernel_norm(&self, n: usize) -> f64 {
        let above = self.norms.partition_point(|known| known.n < n);
        self.norms[above.saturating_sub(1)].norm.min(self.norms[above].norm)
    }

    /// An estimate of Σⱼ |W[n][j]|. It errs on the low side, since tolerances are relative to it.
    pub(super) fn row_norm(&self, n: usize) -> f64 {
        if self.weighting.acts_on_values() {
            self.kernel_norm(n)
        } else {
            // Each weight is a moment over its step's length.
            self.kernel_norm(n) / self.grid.longest_step_up_to(n)
        }
    }

    /// W[n][n], the weight of what step n solves for.
    pub fn diagonal(&mut self, n: usize) -> Result<f64> {
        Ok(self.row(n, &[n])?[0])
    }

    /// W[n][j] for these rising j ≤ n.
    pub fn row(&mut self, n: usize, columns: &[usize]) -> Result<Vec<f64>> {
        // How many intervals before and after its own a column draws on.
        let (before, after) = match self.weighting {
            Weighting::Values(MemoryRule::Product) => (0, 1),
            Weighting::Values(rule) => return self.point_row(rule, n, columns),
            Weighting::StepValues | Weighting::Increments => (0, 0),
            Weighting::QuadraticIncrements => (1, 0),
        };
        let mut intervals: Vec<usize> = Vec::with_capacity(2 * columns.len());
        for &j in columns {
            let first_new = intervals.last().map_or(1, |last| last + 1);
            intervals.extend((j - before).max(first_new)..=n.min(j + after));
        }
        let moments = self.moments(n, &intervals)?;

        let mut row = Vec::with_capacity(columns.len());
        // Where interval j stands in the list. Those beside it that it draws on stand next to it there too.
        let mut own = 0;
        for &j in columns {
            while intervals[own] < j {
                own += 1;
            }
            row.push(self.product_weight(n, j, |interval| moments[own + interval - j]));
        }
        Ok(row)
    }

    /// W[n][j], from the moments `over` the intervals beside j.
    #[inline]
    fn product_weight(&self, n: usize, j: usize, over: impl Fn(usize) -> IntervalMoments) -> f64 {
        let step = |j: usize| self.grid.step(j);
        match self.weighting {
            // Gⱼ's hat function rises over interval j and falls over the next. G₁'s is 1 on the first.
            Weighting::Values(_) => {
                let rising = if j == 1 { over(j).whole } else { over(j).ramp };
                let falling = if j < n { over(j + 1).whole - over(j + 1).ramp } else { 0.0 };
                rising + falling
            }
            Weighting::StepValues => over(j).whole,
            Weighting::Increments => over(j).whole / step(j),
            Weighting::QuadraticIncrements => {
                // On interval i, the curvature moves this much weight from that interval's slope to the next one's.
                let moved = |i: usize| step(i) * (2.0 * over(i).ramp - over(i).whole) / (step(i) + step(i + 1));
                let gained = if j > 1 { moved(j - 1) } else { 0.0 };
                let lost = if j < n { moved(j) } else { 0.0 };
                (over(j).whole + gained - lost) / step(j)
            }
        }
    }

    /// Interval j, as step n sees it.
    fn span(&self, n: usize, j: usize) -> Span {
        let grid = &self.grid;
        if self.weighting.acts_on_values() {
            let lag = grid.lag_behind_imposed(n, j);
            if j == 1 {
                return Span { start: 0.0, width: grid.theta() * grid.step(1), lag };
            }
            return Span { start: grid.imposed(j - 1), width: grid.lag_behind_imposed(j, j - 1), lag };
        }
        if j == n {
            return Span { start: grid.time(j - 1), width: grid.theta() * grid.step(j), lag: 0.0 };
        }
        Span { start: grid.time(j - 1), width: grid.step(j), lag: grid.lag_behind_time(n, j) }
    }

    /// Those over these intervals that are kept from one row to the next, with `UNKNOWN` for the others.
    fn kept_moments(&mut self, n: usize, intervals: &[usize]) -> Result<Vec<IntervalMoments>> {
        let mut moments = vec![IntervalMoments::UNKNOWN; intervals.len()];
        if let Some(known) = &self.by_distance {
            for (entry, &j) in moments.iter_mut().zip(intervals) {
                if j > 1 && n - j < known.len() {
                    *entry = known[n - j];
                }
            }
        } else if self.kernel.is_convolution() {
            let stretch = self.grid.steps_like(n);
            let first_recent = (stretch.start() + 1).max(n.saturating_sub(RECENT_INTERVALS));
            for at in intervals.partition_point(|&j| j < first_recent)..intervals.len() {
                moments[at] = self.recent_moments(self.span(n, intervals[at]))?;
            }
        }
        Ok(moments)
    }

    /// Over these rising intervals, as step n sees them.
    fn moments(&mut self, n: usize, intervals: &[usize]) -> Result<Vec<IntervalMoments>> {
        let mut moments = self.kept_moments(n, intervals)?;
        let missing: Vec<usize> = (0..moments.len()).filter(|&at| !moments[at].is_known()).collect();
        if missing.is_empty() {
            return Ok(moments);
        }
        let spans: Vec<Span> = missing.iter().map(|&at| self.span(n, intervals[at])).collect();
        let integrals = self.kernel.integrate_each(self.grid.imposed(n), &spans, self.negligible_error(n))?;
        for (at, integral) in missing.into_iter().zip(integrals) {
            moments[at] = IntervalMoments { whole: integral.zeroth, ramp: integral.first };
            let j = intervals[at];
            if let Some(known) = &mut self.by_distance
                && j > 1
            {
                known.resize(self.grid.steps(), IntervalMoments::UNKNOWN);
                known[n - j] = moments[at];
            }
        }
        Ok(moments)
    }

    /// They depend on nothing but the span, so that a resumed run finds the same.
    fn recent_moments(&mut self, span: Span) -> Result<IntervalMoments> {
        let key = [span.width.to_bits(), span.lag.to_bits()];
        if let Some(&moments) = self.recent.get(&key) {
            return Ok(moments);
        }
        let t = self.grid.end();
        let moved = Span { start: (t - span.lags().end).max(0.0), ..span };
        let integral = self.kernel.integrate_each(t, &[moved], self.negligible_error(1))?[0];
        let moments = IntervalMoments { whole: integral.zeroth, ramp: integral.first };
        self.recent.insert(key, moments);
        Ok(moments)
    }

    /// An error in a moment that is lost in the rounding of row n: ε·∫|k|, shared among t/τ steps of the shortest τ.
    /// Moments that are kept serve every row, so they go by the first.
    fn negligible_error(&self, n: usize) -> f64 {
        let row = if self.is_shift_invariant() { 1 } else { n };
        ROUNDING * self.kernel_norm(row) * self.grid.step(1).min(self.grid.step(n)) / self.grid.time(row)
    }

    fn point_row(&self, rule: MemoryRule, n: usize, columns: &[usize]) -> Result<Vec<f64>> {
        let grid = &self.grid;
        let t = grid.imposed(n);
        let mut times = EarlierTimes::with_capacity(columns.len());
        for &j in columns {
            if j == n {
                times.push(t, 0.0);
            } else {
                times.push(grid.time(j), grid.lag_behind_time(n, j));
            }
        }
        // From point j − 1 to point j.
        let gap_before = |j: usize| {
            if j == 0 || j > n {
                0.0
            } else if j == n {
                grid.step(j) * grid.theta()
            } else {
                grid.step(j)
            }
        };
        let mut row = self.kernel.values(t, &times);
        for (index, &j) in columns.iter().enumerate() {
            let width = match rule {
                MemoryRule::Left => gap_before(j + 1),
                MemoryRule::Right => gap_before(j),
                // The trapezoid rule.
                _ => (gap_before(j) + gap_before(j + 1)) / 2.0,
            };
            if width == 0.0 {
                row[index] = 0.0;
            } else if row[index].is_finite() {
                row[index] *= width;
            } else {
                let cure = "this rule needs the kernel's value at its pole; use quadrature = \"product\", which \
                            integrates over it";
                return Err(self.kernel.not_finite(t, &times, index).cure(cure));
            }
        }
        Ok(row)
    }

    /// How far a point rule's weights are off the kernel's integral, as a share of ∫|k|, midway or at the end.
    pub fn quadrature_error(&mut self) -> Result<f64> {
        let mut worst = 0.0_f64;
        for n in [self.grid.steps().div_ceil(2), self.grid.steps()] {
            let t = self.grid.imposed(n);
            let exact = self.kernel.integrate(t, Span::up_to(t), 0.0)?;
            let mut sum = 0.0;
            for first in (0..=n).step_by(COLUMNS_AT_ONCE) {
                let columns: Vec<usize> = (first..=n).take(COLUMNS_AT_ONCE).collect();
                sum += self.row(n, &columns)?.iter().sum::<f64>();
            }
            // A kernel that is zero gives NaN, which `max` passes over.
            worst = worst.max((sum - exact.zeroth).abs() / exact.absolute);
        }
        Ok(worst)
    }
}
