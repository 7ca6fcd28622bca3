//! Checks a point rule (left, right or trapezoid) before the first step: whether it resolves its kernel, and whether it
//! is stable on this mesh.
//!
//! For stability, the scheme is run on the scalar equation that the stiffest mode of the mesh obeys.

use std::collections::VecDeque;

use super::derivative::{self, Caputo, Derivative, caputo_history, store_increment};
use super::evolution::Evolution;
use super::state::{Histories, State};
use crate::error::Result;
use crate::expr::Var;
use crate::fem::Constraints;
use crate::linalg::{Matrix, Sum, dot, largest, noise};
use crate::memory::{History, MemoryRule, Remembered, Weighting};
use crate::problem::TimeSettings;
use crate::solve::block::Rate;
use crate::solve::operator::{Arguments, Operator};
use crate::warning::Warning;

/// The share of ∫|k| by which a point rule's weights may be off before that shows in a plot.
const VISIBLE_ERROR: f64 = 0.05;
/// The stiffest mode is tried with these shares of its stiffness, since an instability may need a moderate one. Each
/// share stands for about twice the wavelength of the one before.
const SHARES: [f64; SHARE_COUNT] = [1.0, 0.25, 0.06, 0.015];
const SHARE_COUNT: usize = 4;
/// A point rule is unstable if a mode grows this many times, and this many times more than with the product rule. A
/// stable rule may overshoot by less.
const UNSTABLE_GROWTH: f64 = 3.0;
/// Growth beyond this is not followed, so that it cannot overflow.
const ENORMOUS_GROWTH: f64 = 1e100;
/// The finest modes have nearly equal eigenvalues, so any mixture of them will do, and few iterations find one.
const POWER_ITERATIONS: usize = 20;
/// The scalar equation's histories are compressed to this. Only the order of magnitude of its growth counts.
const COARSE_TOLERANCE: f64 = 1e-5;

/// Warns if a point rule's weights miss the integral of its kernel.
pub(super) fn check_resolution(
    equation: &Evolution,
    time: &TimeSettings,
    histories: &mut Histories,
) -> Result<Option<Warning>> {
    let mut error = 0.0_f64;
    for (memory, history) in equation.memories.iter().zip(&mut histories.memories) {
        if memory.weighting.is_pointwise() {
            error = error.max(history.weights.quadrature_error().map_err(|error| error.at(memory.place()))?);
        }
    }
    if error > VISIBLE_ERROR {
        return Ok(Some(Warning::KernelUnresolvedInTime { rule: time.rule.name(), error }));
    }
    Ok(None)
}

/// `check_growth` with the coefficients of the middle of the run, if they change: growing ones may bring on an
/// instability later. A fault in them is for its own step to report. This leaves the equation at that time.
pub(super) fn check_growth_midway(equation: &mut Evolution, time: &TimeSettings, state: &State) -> Option<Warning> {
    let given = equation.galerkin.problem.equation;
    let of_memories = given.memory.iter().flat_map(|term| term.terms.all());
    let mut coefficients = of_memories.chain([&given.terms.capacity]);
    if !coefficients.any(|coefficient| coefficient.uses(Var::T)) {
        return None;
    }
    let middle_step = time.scheme.weights(&time.grid, time.grid.steps().div_ceil(2));
    equation.set_step(&middle_step).ok()?;
    check_growth(equation, time, state).ok()?
}

/// Runs the scheme on the mode that is stiffest for each memory term, with its point rule and with the product rule,
/// and warns if only the first grows. The operators are taken at their current time, and nonlinear ones are linearized
/// at the latest solution.
pub(super) fn check_growth(equation: &Evolution, time: &TimeSettings, state: &State) -> Result<Option<Warning>> {
    let galerkin = &equation.galerkin;
    let linearized = |operator: &Operator| {
        operator.linearized(Arguments::new(state.previous(), &state.now.links), &galerkin.pattern)
    };
    // A term that does not have `time.rule` has the product rule, so these all have the same.
    for memory in equation.memories.iter().filter(|memory| memory.weighting.is_pointwise()) {
        let masses = linearized(&equation.capacity).diagonal();
        let Some(z) = stiffest_mode(&linearized(&memory.operator), &masses, &galerkin.constraints) else { continue };
        let on_mode = |operator: &Operator| dot(&z, &linearized(operator).times(&z));
        let scalar = ScalarEquation {
            time,
            fractional_order: galerkin.problem.equation.fractional_order,
            capacity: on_mode(&equation.capacity),
            stiffness: galerkin.operators().filter(|operator| !operator.is_load()).map(on_mode).sum(),
            memories: equation.memories.iter().map(|memory| on_mode(&memory.operator)).collect(),
            histories: &state.histories.memories,
        };
        let growth = scalar.growth(time.rule)?;
        if growth > UNSTABLE_GROWTH && growth > UNSTABLE_GROWTH * scalar.growth(MemoryRule::Product)? {
            return Ok(Some(Warning::Unstable { scheme: time.scheme.name, rule: time.rule.name(), growth }));
        }
    }
    Ok(None)
}

