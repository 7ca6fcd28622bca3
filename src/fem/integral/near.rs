//! Integrates a kernel over a pair of line cells with the lag x − ξ outermost.
//!
//! A kink, a jump or a pole at a fixed lag is then the end of a panel, and costs no order.

use std::f64::consts::TAU;
use std::ops::Range;

use super::samples::SpaceKernel;
use crate::error::{Error, Result};
use crate::expr::{Expr, Inputs, Line, Program, Values, Var};
use crate::fem::{Rule, Space};
use crate::linalg::{add_scaled, largest, spread_sample};

/// Towards a pole, panels shrink this many times, by a factor of 3 each; a geometric series stands for the rest.
const GRADINGS: i32 = 26;
const MOST_BREAKS: usize = 100;

pub(super) struct Near<'a> {
    space: &'a Space,
    plain: &'a SpaceKernel,
    /// In x, ξ and the lag, as `Var::T`, `Var::S` and `Var::Lag`.
    program: Program,
    rule: Rule,
    volterra: bool,
    /// The lags other than 0 at which the kernel jumps or bends.
    breaks: Vec<f64>,
    /// Formulas whose values change where the kernel does so. A table of many rows counts as smooth.
    switches: Vec<Expr>,
    /// Whether a cell's own rule fails near ξ = x, at a pole or a thin layer.
    pub is_rough: bool,
}

impl<'a> Near<'a> {
    pub fn new(space: &'a Space, formula: &Expr, plain: &'a SpaceKernel, volterra: bool) -> Result<Self> {
        let renamed = formula.substitute(&[(Var::X, Var::T.into()), (Var::Xi, Var::S.into())]);
        let mut kernel = renamed.with_lag();
        let mut switches: Vec<Expr> = renamed.switches().iter().map(Expr::with_plain_lag).collect();
        switches.retain(|switch| fixed_breaks(std::slice::from_ref(switch), space).len() <= MOST_BREAKS);
        if space.axisymmetric {
            kernel = kernel * (Expr::from(Var::T) * Var::S * (TAU * TAU));
        }
        let (mesh, program, rule) = (&space.mesh, Program::of(&kernel), space.rule(0));
        let mut near = Self {
            space,
            plain,
            program,
            rule,
            volterra,
            breaks: fixed_breaks(&switches, space),
            switches,
            is_rough: false,
        };
        let longest = (0..mesh.cell_count()).max_by(|&a, &b| mesh.cell_measure(a).total_cmp(&mesh.cell_measure(b)));
        for cell in spread_sample(mesh.cell_count(), 12, 0).into_iter().chain(longest) {
            let (mut plain, graded) = (near.integrate_with(cell, cell, false)?, near.integrate_with(cell, cell, true)?);
            add_scaled(&mut plain, -1.0, &graded);
            near.is_rough |= largest(&plain) > 1e-9 * largest(&graded);
        }
        Ok(near)
    }

    fn ends(&self, cell: usize) -> [f64; 2] {
        [0, 1].map(|end| self.space.mesh.points[self.space.mesh.cell(cell)[end] as usize][0])
    }

    /// Just within the ends of some cells.
    fn inner_ends(&self, cells: &Range<usize>) -> [f64; 2] {
        let ([start, first], [last, end]) = (self.ends(cells.start), self.ends(cells.end - 1));
        [start + 1e-6 * (first - start), end - 1e-6 * (end - last)]
    }

    /// Whether the kernel jumps or bends among these cells, other than at a fixed x or ξ, which adds little to a rank.
    pub fn switches_within(&self, targets: &Range<usize>, sources: &Range<usize>) -> bool {
        let along = |[start, end]: [f64; 2], k: usize| start + (end - start) * k as f64 / 4.0;
        let (x, xi) = (self.inner_ends(targets), self.inner_ends(sources));
        self.switches.iter().filter(|switch| switch.uses(Var::Lag) || switch.uses(Var::T) && switch.uses(Var::S)).any(
            |switch| {
                let values = (0..25).map(|k| value_at(switch, along(x, k / 5), along(xi, k % 5)));
                let mut values = values.filter(|value| !value.is_nan());
                values.next().is_some_and(|first| values.any(|value| value != first))
            },
        )
    }

