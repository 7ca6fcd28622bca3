//! Shares the tolerance between the mesh and the steps, and refines each that is over its share, within the limits.

use super::blueprint::{Blueprint, MeshBefore, StepsBefore, best_degree, unknowns_per_cell};
use super::errors::Errors;
use super::findings::Findings;
use super::marking::{Goal, mark};
use super::reading::checked_steps;
use super::step_errors::{StepGoal, StepModel};
use super::step_plan::StepPlan;
use crate::fem::Element;
use crate::machine;
use crate::problem::AccuracySettings;
use crate::warning::Obstacle;

/// A final run is tried once it promises this share of the tolerance.
pub(super) const PROMISING: f64 = 0.9;
/// Data that stay unseen leave that much less of the tolerance, up to this share of it.
pub(super) const MOST_UNSEEN: f64 = 0.5;
/// The mesh's share of what is promised, where there are steps too. Its error falls faster with the work.
const SHARE_OF_MESH: f64 = 0.4;
/// A refinement aims at this share of what it may have, so that one more round is seldom needed.
const AIM: f64 = 0.65;
/// In one round the cells grow by at most about this factor, and the error of the steps falls by at most this one.
/// Beyond that, what a coarse run shows is a poor guide.
const MOST_GROWTH: f64 = 6.0;
const MOST_REDUCTION_IN_TIME: f64 = 200.0;
/// An error of the steps below this follows its order, so that this many times as much may be asked at once.
const SETTLED_ERROR: f64 = 3e-3;
const TRUST_WHEN_SETTLED: f64 = 10.0;
/// A limit is reached once it leaves room for less than this growth.
const LEAST_GROWTH: f64 = 1.1;
/// Where a limit holds one error up, the other is brought down to this share of it, and no further.
const SHARE_BESIDE_LIMIT: f64 = 0.3;
/// An error that keeps more than this share of itself through a refinement has hardly fallen.
pub(super) const HARDLY_FALLEN: f64 = 0.6;
/// A higher degree is cheaper than more cells where the smooth part of the error must fall by more than this.
const WORTH_A_DEGREE: f64 = 5.0;
/// The degree rises only if the cells could still grow by this factor after it.
const ROOM_AFTER_A_DEGREE: f64 = 2.0;
/// The runs of a round may be expected to take this share of the free memory.
const MEMORY_SHARE: f64 = 0.8;
/// The share of the steps' error that is laid on the longest of them, at first and once the indicators have misled.
const BLIND_SHARE: f64 = 0.03;
const BLIND_SHARE_IF_MISLED: f64 = 0.3;
/// An error of the steps above this need not follow any order, so its slow fall is not laid on the indicators.
const ERRATIC_ERROR: f64 = 0.1;
/// While a plan has too many steps, its aim is raised by this factor, which is small so as to end near the limit.
const RETREAT: f64 = 1.3;
/// This many reach the stiffest mode of any mesh.
const MOST_DAMPINGS: usize = 4;

struct Planner<'a> {
    settings: &'a AccuracySettings,
    /// Of the round that has just been solved.
    blueprint: &'a Blueprint,
    findings: &'a Findings,
    next: Blueprint,
}

/// How far the mesh may still be refined.
struct RoomForCells {
    /// By what factor the cells may grow.
    growth: f64,
    /// What stops them then.
    obstacle: Obstacle,
}

