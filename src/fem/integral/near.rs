//! Integrates a kernel over a pair of line cells with the lag x − ξ outermost.
//!
//! A kink or a jump at a fixed lag is then the end of a panel, and costs no order. Panels also shrink towards the lag
//! 0, the one place where a pole may lie. The cells run from left to right.

use super::features::in_time_variables;
use super::kernel::{Held, Reach, SpaceKernel};
use crate::error::{Error, Result};
use crate::expr::{Expr, Inputs, Program, Var};
use crate::fem::quadrature::Quadrature;
use crate::fem::space::Space;
use crate::linalg::{add_scaled, largest, spread_sample};

/// Towards a pole, panels shrink by this factor, over which a power is smooth enough for the cell's Gauss rule.
const GRADING_RATIO: f64 = 3.0;
/// They do so this many times, to 4e-13 of the cell. A geometric series stands for the rest.
const GRADINGS: i32 = 26;
/// A series in which the ratio of successive terms is above this is taken to diverge.
const LARGEST_RATIO: f64 = 0.999;
/// A kernel is rough if grading changes a cell's own integral by more than this share, which rounding never does.
const ROUGH: f64 = 1e-9;
/// The cells on which that is tried, besides the longest.
const TRIED_CELLS: usize = 12;
/// For a rough kernel, cells within this share of a cell's length count as near it: on an even mesh its neighbours, and
/// not by rounding the next ones.
const NEAR: f64 = 0.9;
/// A panel with less than this share of the integral starts no series.
const NEGLIGIBLE: f64 = 1e-15;

pub(super) struct NearField<'a> {
    space: &'a Space,
    /// For messages.
    kernel: &'a SpaceKernel,
    /// The kernel with the weights of the measure. It has t for x and s for ξ, since formulas know how to write t − s
    /// as one variable, the lag, which does not cancel near a pole.
    program: Program,
    rule: Quadrature,
    reach: Reach,
    /// The lags other than 0 at which the kernel jumps or bends.
    breaks: &'a [f64],
    /// Whether a cell's own rule fails near ξ = x, at a pole or a thin layer.
    pub is_rough: bool,
}

/// The part of a pair of cells in which x − ξ has one sign. There, the distance is |x − ξ|.
struct OneSide {
    /// 1 or −1.
    sign: f64,
    target_start: f64,
    target_width: f64,
    source_width: f64,
    /// The distance between the ends that face each other; negative for a cell with itself.
    gap: f64,
}

impl<'a> NearField<'a> {
    /// `kernel` is `formula` compiled.
    pub fn new(
        space: &'a Space,
        formula: &Expr,
        kernel: &'a SpaceKernel,
        reach: Reach,
        breaks: &'a [f64],
    ) -> Result<Self> {
        let symmetry = space.mapping.symmetry;
        let weights = symmetry.weight_formula(Var::T) * symmetry.weight_formula(Var::S);
        let program = Program::of(&(in_time_variables(formula).with_lag() * weights));
        let mut near = Self { space, kernel, program, rule: space.quadrature(0), reach, breaks, is_rough: false };

        let mesh = &space.mesh;
        let longest = (0..mesh.cell_count()).max_by(|&a, &b| mesh.cell_measure(a).total_cmp(&mesh.cell_measure(b)));
        for cell in spread_sample(mesh.cell_count(), TRIED_CELLS, 0).into_iter().chain(longest) {
            let mut difference = near.integrate_with(cell, cell, false)?;
            let graded = near.integrate_with(cell, cell, true)?;
            add_scaled(&mut difference, -1.0, &graded);
            near.is_rough |= largest(&difference) > ROUGH * largest(&graded);
        }
        Ok(near)
    }