    /// Warns of a jump, a kink or a pole that is neither at a fixed lag nor, for the first two, on a vertex.
    pub fn warn_of_other_features(&self) -> Option<String> {
        let cells = self.space.mesh.cell_count();
        let others: Vec<&Expr> = self.switches.iter().filter(|switch| !is_at_fixed_lag(switch)).collect();
        let vertices: Vec<f64> = self.space.mesh.points.iter().map(|point| point[0]).collect();
        let meets_feature = |fixed: f64, is_x: bool| {
            let counts = |other: f64| !self.volterra || (other < fixed) == is_x;
            let value = |switch: &Expr, other: f64| {
                if is_x { value_at(switch, fixed, other) } else { value_at(switch, other, fixed) }
            };
            let is_cut = |switch: &&Expr| {
                let mut all = (0..cells)
                    .map(|cell| self.inner_ends(&(cell..cell + 1)))
                    .filter(|ends| ends.iter().all(|&end| counts(end)));
                all.any(|[start, end]| (value(switch, start) - value(switch, end)).abs() > 0.0)
            };
            let places: Vec<f64> = vertices.iter().copied().filter(|&place| counts(place)).collect();
            let mut values = vec![0.0; places.len()];
            self.plain.line([fixed, 0.0], [&places, &[]], !is_x, &mut values);
            others.iter().any(is_cut) || values.iter().any(|value| value.is_infinite())
        };
        let mut places =
            (0..5).map(|k| self.ends((2 * k + 1) * cells / 10)).map(|[start, end]| start + 0.382 * (end - start));
        places.any(|place| meets_feature(place, true) || meets_feature(place, false)).then(|| {
            "the kernel of an integral term has a pole, or a jump or kink within cells, that is not at a fixed x - xi; it is \
             integrated only roughly, so put vertices on it, or check the result by refining".into()
        })
    }

    /// For each cell, the rising list of cells whose effect on it needs `integrate`.
    pub fn sources(&self) -> Vec<Vec<usize>> {
        let all: Vec<usize> = (0..self.space.mesh.cell_count()).collect();
        let within = |low: f64, high: f64| {
            all.partition_point(|&cell| self.ends(cell)[1] <= low)
                ..all.partition_point(|&cell| self.ends(cell)[0] < high)
        };
        let mut sources: Vec<Vec<usize>> = all.iter().map(|&cell| vec![cell]).collect();
        for &cell in &all {
            let [left, right] = self.ends(cell);
            let reach = if self.is_rough { 0.9 * (right - left) } else { 0.0 };
            for other in within(left - reach, right + reach) {
                sources[cell].push(other);
                sources[other].push(cell);
            }
            sources[cell].extend(self.breaks.iter().flat_map(|lag| within(left - lag, right - lag)));
        }
        for (cell, sources) in sources.iter_mut().enumerate() {
            sources.retain(|&source| source <= cell || !self.volterra);
            sources.sort_unstable();
            sources.dedup();
        }
        sources
    }

    /// ∫∫ κ φᵢ(x) φⱼ(ξ) over the two cells, by rows.
    pub fn integrate(&self, target: usize, source: usize) -> Result<Vec<f64>> {
        self.integrate_with(target, source, self.is_rough)
    }

    fn integrate_with(&self, target: usize, source: usize, graded: bool) -> Result<Vec<f64>> {
        let mut matrix = vec![0.0; self.space.element.len().pow(2)];
        let ([a, b], [c, d]) = (self.ends(target), self.ends(source));
        for (sign, gap) in [(1.0, a - d), (-1.0, c - b)] {
            let (least, most) = (gap.max(0.0), gap + (b - a) + (d - c));
            if sign < 0.0 && (self.volterra || source < target) || sign > 0.0 && source > target {
                continue;
            }
            let gradings = (1..=if graded { GRADINGS } else { 0 }).map(|power| most / 3_f64.powi(power));
            let inner = [gap + (b - a), gap + (d - c)]
                .into_iter()
                .chain(self.breaks.iter().map(|lag| sign * lag))
                .chain(gradings);
            let mut cuts: Vec<f64> = inner.filter(|&lag| least < lag && lag < most).chain([least, most]).collect();
            cuts.sort_by(f64::total_cmp);
            cuts.dedup();
            let closes_on_pole = graded && source == target;
            let mut panels = Vec::new();
            for lags in cuts.windows(2).skip(usize::from(closes_on_pole)) {
                panels.push(self.panel([a, b], [c, d], sign, gap, lags)?);
            }
            panels.iter().for_each(|panel| add_scaled(&mut matrix, 1.0, panel));
            if closes_on_pole
                && let [last, before, ..] = &panels[..]
                && largest(last) > 1e-15 * largest(&matrix)
            {
                let ratio = largest(last) / largest(before);
                if ratio > 0.999 {
                    return Err(Error::input("the kernel's pole at xi = x is not integrable")
                        .cure("a pole must be weaker than 1/abs(x - xi)"));
                }
                add_scaled(&mut matrix, ratio / (1.0 - ratio), last);
            }
        }
        Ok(matrix)
    }

