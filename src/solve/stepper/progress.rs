//! A stepper's state, out to a checkpoint and back.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{EARLIER, Stepper};
use crate::error::{Error, Result};
use crate::fem::Field;
use crate::linalg::SolverState;
use crate::memory::{History, HistoryLayout};
use crate::solve::Moment;

/// All of a stepper's state but its long arrays.
#[derive(Serialize, Deserialize)]
pub(crate) struct Progress {
    step: usize,
    outflow: Vec<f64>,
    released: Vec<f64>,
    released_before: Vec<f64>,
    earlier: usize,
    histories: Vec<HistoryLayout>,
    solver: SolverState,
    factors: Vec<f64>,
    peak: f64,
    warnings: BTreeMap<String, String>,
}

fn misfit() -> Error {
    Error::input("its contents do not fit the problem")
}

impl Stepper<'_> {
    /// With the arrays: the solutions and the histories' vectors in the mesh's own order, then the solver's matrices.
    pub fn save(&self) -> (Progress, impl Iterator<Item = Vec<f64>>) {
        let (histories, stored): (Vec<_>, Vec<_>) = self.histories().map(History::save).unzip();
        let (solver, matrices) = self.solver.save();
        let progress = Progress {
            step: self.now.step,
            outflow: self.now.outflow.clone(),
            released: self.now.released.clone(),
            released_before: self.released_before.clone(),
            earlier: self.earlier.len(),
            histories,
            solver,
            factors: self.factors.clone(),
            peak: self.newton.peak,
            warnings: self.warnings.clone(),
        };
        let solutions = std::iter::once(&self.now.field.values).chain(&self.earlier).map(Vec::as_slice);
        let vectors = solutions.chain(stored.concat()).map(|vector| self.galerkin.space.to_natural(vector));
        (progress, vectors.chain(matrices.into_iter().map(<[f64]>::to_vec)))
    }

    /// Takes up what `save` gave, with its arrays in the same order.
    pub fn restore(&mut self, progress: Progress, next_array: &mut dyn FnMut() -> Result<Vec<f64>>) -> Result<()> {
        let Progress { step, outflow, released, released_before, earlier, histories, solver, factors, peak, warnings } =
            progress;
        let flows_fit =
            [&outflow, &released, &released_before].iter().all(|flows| flows.len() == self.now.outflow.len());
        let is_started = (1..=self.time.grid.steps).contains(&step) && (1..=EARLIER).contains(&earlier);
        if !flows_fit || !is_started || histories.len() != self.histories().count() {
            return Err(misfit());
        }
        let space = &self.galerkin.space;
        let next_vector = &mut || space.renumbered(&next_array()?).ok_or_else(misfit);
        self.now = Moment {
            step,
            time: self.time.grid.time(step),
            field: Field::new(space, next_vector()?),
            outflow,
            released,
        };
        self.earlier = (0..earlier).map(|_| next_vector()).collect::<Result<_>>()?;
        if warnings.contains_key("pole") {
            self.newton.allow_crossing();
        }
        (self.released_before, self.newton.peak, self.warnings) = (released_before, peak, warnings);
        let own = self.derivative.caputo.iter_mut().chain(self.memories.iter_mut().map(|memory| &mut memory.history));
        own.zip(&histories).try_for_each(|(history, layout)| history.restore(step, layout, next_vector))?;
        self.images = self.make_images();
        if self.solver.restore(&solver, [&next_array()?, &next_array()?])? {
            self.factors = factors;
        }
        Ok(())
    }
}
