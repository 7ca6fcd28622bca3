//! Where the error of the steps arises, and which of them to halve.
//!
//! A step's own error goes by how far its solution lies from the polynomial through those before it.

use std::collections::VecDeque;

use rstar::RTree;

use super::scales::CONSTANT;
use super::step_plan::{Onset, StepPlan};
use crate::fem::Space;
use crate::linalg::{Extent, Sum, scale};
use crate::mesh::{between, distance};
use crate::problem::{Problem, Subproblem, TimeSettings};
use crate::solve::{Moment, Spaces};

/// Just after a jump, the error is at least this share of that distance, however long the steps before it were.
const SHARE_AFTER_JUMP: f64 = 0.15;
/// The worst step counts as this far above the common error at least, so that some are halved. Exactly 2 would leave it
/// to rounding whether a half is halved again.
const LEAST_EXCESS: f64 = 2.1;

pub(super) struct StepMeter<'a> {
    fields: Vec<FieldMeter<'a>>,
}

struct FieldMeter<'a> {
    plan: &'a StepPlan,
    /// How much an error in each dof counts.
    weights: Vec<f64>,
    /// The solutions that the polynomial goes through, the latest first, and how many that should be.
    earlier: VecDeque<Moment>,
    points: usize,
    /// Work space.
    deviation: Vec<f64>,
    errors: FieldErrors,
    /// Over the run.
    extent: Option<Extent>,
}

pub(super) struct StepErrors {
    of_fields: Vec<FieldErrors>,
}

/// For each planned step.
#[derive(Default)]
struct FieldErrors {
    own: Vec<f64>,
    /// The largest |u| at its end.
    sizes: Vec<f64>,
}

/// Each dof's measure, times its distance from the Dirichlet values: an error next to those soon leaves.
fn weights(problem: &Subproblem, space: &Space) -> Vec<f64> {
    let mesh = &problem.mesh;
    let middles = problem.fixed_facets().into_iter().map(|facet| {
        let [start, end] = mesh.facet_points(facet);
        between(start, end, 0.5)
    });
    let fixed = RTree::bulk_load(middles.collect());
    let mut weights = space.zeros();
    for cell in 0..mesh.cell_count() {
        let centroid = mesh.cell_map(cell).point(mesh.reference.centroid());
        let from_fixed = fixed.nearest_neighbor(centroid).map_or(1.0, |&nearest| distance(nearest, centroid));
        for &dof in space.dofs.of_cell(cell) {
            weights[dof as usize] += from_fixed * space.mapping.weight(cell, mesh.reference.centroid(), 1.0);
        }
    }
    // The Dirichlet values themselves have no error.
    weights[space.dofs.free_count()..].fill(0.0);
    weights
}

impl<'a> StepMeter<'a> {
    /// For a run on the plan's own steps.
    pub fn new(problem: &Problem, time: &TimeSettings, spaces: &Spaces, plan: &'a StepPlan) -> Self {
        Self {
            fields: problem.fields().map(|field| FieldMeter::new(&field, time, spaces.of(field.index), plan)).collect(),
        }
    }

    /// The moment of each field.
    pub fn add(&mut self, moments: &[&Moment]) {
        for (meter, moment) in self.fields.iter_mut().zip(moments) {
            meter.add(moment);
        }
    }

    pub fn finish(self) -> StepErrors {
        let is_alone = self.fields.len() == 1;
        StepErrors { of_fields: self.fields.into_iter().map(|meter| meter.finish(is_alone)).collect() }
    }
}

impl<'a> FieldMeter<'a> {
    fn new(problem: &Subproblem, time: &TimeSettings, space: &Space, plan: &'a StepPlan) -> Self {
        Self {
            plan,
            weights: weights(problem, space),
            earlier: VecDeque::new(),
            points: time.scheme.order + 1,
            deviation: space.zeros(),
            errors: FieldErrors::default(),
            extent: None,
        }
    }

    fn add(&mut self, moment: &Moment) {
        let extent = Extent::of(&moment.field.values);
        self.extent = Some(self.extent.map_or(extent, |so_far| so_far.union(extent)));
        if moment.step > 0 {
            let error = self.own_error(moment);
            self.errors.own.push(error);
            self.errors.sizes.push(extent.peak());
        }
        self.earlier.push_front(moment.clone());
        self.earlier.truncate(self.points);
    }

