//! Evaluates formulas at all the quadrature points of a domain, in batches on all threads.
//!
//! The threads work on a wave of batches, and then one thread collects that wave's results in order. So sums do not
//! depend on the number of threads. A patch is the cells, or the facets of one side, that share a rule.

use std::cell::Cell;

use rayon::prelude::*;

use super::batch::{BATCH, Batch, Needs};
use super::domain::{BatchCells, CellPart, Domain, Patch};
use super::form::Part;
use super::sites::NotFinite;
use super::sweep_input::{PointValues, SweepInput, interpolate_links};
use crate::expr::{Expr, Inputs, IntegralOverU, Program, Var, Vars};
use crate::linalg::{Amount, add_scaled, largest, multiply};

/// A wave has about this many numbers as results: a megabyte, which is still in the cache when it is collected.
const RESULTS_PER_WAVE: usize = 1 << 17;
/// Batches below which a second thread costs more than it saves.
const BATCHES_PER_TASK: usize = 8;
/// A wave of a few batches with many results each is still cut into this many tasks.
const FEWEST_TASKS: usize = 4;

/// How often a sweep will run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reuse {
    /// Seldom: it maps its points anew each time.
    Seldom,
    /// At every step: it keeps its points, and the costly subexpressions that depend on the place alone.
    Often,
}

pub(crate) struct Sweep {
    pub(super) domain: Domain,
    program: Program,
    /// If there is one, the program gives only the length of its range.
    integral: Option<IntegralOverU>,
    /// All that it uses.
    vars: Vars,
    /// The parts of links that the program reads.
    linked_vars: Vec<Var>,
    needs: Needs,
    /// The batches of each patch, if they are kept.
    kept: Option<Vec<Vec<Batch>>>,
}

/// One batch with the formulas evaluated on it.
pub(super) struct Evaluated<'a> {
    pub patch: &'a Patch,
    pub batch: &'a Batch,
    /// One formula after another at all the points, times the weights.
    values: &'a [f64],
}

impl Evaluated<'_> {
    /// A formula's weighted values: for each point of the rule, those on all the cells.
    pub fn by_point(&self, formula: usize) -> impl Iterator<Item = &[f64]> {
        self.values[formula * self.batch.len()..][..self.batch.len()].chunks_exact(self.batch.cell_count)
    }
}

/// What one thread needs for a batch.
#[derive(Default)]
struct Workspace {
    batch: Batch,
    own: PointValues,
    /// One for each of `Sweep::linked_vars`.
    linked: Vec<Vec<f64>>,
    /// Of the formulas.
    values: Vec<f64>,
}

// These are taken out while in use, since a thread that waits for others may take up the work of another sweep.
thread_local! {
    static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
    static RESULTS: Cell<Vec<f64>> = const { Cell::new(Vec::new()) };
}

impl Sweep {
    pub fn new(domain: &Domain, formulas: &[Expr], reuse: Reuse) -> Self {
        Self::for_parts(domain, formulas, &[], reuse)
    }

    /// Its one formula is ∫ integrand dw, with w for u, from u to u + `length`.
    pub fn over_u(domain: &Domain, integrand: &Expr, length: &Expr, reuse: Reuse) -> Self {
        Self::build(domain, std::slice::from_ref(length), Some(IntegralOverU::new(integrand)), &[], reuse)
    }

    /// A sweep that also takes these `parts` of shape functions.
    pub(super) fn for_parts(domain: &Domain, formulas: &[Expr], parts: &[Part], reuse: Reuse) -> Self {
        Self::build(domain, formulas, None, parts, reuse)
    }

    fn build(
        domain: &Domain,
        formulas: &[Expr],
        integral: Option<IntegralOverU>,
        parts: &[Part],
        reuse: Reuse,
    ) -> Self {
        let mut subexpressions = Vec::new();
        let remainders: Vec<Expr> = match reuse {
            Reuse::Seldom => formulas.to_vec(),
            Reuse::Often => formulas.iter().map(|formula| formula.hoist(&mut subexpressions)).collect(),
        };
        let program = Program::new(&remainders);
        let hoisted = Program::new(&subexpressions);
        let of_integral = integral.as_ref().map_or(Vars::NONE, IntegralOverU::vars);
        let vars = program.vars().union(hoisted.vars()).union(of_integral);
        let linked_vars = program.linked_vars();
        let is_read =
            |part: Part| vars.contains(part.of_u()) || linked_vars.iter().any(|&var| Part::in_var(var) == Some(part));
        let taken = || Part::ALL.into_iter().filter(|&part| parts.contains(&part) || is_read(part));
        let needs = Needs {
            gradients: taken().any(Part::is_derivative),
            curvatures: taken().any(|part| part.two_axes().is_some()),
            metrics: vars.intersects(Vars::of(&Var::METRIC)),
            normals: vars.intersects(Vars::of(&[Var::NormalX, Var::NormalY])),
            zones: vars.contains(Var::Zone),
        };
        let mut sweep = Self { domain: domain.clone(), program, integral, vars, linked_vars, needs, kept: None };
        if reuse == Reuse::Often {
            sweep.kept = Some(domain.patches.iter().map(|patch| sweep.batches_to_keep(patch, &hoisted)).collect());
        }
        sweep
    }

