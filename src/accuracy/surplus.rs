//! Where the error of the mesh arises: the part of the richer run's field that the lower degree cannot hold.

use std::collections::VecDeque;

use super::reading::extent_of;
use crate::fem::{Element, Quadrature, Space};
use crate::linalg::{Extent, Sum, add_scaled, dot, largest, scale};
use crate::problem::Subproblem;
use crate::solve::Moment;

/// A step counts fully once this share of the time from the latest switch to the next checked time has passed. What the
/// mesh misses of a layer before that has mostly died out.
const SETTLING_SHARE: f64 = 0.25;
/// As in the promise, the size of u is not taken below this share of its peak.
const LEAST_SIZE: f64 = 1e-6;
/// A cell's surplus rings if more than this share of it changes its sign with each step, unless that is less than this
/// share of the largest surplus, or mere rounding.
const RINGING_SHARE: f64 = 0.3;
const NEGLIGIBLE_SHARE: f64 = 1e-3;
const ROUNDING: f64 = 1e-11;

/// For each cell, the mean square of the surplus, as a share of the square of u's scale.
pub(super) struct Surplus {
    /// Over the run, with the most weight at the checked times.
    pub over_run: Vec<f64>,
    /// The sum over the checked times.
    pub when_checked: Vec<f64>,
    /// The largest at any of them.
    pub at_worst: Vec<f64>,
    /// The same, with the top degree of the problem's own space counted in.
    pub with_top_degree: Vec<f64>,
}

pub(super) struct SurplusMeter<'a> {
    /// Whether u has no bound, as at a point source in a plane.
    is_unbounded: bool,
    /// A u that varies by no more than this share of its level is a constant.
    least_variation: f64,
    /// Times a cell's dofs, each gives the coefficient of one orthonormal polynomial above the lower degree.
    modes: Vec<Vec<f64>>,
    /// The same from that degree on.
    modes_from_top: Vec<Vec<f64>>,
    /// The times at which the data switch, rising from 0.
    onsets: &'a [f64],
    /// Those at which accuracy is promised.
    checked_times: Vec<f64>,
    /// The power by which a step's weight rises after a switch.
    settling_power: i32,
    /// Of the latest moment.
    time_before: f64,
    /// Of u over the run so far.
    extent: Option<Extent>,
    /// Whether the scheme can ring.
    can_ring: bool,
    /// If so, the two latest solutions. The latest is first.
    earlier: VecDeque<Vec<f64>>,
    pub surplus: Surplus,
    /// Whether the surplus rang at some checked time. It then tells of the steps, and not of the mesh.
    pub has_rung: bool,
}

impl<'a> SurplusMeter<'a> {
    /// For a run of the `problem` in a richer `space`. Without `onsets`, all times count alike.
    pub fn new(problem: &Subproblem, space: &Space, checked_steps: &[usize], onsets: &'a [f64]) -> Self {
        let zeros = vec![0.0; space.mesh.cell_count()];
        let time_of = |step: &usize| problem.time.as_ref().map_or(0.0, |time| time.grid.time(*step));
        Self {
            is_unbounded: !problem.singular_sources().is_empty(),
            least_variation: if problem.is_coupled() { ROUNDING } else { 0.0 },
            modes: modes_above(problem.space.degree, space.element),
            modes_from_top: modes_above(problem.space.degree.saturating_sub(1), space.element),
            onsets,
            checked_times: checked_steps.iter().map(time_of).collect(),
            settling_power: problem.space.degree as i32,
            time_before: 0.0,
            extent: None,
            can_ring: problem.time.as_ref().is_some_and(|time| time.scheme.rings),
            earlier: VecDeque::new(),
            has_rung: false,
            surplus: Surplus {
                over_run: zeros.clone(),
                when_checked: zeros.clone(),
                at_worst: zeros.clone(),
                with_top_degree: zeros,
            },
        }
    }

    /// The share of the way to the next checked time that this step stands for.
    fn weight_of_step(&self, start: f64, end: f64) -> f64 {
        let middle = start.midpoint(end);
        let Some(&next) = self.checked_times.iter().find(|&&time| time >= middle) else { return 0.0 };
        if next <= 0.0 {
            return 0.0;
        }
        let onsets_before = self.onsets.partition_point(|&onset| onset < middle);
        let Some(&onset) = self.onsets[..onsets_before].last() else { return (end - start) / next };
        let following = self.onsets.iter().find(|&&later| later > middle).map_or(next, |later| later.min(next));
        let settled = (end - onset) / (SETTLING_SHARE * (following - onset));
        (end - start) / next * settled.min(1.0).powi(self.settling_power)
    }

