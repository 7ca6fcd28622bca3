//! Warnings about the scheme itself: a kernel that a point rule does not resolve, an instability, and ringing.

use super::derivative::Derivative;
use super::galerkin::Galerkin;
use super::operator::Operator;
use super::stepper::Memory;
use crate::error::{Result, short};
use crate::linalg::{Matrix, Sum, dot, largest, noise};
use crate::memory::{History, Rule, Weighting, Weights};
use crate::problem::{Problem, Scheme, Time};

/// The share of ∫|k| by which a point rule's weights may be off.
const VISIBLE: f64 = 0.05;
/// The stiffest mode's eigenvalues are also tried at these shares, since an instability may need a moderate one.
const SHARES: [f64; 4] = [1.0, 0.25, 0.06, 0.015];

pub(super) fn unresolved_kernels(time: &Time, memories: &mut [Memory]) -> Result<Option<String>> {
    let mut worst = 0.0_f64;
    for memory in memories.iter_mut().filter(|memory| memory.uses_point_rule()) {
        worst = worst.max(memory.history.weights.quadrature_error().map_err(|error| error.at(memory.place))?);
    }
    Ok((worst > VISIBLE).then(|| {
        format!(
            "the {} rule does not resolve the kernel at this step: its weights are {:.0}% off the kernel's \
             integral; use quadrature = \"product\"",
            time.rule_name(),
            100.0 * worst
        )
    }))
}

/// One mode z of the mesh, as the numbers zᵀ·operator·z.
struct Mode {
    capacity: f64,
    own: f64,
    memories: Vec<f64>,
}

/// Runs the scheme on the mode that is stiffest for each memory term, with its point rule and with `product`.
/// Nonlinear terms are linearized at `u`.
pub(super) fn instability(
    galerkin: &Galerkin,
    time: &Time,
    capacity: &Operator,
    memories: &[Memory],
    u: &[f64],
) -> Result<Option<String>> {
    let order = galerkin.problem.equation.fractional_order;
    for memory in memories.iter().filter(|memory| memory.uses_point_rule()) {
        let linearized = |operator: &Operator| operator.linearized(u, &galerkin.pattern);
        let Some(z) =
            stiffest_mode(&linearized(&memory.operator), &linearized(capacity).diagonal(), galerkin.space.free)
        else {
            continue;
        };
        let quotient = |operator: &Operator| dot(&z, &linearized(operator).times(&z));
        let mode = Mode {
            capacity: quotient(capacity),
            own: galerkin.operators.iter().filter(|operator| !operator.is_load()).map(quotient).sum(),
            memories: memories.iter().map(|memory| quotient(&memory.operator)).collect(),
        };
        let growth = peak(&mode, time, order, memories, time.rule)?;
        if growth > 3.0 && growth > 3.0 * peak(&mode, time, order, memories, Rule::Product)? {
            return Ok(Some(format!(
                "{} with the {} rule is unstable on this mesh and step: it amplifies the finest modes about \
                 {growth:.0e} times; use quadrature = \"product\"",
                time.scheme_name(),
                time.rule_name()
            )));
        }
    }
    Ok(None)
}

/// By power iteration, with the capacity's diagonal for its matrix.
fn stiffest_mode(matrix: &Matrix, diagonal: &[f64], free: usize) -> Option<Vec<f64>> {
    let mut z: Vec<f64> =
        (0..diagonal.len()).map(|index| if index < free { noise(index) - 0.5 } else { 0.0 }).collect();
    let mut image = vec![0.0; free];
    for _ in 0..20 {
        Sum::default().add_product(1.0, matrix, &z).store(&mut image);
        image.iter_mut().zip(diagonal).for_each(|(entry, mass)| *entry = if *mass > 0.0 { *entry / mass } else { 0.0 });
        let size = Some(largest(&image)).filter(|size| size.is_normal())?;
        z.iter_mut().zip(&image).for_each(|(entry, value)| *entry = value / size);
    }
    Some(z)
}

