//! All that a round starts from. It is stored when a run is interrupted, so stored files depend on its names.

use serde::{Deserialize, Serialize};

use super::preparation::{follow_jumps, reveal_in_space, reveal_in_time};
use super::roughness::RoughVertex;
use super::round::Round;
use super::step_plan::StepPlan;
use crate::fem::Element;
use crate::mesh::LocalMesh;
use crate::problem::{AccuracySettings, Method, Problem, hidden};
use crate::warning::Obstacle;

/// A fine mesh may be accurate enough at a low degree. So the first round has degree 3 or 4 only up to the first of
/// these counts of unknowns, and degree 2 up to the second.
const MOST_AT_HIGH_DEGREE: f64 = 12_000.0;
const MOST_AT_SECOND_DEGREE: f64 = 200_000.0;
/// The degree of the first round must leave room for more cells: it may take this share of the limit on unknowns.
const SHARE_FOR_FIRST_DEGREE: f64 = 0.8;
/// What the formulas ask for before the first round may take this share of the limit on unknowns.
const SHARE_FOR_PREPARATION: f64 = 0.5;
/// The scan tells what is hidden only to within about this factor.
const MISSED_OVER_HIDDEN: f64 = 3.0;
/// What is too small to be worth a look counts up to this share of the tolerance. Many such things mostly cancel.
const MOST_LEFT_BY_CHOICE: f64 = 0.03;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Blueprint {
    pub(super) mesh: LocalMesh,
    pub(super) degree: usize,
    /// `None` for a steady problem.
    pub(super) steps: Option<StepPlan>,
    /// Those before this one.
    pub(super) rounds: Vec<Round>,
    /// How often the problem has been solved so far.
    pub(super) runs: usize,
    pub(super) lessons: Lessons,
    pub(super) unseen: UnseenData,
}

/// Data that stay out of sight of all runs.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct UnseenData {
    /// Of a datum's integral. Every result is taken to be off by as much.
    pub share: f64,
    /// `None` if they are too small to be worth a look.
    pub obstacle: Option<Obstacle>,
}

/// What the earlier rounds have shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Lessons {
    pub rough_vertices: Vec<RoughVertex>,
    /// If the last round refined the mesh.
    pub mesh_before: Option<MeshBefore>,
    /// If it refined the steps.
    pub steps_before: Option<StepsBefore>,
    /// Whether refining the mesh by its indicators has failed to lower the error.
    pub cells_mislead: bool,
    /// The same of the steps.
    pub steps_mislead: bool,
    /// How often the steps have been changed to damp the scheme's ringing.
    pub dampings: usize,
    /// Whether a higher degree has failed.
    pub degree_is_limited: bool,
    /// By how many times, less 1, a final run's error in time was above what had been expected.
    pub surprise: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct MeshBefore {
    pub error: f64,
    /// The sum of the cells' indicators.
    pub indicated: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct StepsBefore {
    pub error: f64,
    /// What the refinement was to make of it.
    pub aim: f64,
}

/// About how many unknowns each cell brings.
pub(super) fn unknowns_per_cell(problem: &Problem, degree: usize) -> f64 {
    let cell = problem.mesh.reference;
    match problem.space.method {
        Method::Galerkin => {
            problem.fields().count() as f64 * (degree as f64).powi(cell.dimension() as i32) * cell.measure()
        }
        Method::Hdg => 1.0,
        Method::Cpg | Method::Dg | Method::LdgCfem => degree as f64 + 1.0,
    }
}

/// The degree that reaches this tolerance soonest, on a mesh that is refined for it.
pub(super) fn best_degree(problem: &Problem, tolerance: f64) -> usize {
    let on_triangles = match tolerance {
        5e-4.. => 2,
        2e-6.. => 3,
        _ => 4,
    };
    (on_triangles + usize::from(problem.mesh.is_line())).min(Element::MOST_LAGRANGE_DEGREE)
}

fn first_degree(problem: &Problem, settings: &AccuracySettings) -> usize {
    if problem.space.is_degree_given {
        return problem.space.degree;
    }
    for degree in (2..=best_degree(problem, settings.relative)).rev() {
        let unknowns = unknowns_per_cell(problem, degree) * problem.mesh.cell_count() as f64;
        let most = if degree > 2 { MOST_AT_HIGH_DEGREE } else { MOST_AT_SECOND_DEGREE };
        if unknowns <= most.min(SHARE_FOR_FIRST_DEGREE * settings.max_unknowns as f64) {
            return degree;
        }
    }
    1
}

impl Blueprint {
    pub(super) fn first(original: &Problem, settings: &AccuracySettings) -> Self {
        let tolerance = settings.relative;
        let mut unrefined = original.clone();
        unrefined.space.degree = first_degree(original, settings);
        let mut obstacle = None;

        let mut steps = original.time.as_ref().map(|time| StepPlan::new(original, time, settings.max_steps));
        if let Some(plan) = &mut steps {
            if let Err(shortage) = reveal_in_time(&unrefined, plan, tolerance, settings.max_steps) {
                obstacle = Some(shortage.obstacle(Obstacle::Steps(settings.max_steps)));
            }
            unrefined = unrefined.with_steps(plan.grid());
        }

        let degree = unrefined.space.degree;
        let cells_at_limit = settings.max_unknowns as f64 / unknowns_per_cell(original, degree);
        let most_cells = (SHARE_FOR_PREPARATION * cells_at_limit).max(original.mesh.cell_count() as f64) as usize;
        let mut mesh = follow_jumps(&unrefined, tolerance, most_cells);
        if let Err(shortage) = reveal_in_space(&unrefined, &mut mesh, tolerance, most_cells) {
            obstacle = Some(shortage.obstacle(Obstacle::Unknowns(settings.max_unknowns)));
        }
        let mut share = MISSED_OVER_HIDDEN * hidden::hidden_share(&unrefined.refined_to(&mesh));
        if obstacle.is_none() {
            share = share.min(MOST_LEFT_BY_CHOICE * tolerance);
        }
        let unseen = UnseenData { share, obstacle };
        Self { mesh, degree, steps, rounds: Vec::new(), runs: 0, lessons: Lessons::default(), unseen }
    }

    /// Whether a stored one can be that of this problem.
    pub(super) fn fits(&self, original: &Problem) -> bool {
        let steps_fit = match (&self.steps, &original.time) {
            (Some(plan), Some(time)) => plan.fits(time),
            (None, None) => true,
            _ => false,
        };
        let is_chosen_degree = (1..=Element::MOST_LAGRANGE_DEGREE).contains(&self.degree);
        steps_fit && (is_chosen_degree || self.degree == original.space.degree) && self.mesh.fits(&original.mesh)
    }

    /// With the planned steps.
    pub(super) fn problem(&self, original: &Problem) -> Problem {
        let mut problem = original.refined_to(&self.mesh);
        problem.space.degree = self.degree;
        if let (Some(time), Some(settings)) = (&mut problem.time, &original.accuracy) {
            time.compress_for(settings.relative);
        }
        match &self.steps {
            Some(plan) => problem.with_steps(plan.grid()),
            None => problem,
        }
    }
}
