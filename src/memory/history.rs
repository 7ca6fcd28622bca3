//! The past of one memory term, as plain vectors.
//!
//! Steps go in blocks. At a block's start, all older vectors are summed into one far field for each of its steps, by a
//! matrix product. Each step then adds the block's own vectors directly, and leaves its own where its far field was.

use serde::{Deserialize, Serialize};

use super::Weights;
use super::compression::{Compression, Experience};
use crate::error::{Error, Result};
use crate::limits;
use crate::linalg::{Sum, combine, dot};

/// A vector that takes the weights of column `index`. It holds about `mass` steps.
struct State {
    index: usize,
    mass: f64,
    values: Vec<f64>,
}

pub(crate) struct History {
    pub weights: Weights,
    compression: Option<Compression>,
    length: usize,
    states: Vec<State>,
    /// From step `block_start` on: the vectors of `filled` finished steps, then the far fields of the steps to come.
    block: Vec<Vec<f64>>,
    block_start: usize,
    filled: usize,
    /// For each step n of the block, W[n][j] for j from `block_start` to n.
    near: Vec<Vec<f64>>,
    spare: Vec<Vec<f64>>,
    most_held: usize,
}

/// All of a history but its vectors, for a checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct HistoryLayout {
    columns: Vec<usize>,
    masses: Vec<f64>,
    block_start: usize,
    block_length: usize,
    filled: usize,
    compression: Option<Experience>,
    most_held: usize,
}

impl History {
    /// For vectors of `length` entries, compressed to `tolerance` if there is one.
    pub fn new(weights: Weights, length: usize, tolerance: Option<f64>) -> Self {
        let compression = tolerance.map(|tolerance| Compression::new(&weights, tolerance));
        let (states, block, near, spare) = Default::default();
        Self { weights, compression, length, states, block, block_start: 1, filled: 0, near, spare, most_held: 0 }
    }

    /// Adds column 0, which the point rules need before the first step.
    pub fn set_initial(&mut self, values: Vec<f64>) {
        self.states.push(State { index: 0, mass: 1.0, values });
    }

    /// The most vectors held at once, work space included.
    pub fn most_held(&self) -> usize {
        self.most_held
    }

    /// Gets ready for the next step.
    pub fn begin_step(&mut self) -> Result<()> {
        if self.filled < self.block.len() {
            return Ok(());
        }
        let finished =
            self.block.drain(..).zip(self.block_start..).map(|(values, index)| State { index, mass: 1.0, values });
        self.states.extend(finished);
        (self.block_start, self.filled) = (self.block_start + self.filled, 0);
        self.compress()?;
        self.open_block()
    }

    /// The weight of what this step solves for.
    pub fn newest_weight(&self) -> f64 {
        self.near[self.filled][self.filled]
    }

