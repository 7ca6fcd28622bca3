//! Evaluates formulas at all the quadrature points of a domain, in batches on all threads.
//!
//! Within a batch every array runs over the cells fastest, so that the loops over them become vector instructions.
//! Results are collected in order, so they do not depend on the number of threads.

use std::cell::Cell;
use std::f64::consts::TAU;

use multiversion::multiversion;
use rayon::prelude::*;

use super::Domain;
use super::domain::Patch;
use super::element::Shape;
use crate::expr::{Expr, Inputs, Program, Values, Var, Vars};
use crate::linalg::{add_scaled, largest};
use crate::mesh::{Facet, cross};

/// The cells of a batch.
pub(super) const BATCH: usize = 128;
/// The most results that wait to be collected.
const WAVE: usize = 1 << 17;

/// The time, and the coefficients of u and of ∂u/∂t where a formula needs them.
#[derive(Clone, Copy, Default)]
pub(crate) struct State<'a> {
    pub time: f64,
    pub u: &'a [f64],
    pub rate: &'a [f64],
}

impl State<'_> {
    pub fn at(time: f64) -> Self {
        Self { time, u: &[], rate: &[] }
    }
}

/// The values at which a formula was not finite.
#[derive(Debug)]
pub(crate) struct NotFinite(pub Box<Values>);

/// What does not change on some cells of a patch.
#[derive(Default)]
pub(super) struct Geometry {
    pub cells: usize,
    /// For each point and cell: the rule's weight times the measure.
    pub weights: Vec<f64>,
    /// For x and for y, the derivatives of both reference coordinates on each cell.
    inverse: [[Vec<f64>; 2]; 2],
    /// x and y, then the zone and the normal if a formula needs them.
    places: [Vec<f64>; 5],
    hoisted: Vec<f64>,
}

const PLACES: [Var; 5] = [Var::X, Var::Y, Var::Zone, Var::NormalX, Var::NormalY];
const UNKNOWNS: [Var; 4] = [Var::U, Var::Ux, Var::Uy, Var::Rate];

#[derive(Default)]
struct Scratch {
    geometry: Geometry,
    unknowns: [Vec<f64>; 4],
    values: Vec<f64>,
}

thread_local! {
    static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) };
    static RESULTS: Cell<Vec<f64>> = const { Cell::new(Vec::new()) };
}

pub(crate) struct Sweep {
    pub(super) domain: Domain,
    program: Program,
    gradients: bool,
    /// For each patch and batch, if the sweep is to be repeated.
    cached: Option<Vec<Vec<Geometry>>>,
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_slopes(target: &mut [f64], shape: Shape, inverse: &[Vec<f64>; 2], factors: &[f64]) {
    for ((target, factor), (first, second)) in target.iter_mut().zip(factors).zip(inverse[0].iter().zip(&inverse[1])) {
        *target += factor * (shape[1] * first + shape[2] * second);
    }
}

impl Geometry {
    fn fill(&mut self, domain: &Domain, patch: &Patch, cells: &[u32], vars: Vars, gradients: bool) {
        let (space, count) = (&*domain.space, cells.len());
        let (mut frames, mut measures) = ([[0.0; BATCH]; 6], [0.0; BATCH]);
        let mut labels = [[0.0; BATCH]; 3];
        for (k, &cell) in cells.iter().enumerate() {
            let (origin, [first, second]) = space.mesh.frame(cell as usize);
            frames
                .iter_mut()
                .zip([origin, first, second].as_flattened())
                .for_each(|(column, &value)| column[k] = value);
            measures[k] = cross(first, second) / space.mesh.dimension as f64;
            labels[0][k] = f64::from(space.zones[cell as usize]);
            if let Some(side) = patch.side {
                (measures[k], [labels[1][k], labels[2][k]]) = space.mesh.facet_measure_and_normal(Facet { cell, side });
            }
        }
        self.cells = count;
        self.places.iter_mut().chain(self.inverse.as_flattened_mut()).chain([&mut self.weights]).for_each(Vec::clear);
        for ([a, b], weight) in patch.rule.nodes() {
            let frames = &frames;
            let coordinate =
                |axis: usize, k: usize| frames[axis][k] + (a * frames[2 + axis][k] + b * frames[4 + axis][k]);
            for (index, column) in
                self.places.iter_mut().enumerate().filter(|(index, _)| *index < 2 || vars.has(PLACES[*index]))
            {
                match index {
                    0 | 1 => column.extend((0..count).map(|k| coordinate(index, k))),
                    _ => column.extend(&labels[index - 2][..count]),
                }
            }
            let turn = |k: usize| if space.axisymmetric { TAU * coordinate(0, k) } else { 1.0 };
            self.weights.extend((0..count).map(|k| weight * measures[k] * turn(k)));
        }
        if gradients {
            let [_, _, ax, ay, bx, by] = &frames;
            for (column, (sign, source)) in
                self.inverse.as_flattened_mut().iter_mut().zip([(1.0, by), (-1.0, ay), (-1.0, bx), (1.0, ax)])
            {
                column.extend((0..count).map(|k| sign * source[k] / (ax[k] * by[k] - ay[k] * bx[k])));
            }
        }
    }

