//! Where the error of the steps arises.
//!
//! A step's own error goes by how far its solution lies from the polynomial through those before it.

use std::collections::VecDeque;

use rstar::RTree;

use super::milestones::Onset;
use super::scales::CONSTANT;
use super::step_errors::{FieldErrors, StepErrors};
use super::step_plan::StepPlan;
use crate::fem::Space;
use crate::linalg::{Extent, Sum, scale};
use crate::mesh::{between, distance};
use crate::problem::{Problem, Subproblem, TimeSettings};
use crate::solve::{Moment, Spaces};

/// Just after a jump, the error is at least this share of that distance, however long the steps before it were.
const SHARE_AFTER_JUMP: f64 = 0.15;

pub(super) struct StepMeter<'a> {
    fields: Vec<FieldMeter<'a>>,
}

struct FieldMeter<'a> {
    plan: &'a StepPlan,
    /// How much an error in each dof counts.
    weights: Vec<f64>,
    /// The solutions that the polynomial goes through, the latest first.
    earlier: VecDeque<Moment>,
    /// How many of those there should be.
    points: usize,
    /// Work space.
    deviation: Vec<f64>,
    errors: FieldErrors,
    /// Of u over the run so far.
    extent: Option<Extent>,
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
        let mut fields = Vec::new();
        for field in problem.fields() {
            fields.push(FieldMeter::new(&field, time, spaces.of(field.index), plan));
        }
        Self { fields }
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
            let mut lagrange = 1.0;
            for (other_index, other) in self.earlier.iter().enumerate() {
                if other_index != index {
                    lagrange *= (moment.time - other.time) / (point.time - other.time);
                }
            }
            deviation.add(-lagrange, &point.field.values);
        }
        deviation.store(&mut self.deviation);
        let size: f64 = self.deviation.iter().zip(&self.weights).map(|(value, weight)| value.abs() * weight).sum();

        let reached_over = &self.plan.steps[moment.step - self.earlier.len()..moment.step];
        let reach: f64 = reached_over.iter().map(|step| step.length).sum();
        let mut share = self.plan.steps[moment.step - 1].length / reach;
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

        if !is_alone && let Some(extent) = self.extent {
            let level_over_scale = (extent.peak() / extent.spread()).max(1.0);
            let factor = level_over_scale / self.weights.iter().sum::<f64>();
            let varies = level_over_scale < 1.0 / CONSTANT;
            scale(own, if varies && factor.is_finite() { factor } else { 0.0 });
        }
        self.errors
    }
}