/// The blueprint of the next round, or what leaves nothing worth refining.
pub(super) fn plan(
    settings: &AccuracySettings,
    blueprint: &Blueprint,
    findings: &Findings,
) -> Result<Blueprint, Obstacle> {
    let mut planner = Planner { settings, blueprint, findings, next: blueprint.clone() };
    let lessons = &mut planner.next.lessons;
    lessons.rough_vertices.clone_from(&findings.companion.roughness.vertices);
    lessons.mesh_before = None;
    lessons.steps_before = None;

    if let Some(damped) = planner.damped_steps() {
        planner.next.steps = Some(damped);
        planner.next.lessons.dampings += 1;
        return Ok(planner.next);
    }

    let in_space = findings.errors.space();
    let in_time = findings.errors.time();
    let tolerance = settings.relative - findings.errors.unseen.min(MOST_UNSEEN * settings.relative);
    let mut for_mesh = tolerance;
    let mut for_steps = tolerance;
    if blueprint.steps.is_some() {
        // Each may have what the other leaves.
        let whole = PROMISING * tolerance;
        let share_of_mesh = SHARE_OF_MESH * whole;
        for_mesh = share_of_mesh.max(whole - in_time);
        for_steps = whole - share_of_mesh.min(in_space);
    }
    if planner.room_for_steps() < LEAST_GROWTH && in_time > for_steps {
        for_mesh = for_mesh.max(SHARE_BESIDE_LIMIT * in_time);
    }

    let mut is_refined = false;
    let mut mesh_obstacle = None;
    if in_space > for_mesh {
        match planner.refine_mesh(AIM * for_mesh) {
            Ok(()) => is_refined = true,
            Err(obstacle) => {
                mesh_obstacle = Some(obstacle);
                for_steps = for_steps.max(SHARE_BESIDE_LIMIT * in_space);
            }
        }
    }
    let mut steps_obstacle = None;
    if in_time > for_steps {
        match planner.refine_steps(AIM * for_steps) {
            Ok(()) => is_refined = true,
            Err(obstacle) => steps_obstacle = Some(obstacle),
        }
    }
    if is_refined {
        return Ok(planner.next);
    }

    // What holds up the larger error is to blame.
    let obstacle = if in_time > in_space { steps_obstacle.or(mesh_obstacle) } else { mesh_obstacle.or(steps_obstacle) };
    let of_unseen = blueprint.unseen.obstacle.clone();
    Err(obstacle.or(of_unseen).unwrap_or(Obstacle::Rounding))
}

/// For each checked time, the largest share of its scale that the steps put any result off by.
fn worst_at_each_time(errors: &Errors) -> Vec<f64> {
    let relative = errors.relative(&errors.in_time);
    let at_each_time = relative.chunks_exact(errors.quantities.all.len());
    at_each_time.map(|shares| shares.iter().copied().fold(0.0, f64::max)).collect()
}