    /// For each cell, the rising list of cells whose effect on it needs `integrate`.
    pub fn sources(&self) -> Vec<Vec<usize>> {
        let mesh = &self.space.mesh;
        let ends: Vec<[f64; 2]> = (0..mesh.cell_count()).map(|cell| mesh.line_ends(cell)).collect();
        let cells_between = |low: f64, high: f64| {
            ends.partition_point(|&[_, right]| right <= low)..ends.partition_point(|&[left, _]| left < high)
        };
        let mut sources: Vec<Vec<usize>> = (0..ends.len()).map(|cell| vec![cell]).collect();
        for (cell, &[left, right]) in ends.iter().enumerate() {
            let margin = if self.is_rough { NEAR * (right - left) } else { 0.0 };
            for other in cells_between(left - margin, right + margin) {
                sources[cell].push(other);
                sources[other].push(cell);
            }
            for lag in self.breaks {
                sources[cell].extend(cells_between(left - lag, right - lag));
            }
        }
        for (cell, sources) in sources.iter_mut().enumerate() {
            if self.reach == Reach::Volterra {
                sources.retain(|&source| source <= cell);
            }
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
        let [target_start, target_end] = self.space.mesh.line_ends(target);
        let [source_start, source_end] = self.space.mesh.line_ends(source);
        let side = |sign: f64, gap: f64| OneSide {
            sign,
            target_start,
            target_width: target_end - target_start,
            source_width: source_end - source_start,
            gap,
        };
        let mut matrix = vec![0.0; self.space.element.len().pow(2)];
        if source <= target {
            self.add_side(&side(1.0, target_start - source_end), graded, &mut matrix)?;
        }
        if source >= target && self.reach == Reach::Fredholm {
            self.add_side(&side(-1.0, source_start - target_end), graded, &mut matrix)?;
        }
        Ok(matrix)
    }

    fn add_side(&self, side: &OneSide, graded: bool, matrix: &mut [f64]) -> Result<()> {
        let is_one_cell = side.gap < 0.0;
        let closes_on_pole = graded && is_one_cell;
        let cuts = self.cuts(side, graded);
        // The panel that touches a pole is left to the series.
        let cuts = if closes_on_pole { &cuts[1..] } else { &cuts[..] };
        let mut panels = Vec::new();
        for distances in cuts.windows(2) {
            panels.push(self.panel(side, distances)?);
        }
        for panel in &panels {
            add_scaled(matrix, 1.0, panel);
        }
        if closes_on_pole
            && let [nearest, next, ..] = &panels[..]
            && largest(nearest) > NEGLIGIBLE * largest(matrix)
        {
            let ratio = largest(nearest) / largest(next);
            if ratio > LARGEST_RATIO {
                return Err(Error::input("the kernel's pole at xi = x is not integrable")
                    .cure("a pole must be weaker than 1/abs(x - xi)"));
            }
            add_scaled(matrix, ratio / (1.0 - ratio), nearest);
        }
        Ok(())
    }

    /// The rising distances at which panels end.
    fn cuts(&self, side: &OneSide, graded: bool) -> Vec<f64> {
        let least = side.gap.max(0.0);
        let most = side.gap + side.target_width + side.source_width;
        // Where a line of constant distance passes a corner of the pair, its length has a kink.
        let mut cuts = vec![side.gap + side.target_width, side.gap + side.source_width];
        cuts.extend(self.breaks.iter().map(|lag| side.sign * lag));
        if graded {
            cuts.extend((1..=GRADINGS).map(|power| most / GRADING_RATIO.powi(power)));
        }
        cuts.retain(|&distance| least < distance && distance < most);
        cuts.extend([least, most]);
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        cuts
    }

    /// The part of the integral between these two distances.
    fn panel(&self, side: &OneSide, distances: &[f64]) -> Result<Vec<f64>> {
        let count = self.rule.len().pow(2);
        let mut x = Vec::with_capacity(count);
        let mut xi = Vec::with_capacity(count);
        let mut lags = Vec::with_capacity(count);
        // Each point as the reference coordinates of x and of ξ.
        let mut pair_rule = Quadrature { points: Vec::with_capacity(count), weights: Vec::with_capacity(count) };
        for ([distance, _], outer_weight) in self.rule.on_pieces(distances).iter() {
            // Measured from the ends that face each other, depth of x + depth of ξ = distance − gap.
            let both_depths = distance - side.gap;
            let least_depth = (both_depths - side.source_width).max(0.0);
            let depth_range = both_depths.min(side.target_width) - least_depth;
            for ([share, _], inner_weight) in self.rule.iter() {
                let depth = least_depth + share * depth_range;
                let in_target = depth / side.target_width;
                let in_source = (both_depths - depth) / side.source_width;
                let references =
                    if side.sign > 0.0 { [in_target, 1.0 - in_source] } else { [1.0 - in_target, in_source] };
                let position = side.target_start + references[0] * side.target_width;
                x.push(position);
                xi.push(position - side.sign * distance);
                lags.push(side.sign * distance);
                pair_rule.push(references, outer_weight * inner_weight * depth_range);
            }
        }
        let inputs = Inputs::default().column(Var::T, &x).column(Var::S, &xi).column(Var::Lag, &lags);
        let values = self.program.values(&inputs, count);
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            return Err(self.kernel.not_finite(Held::Target([x[at], 0.0]), [xi[at], 0.0]));
        }

        let element = self.space.element;
        let mut matrix = vec![0.0; element.len().pow(2)];
        for (value, (references, weight)) in values.into_iter().zip(pair_rule.iter()) {
            let tests = element.shapes([references[0], 0.0]);
            let trials = element.shapes([references[1], 0.0]);
            for (row, test) in matrix.chunks_exact_mut(element.len()).zip(&tests) {
                for (entry, trial) in row.iter_mut().zip(&trials) {
                    *entry += value * weight * test.value * trial.value;
                }
            }
        }
        Ok(matrix)
    }
}