    /// target += factors × a shape function's value (`part` 0), or its derivative by x (1) or y (2), on each cell.
    #[inline]
    pub fn add_shape(&self, shape: Shape, part: usize, factors: &[f64], target: &mut [f64]) {
        match part {
            0 => add_scaled(target, shape[0], factors),
            _ => add_slopes(target, shape, &self.inverse[part - 1], factors),
        }
    }

    fn inputs(&self, time: f64) -> Inputs<'_> {
        let mut inputs = Inputs::at_time(time);
        PLACES.iter().zip(&self.places).for_each(|(&var, column)| inputs.set_column(var, column));
        (0..)
            .zip(self.hoisted.chunks_exact(self.weights.len()))
            .for_each(|(slot, column)| inputs.set_column(Var::Hoisted(slot), column));
        inputs
    }
}

impl Sweep {
    pub fn new(domain: &Domain, formulas: &[Expr]) -> Self {
        Self::with_options(domain, formulas, false, false)
    }

    /// A sweep that keeps its points, and the costly parts of its formulas that depend on the place alone.
    pub fn repeated(domain: &Domain, formulas: &[Expr]) -> Self {
        Self::with_options(domain, formulas, false, true)
    }

    pub(super) fn with_options(domain: &Domain, formulas: &[Expr], gradients: bool, repeated: bool) -> Self {
        let mut hoisted = Vec::new();
        let formulas: Vec<Expr> = formulas
            .iter()
            .map(|formula| if repeated { formula.hoist(&mut hoisted) } else { formula.clone() })
            .collect();
        let (program, hoisted) = (Program::new(&formulas), Program::new(&hoisted));
        let gradients = gradients || program.vars().meets(Vars::of(&[Var::Ux, Var::Uy]));
        let prepare = |patch: &Patch, cells: &[u32]| {
            let mut geometry = Geometry::default();
            geometry.fill(domain, patch, cells, program.vars().and(hoisted.vars()), gradients);
            geometry.hoisted = hoisted.values(&geometry.inputs(0.0), geometry.weights.len());
            geometry
        };
        let batches = |patch: &Patch| patch.list.cells.par_chunks(BATCH).map(|cells| prepare(patch, cells)).collect();
        let cached = repeated.then(|| domain.patches.iter().map(batches).collect());
        Self { domain: domain.clone(), program, gradients, cached }
    }

    /// Calls `local(patch, geometry, values, results)` on each batch, for `width` results a cell, and then
    /// `collect(cells, unknowns, results)` on each in order. The values are the formulas' times the weights.
    pub(super) fn run(
        &self,
        state: &State,
        width: usize,
        local: impl Fn(&Patch, &Geometry, &[f64], &mut [f64]) + Sync,
        mut collect: impl FnMut(&[u32], &[u32], &[f64]),
    ) -> Result<(), NotFinite> {
        let (mut results, batches_per_wave) = (RESULTS.take(), (WAVE / (width * BATCH)).max(1));
        let size = self.domain.space.element.len();
        for (index, patch) in self.domain.patches.iter().enumerate() {
            for (wave, cells) in patch.list.cells.chunks(batches_per_wave * BATCH).enumerate() {
                let of_cells = &patch.list.unknowns[wave * batches_per_wave * BATCH * size..][..cells.len() * size];
                results.resize(results.len().max(cells.len() * width), 0.0);
                let work = |(batch, (cells, results)): (usize, (&[u32], &mut [f64]))| {
                    let mut scratch = SCRATCH.take().unwrap_or_default();
                    let Scratch { geometry, unknowns, values } = &mut *scratch;
                    if self.cached.is_none() {
                        geometry.fill(&self.domain, patch, cells, self.program.vars(), self.gradients);
                    }
                    let geometry = self
                        .cached
                        .as_ref()
                        .map_or(&*geometry, |cached| &cached[index][wave * batches_per_wave + batch]);
                    self.interpolate(state, patch, &of_cells[batch * BATCH * size..], geometry, unknowns);
                    let failure = self.evaluate(state.time, geometry, unknowns, values).err();
                    results.fill(0.0);
                    local(patch, geometry, values, results);
                    SCRATCH.set(Some(scratch));
                    failure
                };
                let batches = cells.par_chunks(BATCH).zip(results[..cells.len() * width].par_chunks_mut(BATCH * width));
                if let Some(failure) = batches.enumerate().with_min_len(8).find_map_first(work) {
                    return Err(failure);
                }
                let batches = cells.chunks(BATCH).zip(of_cells.chunks(BATCH * size)).zip(results.chunks(BATCH * width));
                batches.for_each(|((cells, unknowns), results)| collect(cells, unknowns, results));
            }
        }
        RESULTS.set(results);
        Ok(())
    }

