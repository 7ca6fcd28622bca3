//! A stepper's state, out to a checkpoint and back.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ledger::{FluxRow, SavedLedger};
use super::state::{EARLIER_SOLUTIONS, Topic};
use super::step_solver::StepSolver;
use super::stepper::Stepper;
use super::upwind_terms::UpwindTerms;
use crate::error::{Error, Result};
use crate::expr::Var;
use crate::fem::Field;
use crate::linalg::{Amount, Extent, SavedSolver};
use crate::memory::{History, MemoryRule, SavedHistory, Weighting};
use crate::solve::answer::Moment;
use crate::solve::balance::Flows;
use crate::warning::Warning;

/// All that a checkpoint holds of a stepper but its long arrays. Stored files depend on these names.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedState {
    step: usize,
    outflow: Vec<f64>,
    /// The first release stored none of the next three.
    #[serde(default)]
    numerics: u32,
    ledger: Option<SavedLedger>,
    extent: Option<Extent>,
    /// How many solutions there are before the latest.
    earlier: usize,
    histories: Vec<SavedHistory>,
    /// Their arrays follow the solver's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    upwind_histories: Vec<SavedHistory>,
    solver: SavedSolver,
    /// `LinearStep::scales`.
    factors: Vec<f64>,
    warnings: BTreeMap<Topic, String>,
    /// Whether the arrays of a `MemoryFlux` follow all the others.
    #[serde(default)]
    has_memory_flux: bool,
}

