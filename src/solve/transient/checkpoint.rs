//! A stepper's state, out to a checkpoint and back.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::delays::SavedDelay;
use super::ledger::{FluxRow, SavedLedger};
use super::stage_stepper::StageStepper;
use super::state::{EARLIER_SOLUTIONS, State, Topic};
use super::step_links;
use super::step_solver::StepSolver;
use super::stepper::Stepper;
use super::track::Track;
use super::upwind_terms::UpwindTerms;
use crate::error::{Error, Result};
use crate::expr::Var;
use crate::fem::Field;
use crate::linalg::{Amount, Extent, SavedSolver};
use crate::memory::{History, MemoryRule, SavedHistory, Weighting};
use crate::solve::answer::Moment;
use crate::solve::balance::Flows;
use crate::warning::Warning;

/// From this condition number on, the first release's rounding showed in the sixth digit of u.
const SPOILT_CONDITION: f64 = 1e8;

/// All that a checkpoint holds of a stepper but its long arrays. Stored files depend on these names.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedState {
    step: usize,
    /// The first release stored none.
    #[serde(default)]
    numerics: u32,
    #[serde(flatten)]
    first_track: SavedTrack,
    #[serde(flatten)]
    first_stage: SavedStage,
    /// Only a coupled problem has these three.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    other_tracks: Vec<SavedTrack>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    other_stages: Vec<SavedStage>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    delays: Vec<SavedDelay>,
}

#[derive(Serialize, Deserialize)]
struct SavedTrack {
    outflow: Vec<f64>,
    /// The first release stored neither of the next two.
    ledger: Option<SavedLedger>,
    extent: Option<Extent>,
    /// How many solutions there are before the latest.
    earlier: usize,
    histories: Vec<SavedHistory>,
    /// Their arrays follow the solvers'.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    upwind_histories: Vec<SavedHistory>,
    warnings: BTreeMap<Topic, String>,
    /// Whether the arrays of a `MemoryFlux` follow all the others.
    #[serde(default)]
    has_memory_flux: bool,
}

#[derive(Serialize, Deserialize)]
struct SavedStage {
    solver: SavedSolver,
    /// `LinearStep::scales`.
    factors: Vec<f64>,
}

impl SavedState {
    /// Whether its fluxes must be worked out again, by `Stepper::rebook`.
    pub fn lacks_ledger(&self) -> bool {
        self.first_track.ledger.is_none()
    }

    pub fn step(&self) -> usize {
        self.step
    }

    pub fn numerics(&self) -> u32 {
        self.numerics
    }

    pub fn is_of_first_release(&self) -> bool {
        self.numerics == 0
    }
}

/// Gives the next of the arrays in a checkpoint.
type NextArray<'a> = &'a mut dyn FnMut() -> Result<Vec<f64>>;

fn misfit() -> Error {
    Error::input("its contents do not fit the problem")
}