    /// Adds `scale` times the integral over all earlier steps.
    pub fn add_past<'a>(&'a self, scale: f64, sum: &mut Sum<'a>) {
        sum.add(scale, &self.block[self.filled]);
        for (weight, vector) in self.near[self.filled].iter().zip(&self.block[..self.filled]) {
            sum.add(scale * weight, vector);
        }
    }

    /// Ends the step, and returns the vector that the caller must overwrite with this step's.
    pub fn end_step(&mut self) -> &mut [f64] {
        self.filled += 1;
        &mut self.block[self.filled - 1]
    }

    fn columns(&self) -> Vec<usize> {
        self.states.iter().map(|state| state.index).collect()
    }

    fn compress(&mut self) -> Result<()> {
        let columns = self.columns();
        let Some(compression) = &mut self.compression else { return Ok(()) };
        let count = compression.candidates(&self.weights, &columns, self.block_start);
        if count == 0 {
            return Ok(());
        }
        let scales: Vec<f64> = self.states[..count].iter().map(|state| state.mass.abs().max(1.0).sqrt()).collect();
        let skeleton = compression.skeleton(&mut self.weights, &columns[..count], &scales, self.block_start)?;

        let mut candidates: Vec<Option<State>> = self.states.drain(..count).map(Some).collect();
        let mut kept: Vec<State> = skeleton.columns.iter().filter_map(|&column| candidates[column].take()).collect();
        let dropped: Vec<State> = candidates.into_iter().flatten().collect();
        let shares: Vec<f64> =
            (0..kept.len()).flat_map(|k| skeleton.others.iter().map(move |other| other.1[k])).collect();
        let masses: Vec<f64> = dropped.iter().map(|state| state.mass).collect();
        for (k, state) in kept.iter_mut().enumerate() {
            state.mass += dot(&shares[k * dropped.len()..], &masses);
        }
        let mut outputs: Vec<&mut [f64]> = kept.iter_mut().map(|state| &mut state.values[..]).collect();
        combine(&mut outputs, &shares, &vectors_of(&dropped), true);
        kept.sort_by_key(|state| state.index);
        self.states.splice(..0, kept);
        self.spare.extend(dropped.into_iter().map(|state| state.values));
        Ok(())
    }

    fn open_block(&mut self) -> Result<()> {
        // Within a block the cost grows with its length, and between blocks with the number of states.
        let steps = (if self.states.len() <= 4 { 8 } else { 16 }).min(self.weights.grid.steps + 1 - self.block_start);
        if self.spare.len() < steps && self.states.len() > 64 {
            limits::require_memory(16.0 * (steps * self.length) as f64, "a history that does not compress").map_err(
                |error| error.with_kind(crate::ErrorKind::Computation).cure("use fewer steps or a smooth kernel"),
            )?;
        }
        while self.block.len() < steps {
            self.block.push(self.spare.pop().unwrap_or_else(|| vec![0.0; self.length]));
        }
        self.most_held = self.most_held.max(self.states.len() + self.block.len() + self.spare.len());
        let (columns, mut far_weights) = (self.columns(), Vec::new());
        for n in self.block_start..self.block_start + steps {
            far_weights.extend(self.weights.row(n, &columns)?);
        }
        let mut outputs: Vec<&mut [f64]> = self.block.iter_mut().map(Vec::as_mut_slice).collect();
        combine(&mut outputs, &far_weights, &vectors_of(&self.states), false);
        self.find_near_weights()
    }

    fn find_near_weights(&mut self) -> Result<()> {
        let steps: Vec<usize> = (self.block_start..).take(self.block.len()).collect();
        self.near = (0..steps.len()).map(|at| self.weights.row(steps[at], &steps[..=at])).collect::<Result<_>>()?;
        Ok(())
    }

    pub fn save(&self) -> (HistoryLayout, Vec<&[f64]>) {
        let layout = HistoryLayout {
            columns: self.columns(),
            masses: self.states.iter().map(|state| state.mass).collect(),
            block_start: self.block_start,
            block_length: self.block.len(),
            filled: self.filled,
            compression: self.compression.as_ref().map(|compression| compression.experience),
            most_held: self.most_held,
        };
        (layout, vectors_of(&self.states).into_iter().chain(self.block.iter().map(Vec::as_slice)).collect())
    }

    /// Takes up what `save` gave after step `step`.
    pub fn restore(
        &mut self,
        step: usize,
        layout: &HistoryLayout,
        next_vector: &mut dyn FnMut() -> Result<Vec<f64>>,
    ) -> Result<()> {
        let past = self.weights.first_column()..layout.block_start;
        let fits = layout.block_start.checked_add(layout.filled) == Some(step + 1)
            && (layout.filled..=(self.weights.grid.steps + 1).saturating_sub(layout.block_start))
                .contains(&layout.block_length)
            && layout.block_start > 0
            && layout.columns.is_sorted_by(|a, b| a < b)
            && layout.columns.iter().all(|column| past.contains(column));
        if !fits {
            return Err(Error::input("its history does not fit its step"));
        }
        let state = |(&index, &mass): (&usize, &f64)| Ok(State { index, mass, values: next_vector()? });
        self.states = layout.columns.iter().zip(&layout.masses).map(state).collect::<Result<_>>()?;
        self.block = (0..layout.block_length).map(|_| next_vector()).collect::<Result<_>>()?;
        (self.block_start, self.filled, self.most_held) = (layout.block_start, layout.filled, layout.most_held);
        if let Some((compression, experience)) = self.compression.as_mut().zip(layout.compression) {
            compression.experience = experience;
        }
        self.find_near_weights()
    }
}

fn vectors_of(states: &[State]) -> Vec<&[f64]> {
    states.iter().map(|state| &state.values[..]).collect()
}