/// The largest |u| of the scalar problem from u = 1, at each of `SHARES`.
fn peak(mode: &Mode, time: &Time, order: Option<f64>, memories: &[Memory], rule: Rule) -> Result<f64> {
    let (theta, mut histories) = (time.grid.theta, Vec::new());
    for memory in memories {
        let weighting =
            if memory.uses_point_rule() { Weighting::Values(rule) } else { memory.history.weights.weighting };
        let mut history = History::new(Weights::like(&memory.history.weights, weighting), SHARES.len(), Some(1e-5));
        if history.weights.first_column() == 0 {
            history.set_initial(vec![1.0; SHARES.len()]);
        }
        histories.push(history);
    }
    let mut derivative = Derivative::new(time, order, SHARES.len())?;
    let (mut u, mut before, mut peak) = ([1.0; SHARES.len()], [1.0; SHARES.len()], 1.0_f64);
    for n in 1..=time.grid.steps {
        derivative.begin_step(n, &u, &before)?;
        let rate = derivative.rate(&u);
        let mut left = SHARES.map(|share| mode.capacity * rate.slope + share * mode.own);
        let mut right: [f64; SHARES.len()] = std::array::from_fn(|k| -mode.capacity * rate.offset.0 * rate.offset.1[k]);
        for (history, size) in histories.iter_mut().zip(&mode.memories) {
            history.begin_step()?;
            let (mut sum, mut past, weight) = (Sum::default(), [0.0; SHARES.len()], history.newest_weight());
            history.add_past(1.0, &mut sum);
            sum.store(&mut past);
            for k in 0..SHARES.len() {
                let (size, slope, known) = match history.weights.weighting {
                    Weighting::Values(_) => (size * SHARES[k], weight, past[k]),
                    _ => (*size, weight / theta, past[k] - weight / theta * u[k]),
                };
                left[k] += size * slope;
                right[k] -= size * known;
            }
        }
        let v: [f64; SHARES.len()] = std::array::from_fn(|k| right[k] / left[k]);
        (before, u) = (u, std::array::from_fn(|k| (v[k] - (1.0 - theta) * u[k]) / theta));
        derivative.end_step(&u, &before);
        for history in &mut histories {
            let newest = match history.weights.weighting {
                Weighting::Values(Rule::Product) => v,
                Weighting::Values(_) => u,
                _ => std::array::from_fn(|k| u[k] - before[k]),
            };
            history.end_step().copy_from_slice(&newest);
        }
        peak = peak.max(largest(&u));
        if peak > 1e100 {
            break;
        }
    }
    Ok(peak)
}

/// Warns if, in four successive solutions, some node zigzags by more than a fiftieth of the solution's range.
pub(super) fn ringing(problem: &Problem, time: &Time, now: f64, peak: f64, solutions: [&[f64]; 4]) -> Option<String> {
    let has_point_rule = time.rule != Rule::Product && !problem.equation.memory.is_empty();
    if time.scheme != Scheme::CrankNicolson && !has_point_rule {
        return None;
    }
    let (mut zigzag, mut low, mut high) = (0.0_f64, f64::INFINITY, f64::NEG_INFINITY);
    for node in 0..solutions[0].len() {
        let [a, b, c, d] = solutions.map(|solution| solution[node]);
        (low, high) = (low.min(a.min(b)), high.max(a.max(b)));
        zigzag = zigzag.max((a - b).min(c - b).min(c - d)).max((b - a).min(b - c).min(d - c));
    }
    let damping = if problem.equation.fractional_order.is_some() {
        "graded steps or scheme = \"be\""
    } else {
        "scheme = \"bdf2\", which damps it"
    };
    let (cause, cure) = match (time.scheme, has_point_rule) {
        (Scheme::CrankNicolson, false) => ("cn rings, as it does after rough initial data", damping.to_owned()),
        (Scheme::CrankNicolson, true) => {
            ("cn rings", format!("quadrature = \"product\", or after rough initial data {damping}"))
        }
        _ => ("the solution oscillates", "quadrature = \"product\"".to_owned()),
    };
    // What has decayed to rounding may zigzag as it likes.
    (zigzag > 0.02 * (high - low) && zigzag > 1e-10 * peak).then(|| {
        format!(
            "{cause}: at t = {} the solution zigzags from step to step by {}; use {cure}",
            short(now),
            short(zigzag)
        )
    })
}