    /// u, its gradient and its rate at the points, as far as the formulas use them.
    fn interpolate(
        &self,
        state: &State,
        patch: &Patch,
        of_cells: &[u32],
        geometry: &Geometry,
        unknowns: &mut [Vec<f64>; 4],
    ) {
        let (space, vars) = (&self.domain.space, self.program.vars());
        for (&var, column) in UNKNOWNS.iter().zip(unknowns.iter_mut()) {
            column.clear();
            column.resize(if vars.has(var) { geometry.weights.len() } else { 0 }, 0.0);
        }
        let (of_u, of_rate) = unknowns.split_at_mut(3);
        for (source, columns) in [(state.u, of_u), (state.rate, of_rate)] {
            for local in (0..space.element.len()).filter(|_| vars.meets(Vars::SOLUTION) && !source.is_empty()) {
                let mut coefficients = [0.0; BATCH];
                for (coefficient, of_cell) in coefficients.iter_mut().zip(of_cells.chunks_exact(space.element.len())) {
                    *coefficient = source[of_cell[local] as usize];
                }
                for (part, column) in columns.iter_mut().enumerate() {
                    for (point, target) in column.chunks_exact_mut(geometry.cells).enumerate() {
                        geometry.add_shape(
                            patch.trial[point * space.element.len() + local],
                            part,
                            &coefficients,
                            target,
                        );
                    }
                }
            }
        }
    }

    fn evaluate(
        &self,
        time: f64,
        geometry: &Geometry,
        unknowns: &[Vec<f64>; 4],
        values: &mut Vec<f64>,
    ) -> Result<(), NotFinite> {
        let (mut inputs, points) = (geometry.inputs(time), geometry.weights.len());
        UNKNOWNS.iter().zip(unknowns).for_each(|(&var, column)| inputs.set_column(var, column));
        values.resize(points * self.program.outputs(), 0.0);
        self.program.evaluate(&inputs, values);
        if !largest(values).is_finite() {
            let at = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
            return Err(NotFinite(Box::new(inputs.point(at % points))));
        }
        for values in values.chunks_exact_mut(points) {
            values.iter_mut().zip(&geometry.weights).for_each(|(value, weight)| *value *= weight);
        }
        Ok(())
    }

    /// Calls `visit(cell, formula, result)` with each formula's integral, or else its mean, over each cell or facet.
    fn for_each_result(
        &self,
        state: &State,
        mean: bool,
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Result<(), NotFinite> {
        let local = |_: &Patch, geometry: &Geometry, values: &[f64], results: &mut [f64]| {
            let add_points = |values: &[f64], sums: &mut [f64]| {
                values.chunks_exact(geometry.cells).for_each(|at_point| add_scaled(sums, 1.0, at_point));
            };
            let mut measures = [0.0; BATCH];
            add_points(&geometry.weights, &mut measures);
            for (values, results) in
                values.chunks_exact(geometry.weights.len()).zip(results.chunks_exact_mut(geometry.cells))
            {
                add_points(values, results);
                if mean {
                    results.iter_mut().zip(measures).for_each(|(result, measure)| *result /= measure);
                }
            }
        };
        self.run(state, self.program.outputs(), local, |cells, _, results| {
            for (formula, results) in results.chunks_exact(cells.len()).take(self.program.outputs()).enumerate() {
                cells.iter().zip(results).for_each(|(&cell, &result)| visit(cell as usize, formula, result));
            }
        })
    }

    /// Calls `visit(cell, formula, mean)` for each formula on each cell.
    pub fn for_each_mean(&self, state: &State, visit: impl FnMut(usize, usize, f64)) -> Result<(), NotFinite> {
        self.for_each_result(state, true, visit)
    }

    /// The integral of the one formula over the whole domain.
    pub fn integral(&self, state: &State) -> Result<f64, NotFinite> {
        let mut total = 0.0;
        self.for_each_result(state, false, |_, _, integral| total += integral)?;
        Ok(total)
    }
}
