//! The time step.
//!
//! Step n imposes the equation of each unknown at t*ₙ on Vₙ = θUₙ + (1 − θ)Uₙ₋₁, and solves for Vₙ:
//!
//! ```text
//! c·rate(Vₙ) + G(Vₙ) + K Vₙ + Σₘ (Wₘ[n][n]·Gₘ(Vₙ) + Σ_{j<n} Wₘ[n][j]·Gₘ,ⱼ) = 0
//! ```
//!
//! G is the diffusion, advection and reaction less the source, with the boundary fluxes and the couplings. K is the
//! Fredholm and Volterra terms in space. Memory term m has an operator Gₘ like G, whose value at step j was Gₘ,ⱼ; if it
//! is a capacity, it acts on Uⱼ − Uⱼ₋₁. A c that uses u is the slope of an enthalpy, and the rate is taken of that.
//! The scheme gives θ and the rate, `Evolution` the operators, and the state's histories the weights
//! W and the sums over j. Any of the operators may read links: the other unknowns at t*ₙ, and delayed ones.

use super::delays::Delays;
use super::evolution::Evolution;
use super::ledger::FluxRow;
use super::opening::{Opened, Opening};
use super::stage_stepper::StageStepper;
use super::track::Track;
use super::{step_links, watch};
use crate::error::{Error, ErrorKind, Result};
use crate::expr::Vars;
use crate::fem::Sites;
use crate::format::short;
use crate::limits;
use crate::memory::History;
use crate::problem::{MemoryTerm, Problem, Terms, TimeSettings};
use crate::solve::NUMERICS;
use crate::solve::answer::{Answer, Moment, Remarks};
use crate::solve::assembler::Assembler;
use crate::solve::galerkin::Galerkin;
use crate::solve::links::LinkTables;
use crate::solve::poles::Poles;
use crate::solve::spaces::Spaces;
use crate::time::StepWeights;
use crate::warning::Warning;

pub(crate) struct Stepper<'a> {
    pub(super) problem: &'a Problem,
    pub(super) time: &'a TimeSettings,
    /// One for each unknown.
    pub(super) tracks: Vec<Track<'a>>,
    /// In the order in which they are solved.
    pub(super) stages: Vec<StageStepper<'a>>,
    pub(super) delays: Delays<'a>,
    /// The integrals over space that are numbers, each after those that it uses.
    totals: Vec<usize>,
    /// Those of the release that took the run's first steps.
    pub(super) numerics: u32,
}

impl<'a> Stepper<'a> {
    fn take_step(&mut self, step: &StepWeights) -> Result<()> {
        let Self { problem, tracks, stages, delays, totals, .. } = self;
        for track in tracks.iter_mut() {
            track.begin_step(step)?;
        }

        // The equations give Vₙ, and Uₙ follows from it.
        let mut links = step_links::within(problem, step, tracks, delays)?;
        for stage in stages.iter_mut() {
            stage.solve(step, tracks, &mut links)?;
            for &unknown in &stage.stage.members {
                tracks[unknown].find_solution(step)?;
            }
        }
        let mut at_end = links.imposed.values.clone();
        step_links::enter_solutions(problem, tracks, &mut at_end);
        delays.remember(step.n, &at_end);
        step_links::enter_delays(problem, step.given, delays, &mut at_end)?;
        step_links::enter_totals(totals, step.given, tracks, &mut at_end)?;

        // The step becomes the past.
        let links = LinkTables { imposed: &links.imposed.values, at_end: &at_end };
        for stage in stages {
            for (member, &unknown) in stage.stage.members.iter().enumerate() {
                let products = stage.solver.advance_products(member, &tracks[unknown].next.u);
                tracks[unknown].end_step(step, links, products)?;
            }
        }
        Ok(())
    }

    /// At t = 0.
    pub fn new(problem: &'a Problem, time: &'a TimeSettings, spaces: &Spaces) -> Result<Self> {
        let nodes: Vec<Sites> = (0..problem.unknowns.len()).map(|unknown| spaces.of(unknown).nodes()).collect();
        let mut assemblers: Vec<Assembler> = problem.subproblems().map(|own| Assembler::new(own, spaces)).collect();
        let mut equations = Vec::new();
        for ((own, nodes), assembler) in problem.subproblems().zip(&nodes).zip(&mut assemblers) {
            equations.push(Evolution::new(Galerkin::new(own, nodes, assembler)?, time, assembler)?);
        }
        let mut delays = Delays::new(problem, &time.grid, spaces, &nodes);
        let opening = Opening { problem, time, spaces, nodes: &nodes, delayed: delays.links_before_start()? };
        let Opened { starts, links } = opening.open(&mut equations)?;
        delays.remember(0, &links);
        let mut poles: Vec<_> = problem.subproblems().zip(&nodes).map(|(own, nodes)| Poles::new(&own, nodes)).collect();
        // Before the factor is made, which is when the most memory is needed.
        drop(nodes);
        drop(assemblers);

        let mut tracks = Vec::new();
        for (equation, start) in equations.into_iter().zip(starts) {
            tracks.push(Track::new(equation, time, start, &links)?);
        }
        let mut stages = Vec::new();
        for members in problem.stages() {
            stages.push(StageStepper::new(&members, time, spaces, &mut tracks, &mut poles)?);
        }
        let totals: Vec<usize> =
            problem.subproblems().filter(|own| own.unknown.is_total()).map(|own| own.index).collect();
        Ok(Self {
            problem,
            time,
            tracks,
            stages,
            delays,
            totals: problem.stages_among(&totals).concat(),
            numerics: NUMERICS,
        })
    }