    fn own_error(&mut self, moment: &Moment) -> f64 {
        let mut deviation = Sum::default();
        deviation.add(1.0, &moment.field.values);
        for (index, point) in self.earlier.iter().enumerate() {
            let others = self.earlier.iter().enumerate().filter(|&(other, _)| other != index);
            let lagrange: f64 =
                others.map(|(_, other)| (moment.time - other.time) / (point.time - other.time)).product();
            deviation.add(-lagrange, &point.field.values);
        }
        deviation.store(&mut self.deviation);
        let size: f64 = self.deviation.iter().zip(&self.weights).map(|(value, weight)| value.abs() * weight).sum();

        let reached_over = &self.plan.steps[moment.step - self.earlier.len()..moment.step];
        let mut share =
            self.plan.steps[moment.step - 1].length / reached_over.iter().map(|step| step.length).sum::<f64>();
        if reached_over.iter().any(|step| step.onset == Onset::Jump) {
            share = share.max(SHARE_AFTER_JUMP);
        }
        share * size
    }

    /// Unless the field `is_alone`, its errors are made comparable with the others'.
    fn finish(mut self, is_alone: bool) -> FieldErrors {
        // The first steps have too few before them, so each takes what the next one shows.
        let own = &mut self.errors.own;
        let lacking = self.points.min(own.len());
        own.copy_within(1..lacking, 0);

        if let Some(extent) = self.extent.filter(|_| !is_alone) {
            let level_over_scale = (extent.peak() / extent.spread()).max(1.0);
            let factor = level_over_scale / self.weights.iter().sum::<f64>();
            scale(own, if level_over_scale < 1.0 / CONSTANT && factor.is_finite() { factor } else { 0.0 });
        }
        self.errors
    }
}

/// What is asked of the steps up to one checked time.
pub(super) struct StepGoal {
    /// How many planned steps lie before that time.
    pub steps: usize,
    /// By how much their error is to fall.
    pub reduction: f64,
}

/// What earlier rounds have shown the errors of the steps to be like.
pub(super) struct StepModel {
    /// Of the scheme, and of the time derivative.
    pub order: f64,
    pub derivative_order: f64,
    /// The share of the error that is laid on the longest steps, whatever u does in them.
    pub blind_share: f64,
    /// How many times more than it seems a rough start counts.
    pub bias_at_jumps: f64,
}

impl StepErrors {
    /// How much of each step's own error is left at the end of the first `count`.
    fn contributions(&self, plan: &StepPlan, count: usize, model: &StepModel) -> Vec<f64> {
        let steps = &plan.steps[..count];
        let end = steps[count - 1].end;
        let mut onset = 0.0;
        let mut contributions = Vec::with_capacity(count);
        for (n, step) in steps.iter().enumerate() {
            // An error fades as u does.
            let of_field = |FieldErrors { own, sizes }: &FieldErrors| {
                own[n] / sizes[n].max(sizes[count - 1]).max(f64::MIN_POSITIVE)
            };
            let mut left: f64 = self.of_fields.iter().map(of_field).sum();
            if step.onset == Onset::Jump {
                onset = step.start;
                left *= model.bias_at_jumps;
            }
            // A fractional derivative forgets most of what happened on a short scale.
            contributions.push(left * ((step.end - onset) / (end - onset)).powf(1.0 - model.derivative_order));
        }

        let seen: f64 = contributions.iter().sum();
        let by_length = |length: f64| (length / end).powf(model.order + 1.0);
        let blind: f64 = steps.iter().map(|step| by_length(step.length)).sum();
        for (contribution, step) in contributions.iter_mut().zip(steps) {
            let share_of_seen = if seen > 0.0 { *contribution / seen } else { 0.0 };
            *contribution =
                (1.0 - model.blind_share) * share_of_seen + model.blind_share * by_length(step.length) / blind;
        }
        contributions
    }

    /// The plan in which every step has about the same error, and the goals are met.
    pub fn refined(&self, plan: &StepPlan, goals: &[StepGoal], model: &StepModel) -> StepPlan {
        let power = model.order + 1.0;
        let mut excess = vec![0.0_f64; plan.steps.len()];
        for goal in goals.iter().filter(|goal| goal.reduction > 1.0) {
            // A step of error e becomes (e/c)^(1/power) steps of error c each.
            let contributions = self.contributions(plan, goal.steps, model);
            let wanted = contributions.iter().sum::<f64>() / goal.reduction;
            let roots: f64 = contributions.iter().map(|error| error.powf(1.0 / power)).sum();
            let common = (wanted / roots).powf(power / model.order);
            for (excess, error) in excess.iter_mut().zip(contributions) {
                // Halving overshoots, so a step may stay somewhat above the common error.
                *excess = excess.max(error / (1.5 * common));
            }
        }
        let worst = excess.iter().copied().fold(0.0, f64::max);
        if 0.0 < worst && worst < LEAST_EXCESS {
            for excess in &mut excess {
                *excess *= LEAST_EXCESS / worst;
            }
        }
        plan.refined(&excess, power.exp2())
    }
}
