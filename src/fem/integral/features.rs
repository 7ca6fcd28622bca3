//! Where a kernel on a line jumps, bends or has a pole, as far as its formula tells.
//!
//! The tools for kernels in time are used, so the formulas here have t for x, s for ξ, and the lag for x − ξ.

use std::ops::Range;

use super::kernel::{Held, Reach, SpaceKernel};
use crate::expr::{Expr, Ray, Values, Var};
use crate::mesh::Mesh;
use crate::warning::Warning;

/// A switch with more breaks than this is a table of many rows, which counts as smooth.
const MOST_BREAKS: usize = 100;
/// A switch is looked at this share of a cell within its ends, so that one on a vertex does not count.
const INSET: f64 = 1e-6;
/// A switch is looked at on a grid of this many points by as many.
const GRID: usize = 5;
/// Other features are looked for along this many lines of constant x, and as many of constant ξ.
const SCANNED_LINES: usize = 5;
/// An irrational share of a cell, so that no feature lies just there.
const OFF_CENTRE: f64 = 0.382;

pub(super) struct KernelFeatures<'a> {
    mesh: &'a Mesh,
    /// Formulas whose values change where the kernel jumps or bends.
    switches: Vec<Expr>,
    /// The lags other than 0 at which it does so for every x, rising.
    pub breaks: Vec<f64>,
}

/// A kernel in x and ξ, written in t and s.
pub(super) fn in_time_variables(kernel: &Expr) -> Expr {
    kernel.substitute(&[(Var::X, Var::T.into()), (Var::Xi, Var::S.into())])
}

fn value_at(formula: &Expr, x: f64, xi: f64) -> f64 {
    formula.evaluate(&Values::of(&[(Var::T, x), (Var::S, xi), (Var::Lag, x - xi)]))
}

fn is_at_fixed_lag(switch: &Expr) -> bool {
    !switch.uses(Var::T) && !switch.uses(Var::S)
}

/// The lags within ±`length` at which a switch changes; none unless they are the same for every x.
fn fixed_breaks(switch: &Expr, length: f64) -> Vec<f64> {
    if !is_at_fixed_lag(switch) {
        return Vec::new();
    }
    let lags = Ray { origin: Values::default(), direction: Values::of(&[(Var::Lag, 1.0)]) };
    // |x − ξ| < δ is linear on each side of 0.
    let mut breaks = switch.with_known_sign(Var::Lag, -1.0).landmarks(&lags, -length..0.0);
    breaks.extend(switch.with_known_sign(Var::Lag, 1.0).landmarks(&lags, 0.0..length));
    breaks
}

impl<'a> KernelFeatures<'a> {
    pub fn new(mesh: &'a Mesh, kernel: &Expr) -> Self {
        let length = mesh.bounds().width(0);
        let mut features = Self { mesh, switches: Vec::new(), breaks: Vec::new() };
        for switch in in_time_variables(kernel).switches() {
            let switch = switch.with_plain_lag();
            let breaks = fixed_breaks(&switch, length);
            if breaks.len() <= MOST_BREAKS {
                features.switches.push(switch);
                features.breaks.extend(breaks);
            }
        }
        features.breaks.sort_by(f64::total_cmp);
        features.breaks.dedup();
        features
    }

    /// Just within the ends of some cells.
    fn inner_ends(&self, cells: &Range<usize>) -> [f64; 2] {
        let [start, after_start] = self.mesh.line_ends(cells.start);
        let [before_end, end] = self.mesh.line_ends(cells.end - 1);
        [start + INSET * (after_start - start), end - INSET * (end - before_end)]
    }

    /// Whether the kernel jumps or bends among these cells, other than at a fixed x or ξ, which adds little to a rank.
    pub fn switches_within(&self, targets: &Range<usize>, sources: &Range<usize>) -> bool {
        let grid_line = |[start, end]: [f64; 2], k: usize| start + (end - start) * k as f64 / (GRID - 1) as f64;
        let x_range = self.inner_ends(targets);
        let xi_range = self.inner_ends(sources);
        for switch in &self.switches {
            let ties_both_points = switch.uses(Var::Lag) || (switch.uses(Var::T) && switch.uses(Var::S));
            if !ties_both_points {
                continue;
            }
            let on_grid = |k: usize| value_at(switch, grid_line(x_range, k / GRID), grid_line(xi_range, k % GRID));
            let mut sides = (0..GRID * GRID).map(on_grid).filter(|side| !side.is_nan());
            if let Some(first) = sides.next()
                && sides.any(|side| side != first)
            {
                return true;
            }
        }
        false
    }

    /// Warns of a jump, a kink or a pole that is neither at a fixed lag nor, for the first two, on a vertex.
    pub fn check_others(&self, kernel: &SpaceKernel, reach: Reach) -> Option<Warning> {
        for k in 0..SCANNED_LINES {
            let cell = (2 * k + 1) * self.mesh.cell_count() / (2 * SCANNED_LINES);
            let [start, end] = self.mesh.line_ends(cell);
            let point = [start + OFF_CENTRE * (end - start), 0.0];
            for held in [Held::Target(point), Held::Source(point)] {
                if self.switches_within_a_cell(held, reach) || self.has_pole_on_a_vertex(kernel, held, reach) {
                    return Some(Warning::KernelFeatureWithinCells);
                }
            }
        }
        None
    }

    fn switches_within_a_cell(&self, held: Held, reach: Reach) -> bool {
        for switch in self.switches.iter().filter(|switch| !is_at_fixed_lag(switch)) {
            let side_at = |other: f64| match held {
                Held::Target([x, _]) => value_at(switch, x, other),
                Held::Source([xi, _]) => value_at(switch, other, xi),
            };
            for cell in 0..self.mesh.cell_count() {
                let [start, end] = self.inner_ends(&(cell..cell + 1));
                let is_used = is_reached(held, start, reach) && is_reached(held, end, reach);
                // Unlike `!=`, this is false for NaN.
                if is_used && (side_at(start) - side_at(end)).abs() > 0.0 {
                    return true;
                }
            }
        }
        false
    }

    fn has_pole_on_a_vertex(&self, kernel: &SpaceKernel, held: Held, reach: Reach) -> bool {
        let vertices: Vec<f64> =
            self.mesh.points.iter().map(|&[x, _]| x).filter(|&x| is_reached(held, x, reach)).collect();
        let mut values = vec![0.0; vertices.len()];
        kernel.evaluate(held, [&vertices, &[]], &mut values);
        values.iter().any(|value| value.is_infinite())
    }
}

/// Whether the integral has the kernel between the held point and this one.
fn is_reached(held: Held, other: f64, reach: Reach) -> bool {
    match (reach, held) {
        (Reach::Fredholm, _) => true,
        (Reach::Volterra, Held::Target([x, _])) => other < x,
        (Reach::Volterra, Held::Source([xi, _])) => xi <= other,
    }
}