    /// The part of the integral with `sign`·(x − ξ) between `lags`, for cells that lie `gap` apart on that side.
    fn panel(&self, [a, b]: [f64; 2], [c, d]: [f64; 2], sign: f64, gap: f64, lags: &[f64]) -> Result<Vec<f64>> {
        let (widths, count) = ([b - a, d - c], self.rule.len().pow(2));
        let [mut x, mut xi, mut signed_lags] = [0; 3].map(|_| Vec::with_capacity(count));
        let mut points = Vec::with_capacity(count);
        for ([lag, _], outer) in self.rule.repeated(lags).nodes() {
            // The distances of x and of ξ from the cells' facing ends add up to this.
            let both = lag - gap;
            let (low, high) = ((both - widths[1]).max(0.0), both.min(widths[0]));
            for ([share, _], inner) in self.rule.nodes() {
                let distance = low + share * (high - low);
                let (own, other) = (distance / widths[0], (both - distance) / widths[1]);
                let references = if sign > 0.0 { [own, 1.0 - other] } else { [1.0 - own, other] };
                x.push(a + references[0] * widths[0]);
                xi.push(x[x.len() - 1] - sign * lag);
                signed_lags.push(sign * lag);
                points.push((references, outer * inner * (high - low)));
            }
        }
        let inputs = Inputs::default().column(Var::T, &x).column(Var::S, &xi).column(Var::Lag, &signed_lags);
        let (element, size) = (self.space.element, self.space.element.len());
        let mut matrix = vec![0.0; size * size];
        for (at, (value, (references, weight))) in
            self.program.values(&inputs, count).into_iter().zip(points).enumerate()
        {
            if !value.is_finite() {
                return Err(self.plain.not_finite([x[at], 0.0], [xi[at], 0.0]));
            }
            let [tests, trials] = references.map(|reference| element.shapes([reference, 0.0]));
            for (row, test) in matrix.chunks_exact_mut(size).zip(&tests) {
                row.iter_mut().zip(&trials).for_each(|(entry, trial)| *entry += value * weight * test[0] * trial[0]);
            }
        }
        Ok(matrix)
    }
}

fn value_at(formula: &Expr, x: f64, xi: f64) -> f64 {
    formula.evaluate(&Values::of(&[(Var::T, x), (Var::S, xi), (Var::Lag, x - xi)]))
}

fn is_at_fixed_lag(switch: &Expr) -> bool {
    !switch.uses(Var::T) && !switch.uses(Var::S)
}

/// The lags at which these switch, as far as they are the same for every x.
fn fixed_breaks(switches: &[Expr], space: &Space) -> Vec<f64> {
    let [[left, _], [right, _]] = space.mesh.extent();
    let mut breaks = Vec::new();
    for switch in switches.iter().filter(|switch| is_at_fixed_lag(switch)) {
        // |x − ξ| < δ is linear on each side of 0.
        for (sign, range) in [(1.0, 0.0..right - left), (-1.0, left - right..0.0)] {
            let line = Line { origin: Values::default(), direction: Values::of(&[(Var::Lag, 1.0)]) };
            switch.with_known_sign(Var::Lag, sign).landmarks(&line, &range, &mut breaks);
        }
    }
    breaks.sort_by(f64::total_cmp);
    breaks.dedup();
    breaks
}