    fn batches_to_keep(&self, patch: &Patch, hoisted: &Program) -> Vec<Batch> {
        let of_integral = self.integral.as_ref().map_or(Vars::NONE, IntegralOverU::vars);
        let reads_coordinates = self.program.vars().union(of_integral).intersects(Vars::of(&[Var::X, Var::Y]));
        let prepare = |cells: &[u32]| {
            let mut batch = Batch::default();
            self.map_batch(patch, cells, &mut batch);
            batch.hoisted = hoisted.values(&batch.inputs(0.0), batch.len());
            if !reads_coordinates {
                batch.coordinates = Default::default();
            }
            batch
        };
        patch.list.cells.par_chunks(BATCH).map(prepare).collect()
    }

    fn map_batch(&self, patch: &Patch, cells: &[u32], batch: &mut Batch) {
        let space = &self.domain.space;
        space.mapping.map_batch(cells, patch.over.side(), &patch.rule, self.needs, batch);
        if patch.over == CellPart::Point {
            batch.weights.fill(1.0);
        }
        if self.needs.metrics {
            let metrics: Vec<[f64; 3]> = cells.iter().map(|&cell| space.mapping.metric(cell as usize)).collect();
            for (entry, column) in batch.metrics.iter_mut().enumerate() {
                for _ in 0..patch.rule.len() {
                    column.extend(metrics.iter().map(|metric| metric[entry]));
                }
            }
        }
        if self.needs.zones {
            batch.zones.extend(cells.iter().map(|&cell| f64::from(space.zones[cell as usize])));
            for _ in 1..patch.rule.len() {
                batch.zones.extend_from_within(..cells.len());
            }
        }
    }

    /// Calls `compute` on each batch, on any thread, to add up `width` results for each cell. Then it calls `collect`
    /// on each batch in order. A batch's results are the first of every cell, then the second, and so on.
    pub(super) fn run(
        &self,
        input: &SweepInput,
        width: usize,
        compute: impl Fn(&Evaluated, &mut [f64]) + Sync,
        mut collect: impl FnMut(&BatchCells, &[f64]),
    ) -> Result<(), NotFinite> {
        let batches_per_wave = (RESULTS_PER_WAVE / (width * BATCH)).max(1);
        let batches_per_task = (batches_per_wave / FEWEST_TASKS).clamp(1, BATCHES_PER_TASK);
        let mut storage = RESULTS.take();
        for (patch_index, patch) in self.domain.patches.iter().enumerate() {
            for (wave, cells) in patch.list.cells.chunks(batches_per_wave * BATCH).enumerate() {
                let first_batch = wave * batches_per_wave;
                storage.resize(storage.len().max(cells.len() * width), 0.0);
                let results = &mut storage[..cells.len() * width];

                let tasks = results.par_chunks_mut(BATCH * width).enumerate().with_min_len(batches_per_task);
                let first_failure = tasks.find_map_first(|(index, results)| {
                    results.fill(0.0);
                    self.evaluate(input, patch_index, first_batch + index, |evaluated| compute(evaluated, results))
                        .err()
                });
                if let Some(failure) = first_failure {
                    return Err(failure);
                }

                for (index, results) in results.chunks(BATCH * width).enumerate() {
                    collect(&patch.cells_of_batch(first_batch + index), results);
                }
            }
        }
        RESULTS.set(storage);
        Ok(())
    }