impl Planner<'_> {
    /// Ringing passes for an error of the mesh, and a finer mesh rings more. So it must go first.
    fn damped_steps(&self) -> Option<StepPlan> {
        let Findings { companion, errors, .. } = self.findings;
        let matters = companion.has_rung && errors.space() > SHARE_OF_MESH * self.settings.relative;
        if !matters || self.blueprint.lessons.dampings >= MOST_DAMPINGS {
            return None;
        }
        let plan = self.blueprint.steps.as_ref()?;
        let damped = plan.damped();
        if damped.steps.len() > plan.steps.len() && damped.final_count() <= self.settings.max_steps {
            Some(damped)
        } else {
            None
        }
    }

    /// By what factor the steps may still grow.
    fn room_for_steps(&self) -> f64 {
        self.settings.max_steps as f64 / self.blueprint.steps.as_ref().map_or(1, StepPlan::final_count) as f64
    }

    fn room_for_cells(&self, degree: usize) -> RoomForCells {
        let Findings { problem, unknowns, .. } = self.findings;
        let of_degree = unknowns_per_cell(problem, degree) / unknowns_per_cell(problem, self.blueprint.degree);
        let by_count = self.settings.max_unknowns as f64 / (*unknowns.max(&1) as f64 * of_degree);
        let bytes_at = |degree: usize| {
            let mut problem = problem.clone();
            problem.space.degree = degree;
            problem.expected_bytes() + problem.expected_bytes_of_fields(checked_steps(&problem).len())
        };
        let available = MEMORY_SHARE * machine::available_memory().unwrap_or(f64::INFINITY);
        let side_by_side = if problem.time.is_some() { 2.0 } else { 1.0 };
        let by_memory = available / (side_by_side * bytes_at(degree) + bytes_at(degree + 1));
        if by_memory < by_count {
            RoomForCells { growth: by_memory, obstacle: Obstacle::Memory }
        } else {
            RoomForCells { growth: by_count, obstacle: Obstacle::Unknowns(self.settings.max_unknowns) }
        }
    }

    fn should_raise_degree(&self, aim: f64) -> bool {
        let Findings { problem, companion, errors, .. } = self.findings;
        let degree = self.blueprint.degree;
        let has_room = self.room_for_cells(degree + 1).growth > ROOM_AFTER_A_DEGREE;
        let is_worth_it = companion.smooth_share() * errors.space() > WORTH_A_DEGREE * aim;
        let is_free = !problem.space.is_degree_given && !self.blueprint.lessons.degree_is_limited;
        // A faint outflow needs far more digits of u than the tolerance says.
        let has_faint_flux = companion.faint_flux.is_ever_faint();
        let best =
            if has_faint_flux { Element::MOST_LAGRANGE_DEGREE } else { best_degree(problem, self.settings.relative) };
        let may_rise = is_free && degree < best;
        may_rise && has_room && is_worth_it
    }

    fn refine_mesh(&mut self, aim: f64) -> Result<(), Obstacle> {
        if self.should_raise_degree(aim) {
            self.next.degree += 1;
            self.next.lessons.rough_vertices.clear();
            return Ok(());
        }
        let Findings { problem, companion, errors, .. } = self.findings;
        let now = MeshBefore { error: errors.space(), indicated: companion.cell_errors.energy.iter().sum() };
        let has_misled = self.blueprint.lessons.mesh_before.is_some_and(|before| {
            now.error > HARDLY_FALLEN * before.error && now.indicated < HARDLY_FALLEN * before.indicated
        });
        self.next.lessons.cells_mislead |= has_misled;
        self.next.lessons.mesh_before = Some(now);

        let RoomForCells { growth: room, obstacle } = self.room_for_cells(self.blueprint.degree);
        if room < LEAST_GROWTH {
            return Err(obstacle);
        }
        let cells = self.blueprint.mesh.cell_count();
        let most_cells = cells as f64 * room.min(MOST_GROWTH);
        let refined = |goal: &Goal| self.blueprint.mesh.refined(mark(problem, companion, errors, goal));
        let mut goal = Goal { error: aim, most_cells, everywhere: if has_misled { 1.0 } else { 0.0 } };
        let mut mesh = refined(&goal);
        if mesh.cell_count() == cells {
            mesh = refined(&Goal { everywhere: 1.0, ..goal });
        }
        if mesh.cell_count() == cells {
            return Err(Obstacle::Rounding);
        }
        // Keeping the mesh conforming takes more cells than are asked for, so near a limit the goal must be more
        // modest.
        while mesh.cell_count() as f64 > room * cells as f64 {
            let error = (2.0 * goal.error).max((goal.error * now.error).sqrt() / 4.0);
            goal = Goal { error, most_cells: goal.most_cells.midpoint(cells as f64), everywhere: 0.0 };
            mesh = refined(&goal);
            if goal.error > HARDLY_FALLEN * now.error || mesh.cell_count() == cells {
                return Err(obstacle);
            }
        }
        self.next.mesh = mesh;
        Ok(())
    }

    fn refine_steps(&mut self, aim: f64) -> Result<(), Obstacle> {
        let Findings { problem, errors, in_time, .. } = self.findings;
        let obstacle = Obstacle::Steps(self.settings.max_steps);
        let (Some(found), Some(plan)) = (in_time, &self.blueprint.steps) else { return Err(obstacle) };
        let lessons = &self.blueprint.lessons;
        // It fell by less than the root of what it was to, although it was small enough to follow its order.
        let has_misled =
            |before: StepsBefore| before.error < ERRATIC_ERROR && errors.time().powi(2) > before.error * before.aim;
        self.next.lessons.steps_mislead |= lessons.steps_before.is_some_and(has_misled);
        let derivative_orders = problem.fields().map(|field| field.equation.fractional_order.unwrap_or(1.0));
        let model = StepModel {
            order: found.best_gain.log2(),
            derivative_order: derivative_orders.fold(0.0, f64::max),
            blind_share: if self.next.lessons.steps_mislead { BLIND_SHARE_IF_MISLED } else { BLIND_SHARE },
            bias_at_jumps: 1.0 + lessons.surprise,
        };

        let worst = worst_at_each_time(errors);
        let trust = if errors.time() < SETTLED_ERROR { TRUST_WHEN_SETTLED } else { 1.0 };
        let mut aim = aim.max(errors.time() / (trust * MOST_REDUCTION_IN_TIME));
        while self.room_for_steps() > LEAST_GROWTH && aim < errors.time() {
            let mut goals = Vec::new();
            for (steps, error) in checked_steps(problem).into_iter().zip(&worst) {
                goals.push(StepGoal { steps, reduction: error / aim });
            }
            let refined = found.own_errors.refined(plan, &goals, &model);
            if refined.steps.len() == plan.steps.len() {
                return Err(Obstacle::Rounding);
            }
            if refined.final_count() <= self.settings.max_steps {
                self.next.steps = Some(refined);
                self.next.lessons.steps_before = Some(StepsBefore { error: errors.time(), aim });
                return Ok(());
            }
            aim *= RETREAT;
        }
        Err(obstacle)
    }
}