/// The z with the largest |λ| in matrix·z = λ·diag(masses)·z, by power iteration. `None` if the matrix or the masses
/// are zero.
fn stiffest_mode(matrix: &Matrix, masses: &[f64], constraints: &Constraints) -> Option<Vec<f64>> {
    let mut z = vec![0.0; masses.len()];
    for dof in constraints.free() {
        z[dof] = noise(dof) - 0.5;
    }
    let mut image = vec![0.0; masses.len()];
    for _ in 0..POWER_ITERATIONS {
        Sum::default().add_product(1.0, matrix, &z).store_rows(constraints.free(), &mut image);
        for (entry, &mass) in image.iter_mut().zip(masses) {
            *entry = if mass > 0.0 { *entry / mass } else { 0.0 };
        }
        let size = largest(&image);
        if !size.is_normal() {
            return None;
        }
        for (entry, value) in z.iter_mut().zip(&image) {
            *entry = value / size;
        }
    }
    Some(z)
}

/// The equation on one mode z, with zᵀ·operator·z for each operator and no source.
struct ScalarEquation<'a> {
    time: &'a TimeSettings,
    fractional_order: Option<f64>,
    capacity: f64,
    /// Of the terms without memory.
    stiffness: f64,
    /// Of each memory term.
    memories: Vec<f64>,
    /// The run's history for each, which lends its kernel.
    histories: &'a [History],
}

/// One equation slope·v + offset = 0 for each of `SHARES`.
#[derive(Default)]
struct ScalarSystem {
    slopes: [f64; SHARE_COUNT],
    offsets: [f64; SHARE_COUNT],
}

impl ScalarSystem {
    /// Adds size·rate.
    fn add(&mut self, size: f64, rate: Rate) {
        for k in 0..SHARE_COUNT {
            self.slopes[k] += size * rate.slope;
            self.offsets[k] -= size * rate.slope * rate.origin[k];
        }
    }

    fn solve(&self) -> [f64; SHARE_COUNT] {
        std::array::from_fn(|k| -self.offsets[k] / self.slopes[k])
    }
}

impl ScalarEquation<'_> {
    /// The largest |u| of the run from u = 1, over `SHARES`, with this `rule` in the place of the point rule.
    fn growth(&self, rule: MemoryRule) -> Result<f64> {
        let grid = &self.time.grid;
        let mut histories = self.start_histories(rule)?;
        let mut derivative = Derivative::default();
        let mut previous = vec![1.0; SHARE_COUNT];
        let mut earlier = VecDeque::new();
        let mut peak = 1.0_f64;
        for n in 1..=grid.steps() {
            let step = self.time.scheme.weights(grid, n);
            for history in histories.all_mut() {
                history.begin_step()?;
            }
            let mut system =
                ScalarSystem { slopes: SHARES.map(|share| share * self.stiffness), ..ScalarSystem::default() };
            let caputo = Caputo::new(self.time, n, self.fractional_order, histories.caputo.as_ref());
            derivative.begin_step(&step, &previous, earlier.iter(), caputo);
            system.add(self.capacity, derivative.rate(&previous));
            for (history, &size) in histories.memories.iter().zip(&self.memories) {
                add_memory(&mut system, size, history, derivative::increment(&step, &previous));
            }
            let v = system.solve();
            let [of_v, of_previous] = step.weights_in_u();
            let u: Vec<f64> = (0..SHARE_COUNT).map(|k| of_v * v[k] + of_previous * previous[k]).collect();

            for history in histories.all_mut() {
                match history.weights.weighting().remembered() {
                    Remembered::Blend => history.end_step().copy_from_slice(&v),
                    Remembered::Solution => history.end_step().copy_from_slice(&u),
                    Remembered::Increment => store_increment(&u, &previous, history.end_step()),
                }
            }
            peak = peak.max(largest(&u));
            if peak > ENORMOUS_GROWTH {
                break;
            }
            earlier.push_front(std::mem::replace(&mut previous, u));
            earlier.truncate(self.time.scheme.reach);
        }
        Ok(peak)
    }

    /// These histories hold u itself, and not its product with an operator.
    fn start_histories(&self, rule: MemoryRule) -> Result<Histories> {
        let mut memories = Vec::new();
        for of_run in self.histories {
            let own = of_run.weights.weighting();
            let weighting = if own.is_pointwise() { Weighting::of_values(rule, self.time.scheme) } else { own };
            let mut history =
                History::new(of_run.weights.with_weighting(weighting), SHARE_COUNT, Some(COARSE_TOLERANCE));
            if weighting.is_pointwise() {
                history.set_initial(vec![1.0; SHARE_COUNT]);
            }
            memories.push(history);
        }
        let caputo = caputo_history(self.time, self.fractional_order, SHARE_COUNT)?;
        Ok(Histories { caputo, memories, upwind: Vec::new() })
    }
}

/// Adds size·(W[n][n]·(V, or the increment) + past). A capacity is not scaled by the share, since it does not grow
/// with the wavenumber.
fn add_memory(system: &mut ScalarSystem, size: f64, history: &History, increment: Rate) {
    let mut past = [0.0; SHARE_COUNT];
    let mut sum = Sum::default();
    history.add_past(1.0, &mut sum);
    sum.store(&mut past);
    if history.weights.weighting().acts_on_values() {
        for k in 0..SHARE_COUNT {
            system.slopes[k] += size * SHARES[k] * history.newest_weight();
            system.offsets[k] += size * SHARES[k] * past[k];
        }
    } else {
        system.add(size * history.newest_weight(), increment);
        for (offset, past) in system.offsets.iter_mut().zip(past) {
            *offset += size * past;
        }
    }
}