impl SavedState {
    /// Whether its fluxes must be worked out again, by `Stepper::rebook`.
    pub fn lacks_ledger(&self) -> bool {
        self.ledger.is_none()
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

/// From this condition number on, the first release's rounding showed in the sixth digit of u.
const SPOILT_CONDITION: f64 = 1e8;

/// Gives the next of the arrays in a checkpoint.
type NextArray<'a> = &'a mut dyn FnMut() -> Result<Vec<f64>>;

fn misfit() -> Error {
    Error::input("its contents do not fit the problem")
}

impl Stepper<'_> {
    pub fn saved_state(&self) -> SavedState {
        let state = &self.state;
        SavedState {
            step: state.now.step,
            outflow: state.now.outflow.clone(),
            numerics: self.numerics,
            ledger: Some(state.ledger.save()),
            extent: Some(state.extent),
            earlier: state.earlier.len(),
            histories: state.histories.all().map(History::save).collect(),
            upwind_histories: state.histories.upwind.iter().map(History::save).collect(),
            solver: self.solver.sparse_solver().save(),
            factors: match &self.solver {
                StepSolver::Linear(linear) => linear.scales.clone(),
                StepSolver::Nonlinear(_) => Vec::new(),
            },
            warnings: state.findings.iter().map(|(&topic, warning)| (topic, warning.to_string())).collect(),
            has_memory_flux: state.memory_flux.is_some(),
        }
    }

    /// The solutions and the histories' vectors in the natural order, the solver's matrices, and any samples for
    /// upwinding and any memory flux.
    pub fn saved_arrays(&self) -> impl Iterator<Item = Vec<f64>> {
        let dofs = &self.equation.galerkin.space.dofs;
        let vectors = self.state.solutions().chain(self.state.histories.all().flat_map(History::vectors));
        let matrices = self.solver.sparse_solver().saved_arrays();
        let of_flux = self.state.memory_flux.iter().flat_map(|flux| flux.saved_arrays(&self.state.histories.memories));
        vectors
            .map(|vector| dofs.in_natural_order(vector))
            .chain(matrices.into_iter().map(<[f64]>::to_vec))
            .chain(self.state.histories.upwind.iter().flat_map(History::vectors).map(<[f64]>::to_vec))
            .chain(of_flux)
    }

    /// Takes up what those two gave. The stepper must be new.
    pub fn restore(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        if saved.is_of_first_release() {
            self.continue_first_release(saved.step);
        }
        self.restore_state(saved, next_array)?;
        self.restore_solver(saved, next_array)?;
        self.restore_upwind_histories(saved, next_array)?;
        let histories = &mut self.state.histories.memories;
        match &mut self.state.memory_flux {
            Some(flux) if saved.has_memory_flux => flux.restore(histories, next_array)?,
            // Its past is lost.
            _ => {
                self.state.memory_flux = None;
                for history in histories {
                    history.carry(0);
                }
            }
        }
        Ok(())
    }

    /// The first release took G as linear with `be` too, and its histories are compressed for those weights. So such a
    /// run keeps them. It gets a warning if that, or another correction since, bears on its u.
    fn continue_first_release(&mut self, step: usize) {
        self.numerics = 0;
        let mut is_affected = self.has_adjusted_start || self.equation.galerkin.problem.is_nonlinear();
        for (memory, history) in self.equation.memories.iter().zip(&mut self.state.histories.memories) {
            if memory.weighting == Weighting::StepValues {
                history.weights = history.weights.with_weighting(Weighting::Values(MemoryRule::Product));
                is_affected = true;
            }
            is_affected |= memory.term.terms.capacity.uses(Var::T);
        }
        if let StepSolver::Linear(linear) = &self.solver {
            is_affected |= linear.linear.solver.condition() > SPOILT_CONDITION;
        }
        if is_affected {
            self.state.note(Topic::EarlierNumerics, Warning::BegunWithEarlierNumerics { step });
        }
    }

    /// Fills the ledger from the outflows at t*₁, t*₂, ... up to the latest step, which is what the first release's
    /// history has. Returns the history's rows as they are today. The uptake is lost, and with it the balance.
    pub fn rebook(&mut self, outflows: &[&[f64]]) -> Result<Vec<FluxRow>> {
        let entries = self.state.now.outflow.len();
        if outflows.len() != self.state.now.step || outflows.iter().any(|outflow| outflow.len() != entries) {
            return Err(misfit());
        }
        let state = &mut self.state;
        let mut rows = vec![FluxRow { outflow: outflows[0].to_vec(), released: state.ledger.released() }];
        for (earlier, outflow) in outflows.iter().enumerate() {
            let step = self.time.scheme.weights(&self.time.grid, earlier + 1);
            let mut flows =
                Flows { outflow: outflow.iter().copied().map(Amount::of).collect(), uptake: Amount::UNKNOWN };
            self.equation.add_strips(step.n, &mut state.histories, &mut flows)?;
            let row = state.ledger.enter(&self.equation.galerkin, self.time, &step, &flows)?;
            state.now.outflow.clone_from(&row.outflow);
            state.now.released.clone_from(&row.released);
            rows.push(row);
        }
        for (row, revised) in rows.iter_mut().zip(self.take_revised_rows()) {
            *row = revised;
        }
        Ok(rows)
    }

    fn restore_state(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        let state = &mut self.state;
        let flows_fit = saved.outflow.len() == state.now.outflow.len();
        let is_under_way =
            (1..=self.time.grid.steps()).contains(&saved.step) && (1..=EARLIER_SOLUTIONS).contains(&saved.earlier);
        if !flows_fit || !is_under_way || saved.histories.len() != state.histories.all().count() {
            return Err(misfit());
        }

        if let Some(ledger) = &saved.ledger {
            state.ledger.restore(saved.step, ledger)?;
        }
        let space = &self.equation.galerkin.space;
        let next_vector = &mut || space.dofs.in_dof_order(&next_array()?).ok_or_else(misfit);
        state.now = Moment {
            step: saved.step,
            time: self.time.grid.time(saved.step),
            outflow: saved.outflow.clone(),
            released: state.ledger.released(),
            ..Moment::at_start(Field::new(space, next_vector()?))
        };
        state.earlier = (0..saved.earlier).map(|_| next_vector()).collect::<Result<_>>()?;
        for (history, saved_history) in state.histories.all_mut().zip(&saved.histories) {
            history.restore(saved.step, saved_history, next_vector)?;
        }
        state.extent = saved.extent.unwrap_or_else(|| state.extent.union(Extent::of(state.previous())));
        for (&topic, sentence) in &saved.warnings {
            state.note(topic, Warning::Restored(sentence.clone()));
        }
        Ok(())
    }

    fn restore_upwind_histories(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        let histories = &mut self.state.histories.upwind;
        if saved.upwind_histories.len() != histories.len() {
            return Err(misfit());
        }
        let count = self.equation.upwind.as_ref().map_or(0, UpwindTerms::sample_count);
        let next_samples = &mut || Some(next_array()?).filter(|samples| samples.len() == count).ok_or_else(misfit);
        for (history, saved_history) in histories.iter_mut().zip(&saved.upwind_histories) {
            history.restore(saved.step, saved_history, next_samples)?;
        }
        Ok(())
    }

    fn restore_solver(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        let factored = next_array()?;
        let difference = next_array()?;
        match &mut self.solver {
            StepSolver::Linear(linear) => {
                linear.products = self.equation.products_to_cache(self.time, &self.state);
                if linear.linear.solver.restore(&saved.solver, &factored, &difference)? {
                    linear.scales = saved.factors.clone();
                }
            }
            StepSolver::Nonlinear(nonlinear) => {
                if saved.warnings.contains_key(&Topic::CrossedPole) {
                    nonlinear.newton.allow_crossing();
                }
                nonlinear.newton.solver.restore(&saved.solver, &factored, &difference)?;
            }
        }
        Ok(())
    }
}