    pub fn add(&mut self, moment: &Moment, is_checked: bool) {
        let values = &moment.field.values;
        let now = extent_of(&moment.field, self.is_unbounded);
        let so_far = self.extent.map_or(now, |extent| extent.union(now));
        self.extent = Some(so_far);
        let size = now.peak().min(so_far.spread()).max(LEAST_SIZE * so_far.peak().min(so_far.spread()));
        let weight = self.weight_of_step(self.time_before, moment.time) + if is_checked { 1.0 } else { 0.0 };
        self.time_before = moment.time;
        // Beside other fields, one that is a constant would pass its rounding off as an error.
        let varies = size > 0.0 && so_far.spread() > self.least_variation * so_far.peak();
        if weight > 0.0 && varies {
            let squares = self.squares(moment, size);
            for (cell, &square) in squares.iter().enumerate() {
                self.surplus.over_run[cell] += weight * square;
                if is_checked {
                    self.surplus.when_checked[cell] += square;
                    self.surplus.at_worst[cell] = self.surplus.at_worst[cell].max(square);
                }
            }
            if is_checked {
                self.has_rung |= self.rings(moment, &squares, size);
                let from_top = squares_of(&self.modes_from_top, &moment.field.space, values, size);
                for (worst, square) in self.surplus.with_top_degree.iter_mut().zip(from_top) {
                    *worst = worst.max(square);
                }
            }
        }
        if self.can_ring {
            self.earlier.push_front(values.clone());
            self.earlier.truncate(2);
        }
    }

    /// For each cell, the mean square of a moment's surplus, in units of this `size`.
    pub fn squares(&self, moment: &Moment, size: f64) -> Vec<f64> {
        squares_of(&self.modes, &moment.field.space, &moment.field.values, size)
    }

    /// `squares` are those of this moment.
    fn rings(&self, moment: &Moment, squares: &[f64], size: f64) -> bool {
        if self.earlier.len() < 2 {
            return false;
        }
        let space = &moment.field.space;
        // (Uₙ − 2Uₙ₋₁ + Uₙ₋₂)/4 is the amplitude of what changes its sign with each step.
        let mut alternating = space.zeros();
        Sum::default()
            .add(0.25, &moment.field.values)
            .add(-0.5, &self.earlier[0])
            .add(0.25, &self.earlier[1])
            .store(&mut alternating);
        let negligible = NEGLIGIBLE_SHARE * largest(squares).sqrt() + ROUNDING;
        let mut of_cells = squares_of(&self.modes, space, &alternating, size).into_iter().zip(squares);
        of_cells.any(|(part, whole)| part.sqrt() > RINGING_SHARE * whole.sqrt() + negligible)
    }
}

/// For each cell, the mean square of these `modes` of the `values`, as a share of this `size`.
fn squares_of(modes: &[Vec<f64>], space: &Space, values: &[f64], size: f64) -> Vec<f64> {
    let mut local = vec![0.0; space.element.len()];
    let mut squares = Vec::with_capacity(space.mesh.cell_count());
    for cell in 0..space.mesh.cell_count() {
        for (entry, &dof) in local.iter_mut().zip(space.dofs.of_cell(cell)) {
            *entry = values[dof as usize];
        }
        let of_mode = |mode: &Vec<f64>| mode.iter().zip(&local).map(|(a, b)| a * b).sum::<f64>() / size;
        squares.push(modes.iter().map(|mode| of_mode(mode).powi(2)).sum());
    }
    squares
}

/// By Gram–Schmidt on the monomials, in the order of their degrees.
fn modes_above(lower_degree: usize, element: Element) -> Vec<Vec<f64>> {
    let cell = element.cell();
    let degree = element.degree();
    let rule = Quadrature::for_degree(cell, degree, 0);
    let centre = cell.centroid();
    let mut orthonormal: Vec<Vec<f64>> = Vec::new();
    let mut modes = Vec::new();
    for total in 0..=degree {
        let most_in_y = if cell.dimension() == 1 { 0 } else { total };
        for in_y in 0..=most_in_y {
            let monomial =
                |[x, y]: [f64; 2]| (x - centre[0]).powi((total - in_y) as i32) * (y - centre[1]).powi(in_y as i32);
            let mut vector: Vec<f64> = rule.iter().map(|(point, weight)| weight.sqrt() * monomial(point)).collect();
            // Twice, since once leaves much rounding at a high degree.
            for earlier in orthonormal.iter().chain(&orthonormal) {
                let overlap = dot(earlier, &vector);
                add_scaled(&mut vector, -overlap, earlier);
            }
            let length = dot(&vector, &vector).sqrt();
            scale(&mut vector, 1.0 / length);
            if total > lower_degree {
                let mut mode = vec![0.0; element.len()];
                for ((point, weight), value) in rule.iter().zip(&vector) {
                    for (entry, shape) in mode.iter_mut().zip(element.shapes(point)) {
                        *entry += weight.sqrt() * value * shape.value;
                    }
                }
                modes.push(mode);
            }
            orthonormal.push(vector);
        }
    }
    modes
}