impl Stepper<'_> {
    pub fn saved_state(&self) -> SavedState {
        SavedState {
            step: self.step(),
            numerics: self.numerics,
            first_track: self.tracks[0].save(),
            first_stage: self.stages[0].save(),
            other_tracks: self.tracks[1..].iter().map(Track::save).collect(),
            other_stages: self.stages[1..].iter().map(StageStepper::save).collect(),
            delays: self.delays.save(),
        }
    }

    /// Each unknown's solutions and the vectors of its histories, in the natural order; each stage's matrices; and any
    /// samples for upwinding, delayed states and memory fluxes.
    pub fn saved_arrays(&self) -> impl Iterator<Item = Vec<f64>> {
        let vectors = self.tracks.iter().flat_map(Track::saved_vectors);
        let matrices = self.stages.iter().flat_map(|stage| stage.solver.sparse_solver().saved_arrays());
        let samples = self.tracks.iter().flat_map(Track::saved_samples);
        let delayed = self.delays.saved_arrays();
        let fluxes = self.tracks.iter().flat_map(Track::saved_fluxes);
        vectors.chain(matrices.map(<[f64]>::to_vec)).chain(samples).chain(delayed).chain(fluxes)
    }

    /// Takes up what those two gave. The stepper must be new.
    pub fn restore(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        let of_tracks: Vec<&SavedTrack> = [&saved.first_track].into_iter().chain(&saved.other_tracks).collect();
        let of_stages: Vec<&SavedStage> = [&saved.first_stage].into_iter().chain(&saved.other_stages).collect();
        let is_under_way = (1..=self.time.grid.steps()).contains(&saved.step);
        if of_tracks.len() != self.tracks.len() || of_stages.len() != self.stages.len() || !is_under_way {
            return Err(misfit());
        }
        if saved.is_of_first_release() {
            self.continue_first_release(saved.step);
        }

        for (track, own) in self.tracks.iter_mut().zip(&of_tracks) {
            track.restore(saved.step, self.time.grid.time(saved.step), own, next_array)?;
        }
        for (stage, own) in self.stages.iter_mut().zip(of_stages) {
            stage.restore(own, &self.tracks, next_array)?;
        }
        for (track, own) in self.tracks.iter_mut().zip(&of_tracks) {
            track.restore_upwind_histories(saved.step, own, next_array)?;
        }
        self.delays.restore(saved.step, &saved.delays, next_array)?;
        self.restore_links(saved.step)?;
        self.restore_memory_fluxes(&of_tracks, next_array)
    }

    /// Unless just the same tracks had one when they were `saved`, the fluxes' past is lost and none is followed.
    fn restore_memory_fluxes(&mut self, saved: &[&SavedTrack], next_array: NextArray) -> Result<()> {
        let mut of_both = self.tracks.iter().zip(saved);
        let has_all_fluxes = of_both.all(|(track, own)| track.state.memory_flux.is_some() == own.has_memory_flux);
        for track in &mut self.tracks {
            let State { histories, memory_flux, .. } = &mut track.state;
            if has_all_fluxes && let Some(flux) = memory_flux {
                flux.restore(&mut histories.memories, next_array)?;
            } else {
                *memory_flux = None;
                for history in &mut histories.memories {
                    history.carry(0);
                }
            }
        }
        Ok(())
    }

    fn restore_links(&mut self, step: usize) -> Result<()> {
        let mut links = self.tracks[0].state.now.links.clone();
        if self.problem.is_coupled() {
            for track in &self.tracks {
                links[track.problem().unknown.link] = Arc::new(track.state.now.field.clone());
            }
        }
        let time = self.time.grid.for_data(self.time.grid.time(step));
        step_links::enter_delays(self.problem, time, &self.delays, &mut links)?;
        for track in &mut self.tracks {
            track.state.now.links.clone_from(&links);
        }
        Ok(())
    }

    /// The first release took G as linear with `be` too, and its histories are compressed for those weights. So such a
    /// run keeps them. It gets a warning if that, or another correction since, bears on its u.
    fn continue_first_release(&mut self, step: usize) {
        self.numerics = 0;
        let Track { equation, state, has_adjusted_start, .. } = &mut self.tracks[0];
        let mut is_affected = *has_adjusted_start || self.problem.is_nonlinear();
        for (memory, history) in equation.memories.iter().zip(&mut state.histories.memories) {
            if memory.weighting == Weighting::StepValues {
                history.weights = history.weights.with_weighting(Weighting::Values(MemoryRule::Product));
                is_affected = true;
            }
            is_affected |= memory.term.terms.capacity.uses(Var::T);
        }
        if let StepSolver::Linear(linear_step) = &self.stages[0].solver {
            is_affected |= linear_step.linear.solver.condition() > SPOILT_CONDITION;
        }
        if is_affected {
            state.note(Topic::EarlierNumerics, Warning::BegunWithEarlierNumerics { step });
        }
    }

    /// Fills the ledger from the outflows at t*₁, t*₂, ... up to the latest step, which is what the first release's
    /// history has. Returns the history's rows as they are today. The uptake is lost, and with it the balance.
    pub fn rebook(&mut self, outflows: &[&[f64]]) -> Result<Vec<FluxRow>> {
        let Track { equation, state, .. } = &mut self.tracks[0];
        let entries = state.now.outflow.len();
        if outflows.len() != state.now.step || outflows.iter().any(|outflow| outflow.len() != entries) {
            return Err(misfit());
        }
        let mut rows = vec![FluxRow { outflow: outflows[0].to_vec(), released: state.ledger.released() }];
        for (earlier, outflow) in outflows.iter().enumerate() {
            let step = self.time.scheme.weights(&self.time.grid, earlier + 1);
            let mut flows =
                Flows { outflow: outflow.iter().copied().map(Amount::of).collect(), uptake: Amount::UNKNOWN };
            equation.add_strips(step.n, &mut state.histories, &mut flows)?;
            let row = state.ledger.enter(&equation.galerkin, self.time, &step, &flows)?;
            state.now.outflow.clone_from(&row.outflow);
            state.now.released.clone_from(&row.released);
            rows.push(row);
        }
        for (row, revised) in rows.iter_mut().zip(std::mem::take(&mut state.ledger.revised_rows)) {
            *row = revised;
        }
        Ok(rows)
    }
}