    /// Evaluates the formulas on one batch, and gives them to `then`.
    fn evaluate(
        &self,
        input: &SweepInput,
        patch_index: usize,
        batch_index: usize,
        then: impl FnOnce(&Evaluated),
    ) -> Result<(), NotFinite> {
        let patch = &self.domain.patches[patch_index];
        let cells = patch.cells_of_batch(batch_index);
        let mut workspace = WORKSPACE.take().unwrap_or_default();
        let Workspace { batch, own, linked, values } = &mut *workspace;
        let batch = match &self.kept {
            Some(kept) => &kept[patch_index][batch_index],
            None => {
                self.map_batch(patch, cells.cells, batch);
                batch
            }
        };

        own.fill(input, self.vars, patch, &cells, batch);
        let links = interpolate_links(input, &self.linked_vars, patch, cells.cells, batch, linked);
        let mut inputs = batch.inputs(input.time);
        inputs.set_links(&links);
        own.give_to(&mut inputs);

        values.resize(batch.len() * self.program.formula_count(), 0.0);
        self.program.evaluate(&inputs, values);
        if let Some(integral) = &self.integral {
            integral.evaluate(&inputs, values);
        }
        if !largest(values).is_finite() {
            let index = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
            return Err(self.not_finite(patch, cells.cells, &inputs, index % batch.len()));
        }
        for of_formula in values.chunks_exact_mut(batch.len()) {
            multiply(of_formula, &batch.weights);
        }

        then(&Evaluated { patch, batch, values });
        WORKSPACE.set(Some(workspace));
        Ok(())
    }

    /// The failure at this point of the batch that has these `cells`.
    fn not_finite(&self, patch: &Patch, cells: &[u32], inputs: &Inputs, point: usize) -> NotFinite {
        let mut at = inputs.point(point);
        // A batch that is kept may have dropped its coordinates.
        let mut mapped = Batch::default();
        self.map_batch(patch, cells, &mut mapped);
        at.set(Var::X, mapped.coordinates[0][point]);
        at.set(Var::Y, mapped.coordinates[1][point]);
        // The start of an integral's range is a solution that has been accepted, so its end is at fault.
        if self.integral.is_some() {
            at.set(Var::U, at.get(Var::U) + at.get(Var::Rate));
        }
        NotFinite { at: Box::new(at) }
    }

    /// The integral of the first formula over the whole domain, as the sum of those over the cells. Any other formulas
    /// add to its gross amount.
    pub fn integral(&self, input: &SweepInput) -> Result<Amount, NotFinite> {
        let compute = |evaluated: &Evaluated, results: &mut [f64]| {
            for (formula, integrals) in results.chunks_exact_mut(evaluated.batch.cell_count).enumerate() {
                for (at_point, &share) in evaluated.by_point(formula).zip(&evaluated.patch.test_sums) {
                    add_scaled(integrals, share, at_point);
                }
            }
        };
        let mut total = Amount::default();
        self.run(input, self.program.formula_count(), compute, |batch, results| {
            let (of_first, of_others) = results.split_at(batch.cells.len());
            total += Amount::sum_of(of_first);
            total.gross += Amount::sum_of(of_others).gross;
        })?;
        Ok(total)
    }

    /// Stores the first formula at the points of one cell after another. The domain must be all cells, with one rule.
    pub fn sample(&self, input: &SweepInput, samples: &mut [f64]) -> Result<(), NotFinite> {
        let per_cell = samples.len() / self.domain.space.mesh.cell_count();
        let compute = |evaluated: &Evaluated, results: &mut [f64]| {
            for ((result, value), weight) in results.iter_mut().zip(evaluated.values).zip(&evaluated.batch.weights) {
                *result = value / weight;
            }
        };
        self.run(input, per_cell, compute, |batch, results| {
            for (point, values) in results.chunks_exact(batch.cells.len()).enumerate() {
                for (&cell, &value) in batch.cells.iter().zip(values) {
                    samples[cell as usize * per_cell + point] = value;
                }
            }
        })
    }

    /// Calls `visit(cell, formula, mean)` for each formula on each cell.
    pub fn for_each_mean(&self, input: &SweepInput, mut visit: impl FnMut(usize, usize, f64)) -> Result<(), NotFinite> {
        let compute = |evaluated: &Evaluated, results: &mut [f64]| {
            let count = evaluated.batch.cell_count;
            let measures = &mut [0.0; BATCH][..count];
            add_points(evaluated.batch.weights.chunks_exact(count), measures);
            for (formula, means) in results.chunks_exact_mut(count).enumerate() {
                add_points(evaluated.by_point(formula), means);
                for (mean, measure) in means.iter_mut().zip(measures.iter()) {
                    *mean /= measure;
                }
            }
        };
        self.run(input, self.program.formula_count(), compute, |batch, results| {
            for (formula, means) in results.chunks_exact(batch.cells.len()).enumerate() {
                for (&cell, &mean) in batch.cells.iter().zip(means) {
                    visit(cell as usize, formula, mean);
                }
            }
        })
    }
}

/// Adds up, for each cell, the values at its points.
fn add_points<'a>(by_point: impl Iterator<Item = &'a [f64]>, sums: &mut [f64]) {
    for at_point in by_point {
        add_scaled(sums, 1.0, at_point);
    }
}