    /// Lets each step that has a frame give the memory's flux, if there is room for that. The stepper must be new.
    pub fn follow_memory_flux(&mut self) {
        let problem = self.problem;
        let has_flux = problem.memory_terms().any(MemoryTerm::has_flux);
        let is_wanted = has_flux && (1..=problem.steps()).any(|n| problem.has_frame_at(n));
        if !is_wanted {
            return;
        }
        if limits::require_memory(problem.bytes_to_keep_free_for_memory_flux(), "the memory's flux").is_err() {
            self.tracks[0].opening_warnings.push(Warning::NoRoomForTotalFlux);
            return;
        }
        for track in &mut self.tracks {
            track.follow_memory_flux();
        }
    }

    fn fields(&self) -> &[Track<'a>] {
        &self.tracks[..self.problem.fields().count()]
    }

    /// For each field, the first rows of its history, if the latest step has told them better.
    pub fn take_revised_rows(&mut self) -> Vec<Vec<FluxRow>> {
        let mut rows = Vec::new();
        for field in self.problem.fields() {
            rows.push(std::mem::take(&mut self.tracks[field.index].state.ledger.revised_rows));
        }
        rows
    }

    /// The latest solution of each field.
    pub fn now(&self) -> Vec<&Moment> {
        self.fields().iter().map(|track| &track.state.now).collect()
    }

    /// How many have been taken.
    pub fn step(&self) -> usize {
        self.tracks[0].state.now.step
    }

    pub fn is_finished(&self) -> bool {
        self.step() == self.time.grid.steps()
    }

    /// Takes one step.
    pub fn advance(&mut self) -> Result<()> {
        let mut step = self.time.scheme.weights(&self.time.grid, self.step() + 1);
        // As it was written, and not as 3 × 0.1.
        step.end = self.problem.asked_time_at(step.n).unwrap_or(step.end);
        self.take_step(&step).map_err(|error| self.explain(error, &step))?;
        for field in self.problem.fields() {
            watch::inspect(&field, self.time, &mut self.tracks[field.index].state);
        }
        Ok(())
    }

    /// Adds the step to an error, and a cure if it has none. A fault in the data counts as bad input in the first step,
    /// and as a failed computation later.
    fn explain(&self, error: Error, step: &StepWeights) -> Error {
        let error = if step.n > 1 { error.with_kind(ErrorKind::Computation) } else { error };
        let error = error.during(format!("in step {}, to t = {}", step.n, short(step.end)));
        if let Some(instability) = self.tracks.iter().find_map(|track| track.instability.as_ref()) {
            return error.cure(instability);
        }
        let terms = self.problem.unknowns.iter().flat_map(|unknown| unknown.equation.all_terms());
        // A capacity that jumps still has a continuous enthalpy.
        let mut formulas = terms.flat_map(Terms::all_but_capacity).flat_map(|coefficient| &coefficient.entries);
        if formulas.any(|formula| formula.jumps_with(Vars::SOLUTION)) {
            error.cure("a coefficient that jumps with u may leave the step without a solution; smooth it, as with tanh")
        } else {
            error.cure("the solution may blow up here; if it should not, take more steps")
        }
    }

    /// Up to the latest step.
    pub fn remarks(&self) -> Remarks {
        let mut remarks = Remarks { stored_vectors: self.delays.most_held(), ..Remarks::default() };
        for track in &self.tracks {
            let found = track.opening_warnings.iter().chain(track.state.findings.values());
            remarks.warnings.extend(found.map(|warning| track.problem().own(warning.clone())));
            if !track.problem().unknown.is_number() {
                remarks.stored_vectors += track.state.histories.all().map(History::most_held).sum::<usize>();
            }
        }
        for stage in &self.stages {
            remarks.work += stage.solver.sparse_solver().work();
        }
        remarks
    }

    pub fn into_answer(self) -> Answer {
        let mut remarks = self.remarks();
        for track in self.fields() {
            let balance = track.balance();
            remarks.balances.push(balance);
            remarks.warnings.extend(track.closing_warnings(balance).map(|warning| track.problem().own(warning)));
        }
        let fields = self.tracks.into_iter().filter(|track| track.problem().unknown.is_field());
        Answer { remarks, last: fields.map(|track| track.state.now).collect() }
    }
}