impl Track<'_> {
    fn save(&self) -> SavedTrack {
        let state = &self.state;
        SavedTrack {
            outflow: state.now.outflow.clone(),
            ledger: Some(state.ledger.save()),
            extent: Some(state.extent),
            earlier: state.earlier.len(),
            histories: state.histories.all().map(History::save).collect(),
            upwind_histories: state.histories.upwind.iter().map(History::save).collect(),
            warnings: state.findings.iter().map(|(&topic, warning)| (topic, warning.to_string())).collect(),
            has_memory_flux: state.memory_flux.is_some(),
        }
    }

    fn saved_vectors(&self) -> impl Iterator<Item = Vec<f64>> {
        let state = &self.state;
        let latest_v = if state.latest_v.is_empty() { None } else { Some(&state.latest_v[..]) };
        let vectors = state.solutions().chain(state.histories.all().flat_map(History::vectors)).chain(latest_v);
        vectors.map(|vector| state.now.field.space.dofs.in_natural_order(vector))
    }

    fn saved_samples(&self) -> impl Iterator<Item = Vec<f64>> {
        self.state.histories.upwind.iter().flat_map(History::vectors).map(<[f64]>::to_vec)
    }

    fn saved_fluxes(&self) -> impl Iterator<Item = Vec<f64>> {
        let State { histories, memory_flux, .. } = &self.state;
        memory_flux.iter().flat_map(|flux| flux.saved_arrays(&histories.memories))
    }

    /// To the end of this step, which has this time.
    fn restore(&mut self, step: usize, time: f64, saved: &SavedTrack, next_array: NextArray) -> Result<()> {
        let state = &mut self.state;
        let flows_fit = saved.outflow.len() == state.now.outflow.len();
        let solutions_fit = (1..=EARLIER_SOLUTIONS).contains(&saved.earlier);
        if !flows_fit || !solutions_fit || saved.histories.len() != state.histories.all().count() {
            return Err(misfit());
        }

        if let Some(ledger) = &saved.ledger {
            state.ledger.restore(step, ledger)?;
        }
        let space = &self.equation.galerkin.space;
        let next_vector = &mut || space.dofs.in_dof_order(&next_array()?).ok_or_else(misfit);
        state.now = Moment {
            step,
            time,
            links: std::mem::take(&mut state.now.links),
            outflow: saved.outflow.clone(),
            released: state.ledger.released(),
            ..Moment::at_start(Field::new(space, next_vector()?))
        };
        state.earlier.clear();
        for _ in 0..saved.earlier {
            state.earlier.push_back(next_vector()?);
        }
        for (history, saved_history) in state.histories.all_mut().zip(&saved.histories) {
            history.restore(step, saved_history, next_vector)?;
        }
        if !state.latest_v.is_empty() {
            state.latest_v = next_vector()?;
        }
        state.extent = saved.extent.unwrap_or_else(|| state.extent.union(Extent::of(state.previous())));
        for (&topic, sentence) in &saved.warnings {
            state.note(topic, Warning::Restored(sentence.clone()));
        }
        Ok(())
    }

    fn restore_upwind_histories(&mut self, step: usize, saved: &SavedTrack, next_array: NextArray) -> Result<()> {
        let histories = &mut self.state.histories.upwind;
        if saved.upwind_histories.len() != histories.len() {
            return Err(misfit());
        }
        let count = self.equation.upwind.as_ref().map_or(0, UpwindTerms::sample_count);
        let next_samples = &mut || {
            let samples = next_array()?;
            if samples.len() == count { Ok(samples) } else { Err(misfit()) }
        };
        for (history, saved_history) in histories.iter_mut().zip(&saved.upwind_histories) {
            history.restore(step, saved_history, next_samples)?;
        }
        Ok(())
    }
}

impl StageStepper<'_> {
    fn save(&self) -> SavedStage {
        let factors = match &self.solver {
            StepSolver::Linear(linear) => linear.scales.clone(),
            StepSolver::Nonlinear(_) => Vec::new(),
        };
        SavedStage { solver: self.solver.sparse_solver().save(), factors }
    }

    /// The `tracks` must have been restored.
    fn restore(&mut self, saved: &SavedStage, tracks: &[Track], next_array: NextArray) -> Result<()> {
        let members = &self.stage.members;
        let factored = next_array()?;
        let difference = next_array()?;
        match &mut self.solver {
            StepSolver::Linear(linear_step) => {
                linear_step.products = members.iter().map(|&member| tracks[member].products_to_cache()).collect();
                if linear_step.linear.solver.restore(&saved.solver, &factored, &difference)? {
                    linear_step.scales = saved.factors.clone();
                }
            }
            StepSolver::Nonlinear(nonlinear) => {
                if tracks[members[0]].state.findings.contains_key(&Topic::CrossedPole) {
                    nonlinear.newton.allow_crossing();
                }
                nonlinear.newton.solver.restore(&saved.solver, &factored, &difference)?;
            }
        }
        Ok(())
    }
}
