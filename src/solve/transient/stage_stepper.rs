//! One stage through the steps: it finds the Vₙ of its members, once the earlier stages have theirs.

use super::growth_watch::{GrowthWatch, SolvedStep};
use super::linear_step::LinearStep;
use super::nonlinear_step::NonlinearStep;
use super::state::{State, Topic};
use super::step_solver::StepSolver;
use super::track::Track;
use crate::error::Result;
use crate::problem::{LinkKind, Problem, TimeSettings};
use crate::solve::block::Block;
use crate::solve::links::{Dependence, StepLinks};
use crate::solve::newton::Newton;
use crate::solve::operator::Operator;
use crate::solve::poles::Poles;
use crate::solve::spaces::Spaces;
use crate::solve::stage::{ByMember, Stage};
use crate::solve::system::System;
use crate::time::StepWeights;
use crate::warning::Warning;

/// After steps change by less than this share, the old factor is a very good preconditioner.
const SLIGHT_CHANGE: f64 = 0.01;

pub(super) struct StageStepper<'a> {
    problem: &'a Problem,
    time: &'a TimeSettings,
    pub stage: Stage,
    pub solver: StepSolver,
    growth_watch: GrowthWatch,
}

impl<'a> StageStepper<'a> {
    /// The members' equations must have their coefficients at the time of the first step. It takes their `poles` out of
    /// those of all the unknowns.
    pub fn new(
        members: &[usize],
        time: &'a TimeSettings,
        spaces: &Spaces,
        tracks: &mut [Track<'a>],
        poles: &mut [Option<Poles>],
    ) -> Result<Self> {
        let problem = tracks[members[0]].problem().whole;
        let blocks: Vec<Block> = members.iter().map(|&member| tracks[member].equation.galerkin.block()).collect();
        let stage = Stage::new(&blocks, spaces);
        let system = System { blocks, stage: &stage, links: &StepLinks::default() };

        let has_nonlinear_operator = |&member: &usize| tracks[member].equation.operators().any(Operator::is_nonlinear);
        let solver = if system.is_nonlinear() || members.iter().any(has_nonlinear_operator) {
            let mut own_poles = Vec::new();
            for &member in members {
                own_poles.push(poles[member].take());
            }
            let newton = Newton::new(&system, own_poles);
            StepSolver::Nonlinear(Box::new(NonlinearStep::new(&system, newton)))
        } else {
            let mut solver = system.solver();
            // The test of an integral term's conditioning needs every digit.
            if stage.coupling.is_none() {
                solver.loosen_tolerance(time.solver_tolerance);
            }
            let products = members.iter().map(|&member| tracks[member].products_to_cache()).collect();
            let mut linear = LinearStep::new(solver, products, &time.grid, stage.len());
            linear.has_spike = system.blocks.iter().any(|block| block.problem.has_source_in_space());
            StepSolver::Linear(Box::new(linear))
        };

        let mut stepper = Self { problem, time, stage, solver, growth_watch: GrowthWatch::default() };
        // A multistep scheme or a memory term gives the first steps weights of their own. So the factor is made for the
        // weights that all later steps share, and until then it serves as a preconditioner.
        let settled = stepper.settled_step(1);
        if time.grid.is_uniform() && time.grid.steps() > settled {
            stepper.factor_for(settled, tracks)?;
        }
        Ok(stepper)
    }

    /// The first step whose weights do not reach back before the stretch that begins with step `first`.
    fn settled_step(&self, first: usize) -> usize {
        first + self.time.scheme.reach.max(2) - 1
    }

    /// Makes a linear stage's factor for the weights of step n, and today's coefficients.
    fn factor_for(&mut self, n: usize, tracks: &mut [Track]) -> Result<()> {
        let StepSolver::Linear(linear) = &mut self.solver else { return Ok(()) };
        let step = self.time.scheme.weights(&self.time.grid, n);

        // Only their slopes enter the matrix.
        let mut links = StepLinks::default();
        for (link, value) in self.problem.links.iter().zip(&tracks[0].state.now.links) {
            let slope = match link.kind {
                LinkKind::Itself => 1.0,
                LinkKind::Rate => step.rate_slope(),
                LinkKind::Increment => step.increment_slope(),
                LinkKind::Delayed { lag, .. } => (1.0 - lag / (step.theta * self.time.grid.step(n))).max(0.0),
            };
            let dependence = Dependence::Affine { base: Vec::new(), slope, origin: Vec::new() };
            links.imposed.push(link.source, value.clone(), dependence);
        }
        let mut blocks = Vec::new();
        for (unknown, track) in tracks.iter_mut().enumerate() {
            if self.stage.member(unknown).is_some() {
                blocks.push(track.equation.later_block(self.time, &step, &mut track.state.histories)?);
            }
        }
        self.stage.take_ties(blocks.iter().map(|block| block.constraints));
        let outcome = linear.factor_ahead(&System { blocks, stage: &self.stage, links: &links });
        outcome.map_err(|error| self.problem.naming(&self.stage.members, error))
    }

    /// Where step n begins a stretch of equal steps on a grid that has several, the factor is made for the weights that
    /// the rest of the stretch shares.
    fn begin_stretch(&mut self, n: usize, tracks: &mut [Track]) -> Result<()> {
        let grid = &self.time.grid;
        let stretch = grid.steps_like(n);
        let settled = self.settled_step(n);
        let has_new_length = n == 1 || (grid.step(n) / grid.step(n - 1) - 1.0).abs() > SLIGHT_CHANGE;
        if grid.is_uniform() || n != *stretch.start() || !stretch.contains(&settled) || !has_new_length {
            return Ok(());
        }
        self.factor_for(settled, tracks)
    }

    /// Finds each member's Vₙ and flows, and makes the `links` follow.
    pub fn solve(&mut self, step: &StepWeights, tracks: &mut [Track], links: &mut StepLinks) -> Result<()> {
        self.begin_stretch(step.n, tracks)?;
        let members = self.stage.members.clone();
        self.stage.take_ties(members.iter().map(|&member| &tracks[member].equation.galerkin.constraints));
        let stage = &self.stage;
        let mut parts = ByMember::new();
        for &member in &members {
            parts.push(std::mem::take(&mut tracks[member].next.v));
        }
        let mut v = stage.join(parts).into_owned();

        let own: ByMember<&Track> = members.iter().map(|&member| &tracks[member]).collect();
        let states: ByMember<&State> = own.iter().map(|track| &track.state).collect();
        let system = System { blocks: own.iter().map(|track| track.block(step)).collect(), stage, links };
        let origin = stage.join(own.iter().map(|track| track.rate().origin));
        let outcome = self.solver.solve(&system, step, &states, &origin, &mut v);
        let root = outcome.map_err(|error| self.problem.naming(&members, error))?;

        // A solution that is not finite has no flows, and is the better thing to report.
        let mut all_flows = ByMember::new();
        for (track, root) in own.iter().zip(system.split_root(&root, &v)?) {
            let is_field = track.problem().unknown.is_field();
            all_flows.push(if is_field { Some(track.equation.flows(step, &root, &track.state)) } else { None });
        }
        let mut growth = None;
        if !states[0].findings.contains_key(&Topic::FastGrowth) {
            let equations: ByMember<_> = own.iter().map(|track| &track.equation).collect();
            let rate_slopes: ByMember<f64> = own.iter().map(|track| track.rate().slope).collect();
            let solved = SolvedStep { equations: &equations, system: &system, step, rate_slopes: &rate_slopes, v: &v };
            growth = self.growth_watch.check(&solved, self.time, self.solver.sparse_solver_mut())?;
        }
        // These borrow the tracks and the links.
        drop((system, states, own));

        // The first member keeps what was found of the whole stage.
        let first = &mut tracks[members[0]].state;
        if let Some(warning) = growth {
            first.note(Topic::FastGrowth, warning);
        }
        if self.solver.has_crossed_a_pole() {
            first.note(Topic::CrossedPole, Warning::CrossedPole);
        }
        for ((&member, part), flows) in members.iter().zip(stage.split_owned(v)).zip(all_flows) {
            links.settle(member, &part);
            tracks[member].next.v = part;
            tracks[member].flows = flows;
        }
        Ok(())
    }
}
