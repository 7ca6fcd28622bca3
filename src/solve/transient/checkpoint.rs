//! A stepper's state, out to a checkpoint and back.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::linear_step::Unknown;
use super::state::{EARLIER_SOLUTIONS, Topic};
use super::step_solver::StepSolver;
use super::stepper::Stepper;
use crate::error::{Error, Result};
use crate::fem::Field;
use crate::linalg::SavedSolver;
use crate::memory::{History, SavedHistory};
use crate::solve::answer::Moment;
use crate::warning::Warning;

/// All that a checkpoint holds of a stepper but its long arrays. Stored files depend on these names.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedState {
    step: usize,
    outflow: Vec<f64>,
    released: Vec<f64>,
    /// `State::earlier_released`, one time after another.
    released_before: Vec<f64>,
    /// How many solutions there are before the latest.
    earlier: usize,
    histories: Vec<SavedHistory>,
    solver: SavedSolver,
    /// `LinearStep::scales`.
    factors: Vec<f64>,
    peak: f64,
    warnings: BTreeMap<Topic, String>,
}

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
            released: state.now.released.clone(),
            released_before: state.earlier_released.iter().flatten().copied().collect(),
            earlier: state.earlier.len(),
            histories: state.histories.all().map(History::save).collect(),
            solver: self.solver.sparse_solver().save(),
            factors: match &self.solver {
                StepSolver::Linear(linear) => linear.scales.clone(),
                StepSolver::Nonlinear(_) => Vec::new(),
            },
            peak: state.peak,
            warnings: state.findings.iter().map(|(&topic, warning)| (topic, warning.to_string())).collect(),
        }
    }

    /// The solutions and the histories' vectors in the natural order, and then the solver's matrices.
    pub fn saved_arrays(&self) -> impl Iterator<Item = Vec<f64>> {
        let dofs = &self.equation.galerkin.space.dofs;
        let vectors = self.state.solutions().chain(self.state.histories.all().flat_map(History::vectors));
        let matrices = self.solver.sparse_solver().saved_arrays();
        vectors.map(|vector| dofs.in_natural_order(vector)).chain(matrices.into_iter().map(<[f64]>::to_vec))
    }

    /// Takes up what those two gave. The stepper must be new.
    pub fn restore(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        self.restore_state(saved, next_array)?;
        self.restore_solver(saved, next_array)
    }

    fn restore_state(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        let state = &mut self.state;
        let entries = state.now.outflow.len();
        let flows_fit = saved.outflow.len() == entries
            && saved.released.len() == entries
            && saved.released_before.len() == entries * state.earlier_released.len();
        let is_under_way =
            (1..=self.time.grid.steps()).contains(&saved.step) && (1..=EARLIER_SOLUTIONS).contains(&saved.earlier);
        if !flows_fit || !is_under_way || saved.histories.len() != state.histories.all().count() {
            return Err(misfit());
        }

        let space = &self.equation.galerkin.space;
        let next_vector = &mut || space.dofs.in_dof_order(&next_array()?).ok_or_else(misfit);
        state.now = Moment {
            step: saved.step,
            time: self.time.grid.time(saved.step),
            field: Field::new(space, next_vector()?),
            outflow: saved.outflow.clone(),
            released: saved.released.clone(),
        };
        state.earlier = (0..saved.earlier).map(|_| next_vector()).collect::<Result<_>>()?;
        for (back, released) in state.earlier_released.iter_mut().enumerate() {
            released.copy_from_slice(&saved.released_before[back * entries..][..entries]);
        }
        for (history, saved_history) in state.histories.all_mut().zip(&saved.histories) {
            history.restore(saved.step, saved_history, next_vector)?;
        }
        state.peak = saved.peak;
        for (&topic, sentence) in &saved.warnings {
            state.note(topic, Warning::Restored(sentence.clone()));
        }
        Ok(())
    }

    fn restore_solver(&mut self, saved: &SavedState, next_array: NextArray) -> Result<()> {
        let factored = next_array()?;
        let difference = next_array()?;
        match &mut self.solver {
            StepSolver::Linear(linear) => {
                let products = self.equation.products_to_cache(self.time, &self.state);
                linear.unknown = Unknown::new(products, self.state.previous().len());
                if linear.solver.restore(&saved.solver, &factored, &difference)? {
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
