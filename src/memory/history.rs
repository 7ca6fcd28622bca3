//! The past of one memory term, as plain vectors.
//!
//! Steps go in blocks. At a block's start, all older vectors are summed into one far field for each of its steps, by a
//! matrix product. Each step then adds the block's own vectors directly. Its far field is no longer needed after that,
//! so its own vector Gₙ overwrites it.
//! Between blocks, the older vectors are compressed into fewer.
//!
//! A vector may carry further entries, which are compressed along with it but summed only on demand.

use serde::{Deserialize, Serialize};

use super::compression::{Candidates, Compression, Sampling};
use super::weights::Weights;
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::linalg::{Mode, Skeleton, Sum, combine, dot};

/// Within a block the cost of a step grows with the block's length, and between blocks with the older vectors. These
/// lengths balance the two, for up to `FEW_VECTORS` and for more.
const SHORT_BLOCK: usize = 8;
const LONG_BLOCK: usize = 16;
const FEW_VECTORS: usize = 4;
/// Kernels that compress keep fewer vectors than this. A history with more may outgrow the estimate of the run's
/// memory, so each new block is checked against what the machine has left.
const MANY_VECTORS: usize = 64;
/// In bytes: the machine is asked for at least this much at a time, and the reserve must be left beyond it.
const LEAST_GRANT: f64 = 1e6;
const RESERVE: f64 = 6e6;

/// A vector from before the block. It takes the weights of one column of W, and may stand for other steps too.
struct OldVector {
    column: usize,
    /// The sum of the weights with which steps were folded into it: about their number, though it may be negative.
    mass: f64,
    values: Vec<f64>,
}

pub(crate) struct History {
    pub weights: Weights,
    /// `None` keeps every step.
    compression: Option<Compression>,
    /// The number of entries in each Gⱼ, and of those that it carries after them.
    length: usize,
    carried: usize,
    /// By rising column.
    old: Vec<OldVector>,
    /// From step `block_start` on: the vectors of `finished` steps, then the far fields of the steps to come.
    block: Vec<Vec<f64>>,
    block_start: usize,
    finished: usize,
    /// For each step n of the block, W[n][j] for j from `block_start` to n.
    near_weights: Vec<Vec<f64>>,
    /// Vectors that compression has freed, for the next block.
    spare: Vec<Vec<f64>>,
    /// What the machine was found to have for new blocks, and they have not yet taken.
    granted_bytes: f64,
    /// The most vectors held at once so far.
    most_held: usize,
}

/// All of a history but its vectors. Checkpoints store these field names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SavedHistory {
    /// Of the old vectors.
    columns: Vec<usize>,
    masses: Vec<f64>,
    block_start: usize,
    block_length: usize,
    /// The finished steps of the block.
    filled: usize,
    compression: Option<Sampling>,
    most_held: usize,
}

impl History {
    /// For vectors of `length` entries, compressed to `tolerance` if there is one.
    pub fn new(weights: Weights, length: usize, tolerance: Option<f64>) -> Self {
        Self {
            compression: tolerance.map(|tolerance| Compression::new(&weights, tolerance)),
            weights,
            length,
            carried: 0,
            old: Vec::new(),
            block: Vec::new(),
            block_start: 1,
            finished: 0,
            near_weights: Vec::new(),
            spare: Vec::new(),
            granted_bytes: 0.0,
            most_held: 0,
        }
    }

    /// Adds G₀, which the point rules need before the first step.
    pub fn set_initial(&mut self, values: Vec<f64>) {
        self.old.push(OldVector { column: 0, mass: 1.0, values });
    }

    /// Lets each vector carry this many further entries.
    pub fn carry(&mut self, count: usize) {
        self.carried = count;
        for values in self.old.iter_mut().map(|vector| &mut vector.values).chain(&mut self.block) {
            values.resize(self.length + count, 0.0);
        }
    }

    /// What the vectors of the steps so far carry, the oldest first.
    pub fn carried(&self) -> impl Iterator<Item = &[f64]> {
        let vectors = self.old.iter().map(|vector| &vector.values).chain(&self.block[..self.finished]);
        vectors.map(|values| &values[self.length..])
    }

    pub fn carried_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut [f64]> {
        let vectors = self.old.iter_mut().map(|vector| &mut vector.values).chain(&mut self.block[..self.finished]);
        vectors.map(|values| &mut values[self.length..])
    }

    /// Σ W[n][j]·(what Gⱼ carries) over j ≤ n, for the step n that has just ended.
    pub fn sum_carried(&mut self, target: &mut [f64]) -> Result<()> {
        let n = self.block_start + self.finished - 1;
        let mut weights = self.weights.row(n, &self.columns())?;
        weights.extend(&self.near_weights[self.finished - 1]);
        let mut sum = Sum::default();
        for (weight, vector) in weights.into_iter().zip(self.carried()) {
            sum.add(weight, vector);
        }
        sum.store(target);
        Ok(())
    }

    /// The most vectors held at once, work space included.
    pub fn most_held(&self) -> usize {
        self.most_held
    }

    /// Gets ready for the next step, n.
    pub fn begin_step(&mut self) -> Result<()> {
        if self.finished < self.block.len() {
            return Ok(());
        }
        for values in self.block.drain(..) {
            self.old.push(OldVector { column: self.block_start, mass: 1.0, values });
            self.block_start += 1;
        }
        self.finished = 0;
        self.compress()?;
        self.open_block()
    }

    /// W[n][n], the weight of what this step solves for.
    pub fn newest_weight(&self) -> f64 {
        self.near_weights[self.finished][self.finished]
    }

    /// Adds `scale` times Σ W[n][j]·Gⱼ over j < n.
    pub fn add_past<'a>(&'a self, scale: f64, sum: &mut Sum<'a>) {
        sum.add(scale, &self.block[self.finished][..self.length]);
        for (weight, vector) in self.near_weights[self.finished].iter().zip(&self.block[..self.finished]) {
            sum.add(scale * weight, &vector[..self.length]);
        }
    }

    /// Ends the step, and returns the vector that the caller must overwrite with Gₙ.
    pub fn end_step(&mut self) -> &mut [f64] {
        self.finished += 1;
        &mut self.block[self.finished - 1][..self.length]
    }

    fn columns(&self) -> Vec<usize> {
        self.old.iter().map(|vector| vector.column).collect()
    }

    fn compress(&mut self) -> Result<()> {
        let columns = self.columns();
        let Some(compression) = &mut self.compression else { return Ok(()) };
        let count = compression.candidate_count(&self.weights, &columns, self.block_start);
        if count == 0 {
            return Ok(());
        }
        // The errors of the steps in one vector add up like independent ones.
        let scales: Vec<f64> = self.old[..count].iter().map(|vector| vector.mass.abs().max(1.0).sqrt()).collect();
        let candidates = Candidates { columns: &columns[..count], scales: &scales, first_row: self.block_start };
        let skeleton = compression.skeleton(&mut self.weights, &candidates)?;
        self.fold(count, &skeleton);
        Ok(())
    }

    /// Replaces the first `count` old vectors by those of their skeleton. Where column d of W is Σₖ aₖ·(column k),
    /// adding aₖ·G_d to each Gₖ keeps every future sum.
    fn fold(&mut self, count: usize, skeleton: &Skeleton) {
        let mut candidates: Vec<Option<OldVector>> = self.old.drain(..count).map(Some).collect();
        let mut kept: Vec<OldVector> = Vec::new();
        for &at in &skeleton.columns {
            kept.extend(candidates[at].take());
        }
        let dropped: Vec<OldVector> = candidates.into_iter().flatten().collect();
        let dropped_masses: Vec<f64> = dropped.iter().map(|vector| vector.mass).collect();

        let mut shares = Vec::with_capacity(kept.len() * dropped.len());
        for (k, vector) in kept.iter_mut().enumerate() {
            let own_shares: Vec<f64> = skeleton.dependents.iter().map(|dependent| dependent.weights[k]).collect();
            vector.mass += dot(&own_shares, &dropped_masses);
            shares.extend(own_shares);
        }
        let mut outputs: Vec<&mut [f64]> = kept.iter_mut().map(|vector| &mut vector.values[..]).collect();
        combine(&mut outputs, &shares, &values_of(&dropped, self.length + self.carried), Mode::Add);

        kept.sort_by_key(|vector| vector.column);
        self.old.splice(..0, kept);
        self.spare.extend(dropped.into_iter().map(|vector| vector.values));
    }

    fn open_block(&mut self) -> Result<()> {
        let full_length = if self.old.len() <= FEW_VECTORS { SHORT_BLOCK } else { LONG_BLOCK };
        let steps = full_length.min(self.weights.grid.steps() + 1 - self.block_start);
        let entries = self.length + self.carried;
        if self.spare.len() < steps && self.old.len() > MANY_VECTORS {
            self.require_room_to_grow((steps * entries * size_of::<f64>()) as f64)?;
        }
        while self.block.len() < steps {
            self.block.push(self.spare.pop().unwrap_or_else(|| vec![0.0; entries]));
        }
        self.most_held = self.most_held.max(self.old.len() + self.block.len() + self.spare.len());

        let columns = self.columns();
        let mut far_weights = Vec::new();
        for n in self.block_start..self.block_start + steps {
            far_weights.extend(self.weights.row(n, &columns)?);
        }
        let mut far_fields: Vec<&mut [f64]> = self.block.iter_mut().map(|values| &mut values[..self.length]).collect();
        combine(&mut far_fields, &far_weights, &values_of(&self.old, self.length), Mode::Replace);
        self.find_near_weights()
    }

    /// Asks the machine for a new block, and for a reserve with which the run can still stop in good order.
    fn require_room_to_grow(&mut self, block_bytes: f64) -> Result<()> {
        if self.granted_bytes < block_bytes {
            let wanted = block_bytes.max(LEAST_GRANT);
            let cure = "use fewer steps or a smooth kernel; for a table, fit = \"prony\"";
            limits::require_memory(2.0 * wanted + RESERVE, "a history that does not compress")
                .map_err(|error| error.with_kind(ErrorKind::Computation).cure(cure))?;
            self.granted_bytes = wanted;
        }
        self.granted_bytes -= block_bytes;
        Ok(())
    }

    fn find_near_weights(&mut self) -> Result<()> {
        let steps: Vec<usize> = (self.block_start..self.block_start + self.block.len()).collect();
        self.near_weights.clear();
        for (index, &n) in steps.iter().enumerate() {
            self.near_weights.push(self.weights.row(n, &steps[..=index])?);
        }
        Ok(())
    }

    pub fn save(&self) -> SavedHistory {
        SavedHistory {
            columns: self.columns(),
            masses: self.old.iter().map(|vector| vector.mass).collect(),
            block_start: self.block_start,
            block_length: self.block.len(),
            filled: self.finished,
            compression: self.compression.as_ref().map(|compression| compression.sampling),
            most_held: self.most_held,
        }
    }

    /// What a checkpoint holds besides: the old vectors, and then the block.
    pub fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        values_of(&self.old, self.length).into_iter().chain(self.block.iter().map(|values| &values[..self.length]))
    }

    /// Takes up what `save` and `vectors` gave after step `step`.
    pub fn restore(
        &mut self,
        step: usize,
        saved: &SavedHistory,
        next_vector: &mut dyn FnMut() -> Result<Vec<f64>>,
    ) -> Result<()> {
        let steps_left = (self.weights.grid.steps() + 1).saturating_sub(saved.block_start);
        let block_fits = saved.block_start > 0
            && saved.block_start.checked_add(saved.filled) == Some(step + 1)
            && (saved.filled..=steps_left).contains(&saved.block_length);
        let before_block = self.weights.first_column()..saved.block_start;
        let columns_fit = saved.masses.len() == saved.columns.len()
            && saved.columns.is_sorted_by(|a, b| a < b)
            && saved.columns.iter().all(|column| before_block.contains(column));
        if !block_fits || !columns_fit {
            return Err(Error::input("its history does not fit its step"));
        }
        self.old.clear();
        for (&column, &mass) in saved.columns.iter().zip(&saved.masses) {
            self.old.push(OldVector { column, mass, values: next_vector()? });
        }
        let mut block = Vec::new();
        for _ in 0..saved.block_length {
            block.push(next_vector()?);
        }
        self.block = block;
        self.carry(self.carried);
        self.block_start = saved.block_start;
        self.finished = saved.filled;
        self.most_held = saved.most_held;
        if let Some(compression) = &mut self.compression
            && let Some(sampling) = saved.compression
        {
            compression.sampling = sampling;
        }
        self.find_near_weights()
    }
}

/// The first `length` entries of each.
fn values_of(vectors: &[OldVector], length: usize) -> Vec<&[f64]> {
    vectors.iter().map(|vector| &vector.values[..length]).collect()
}
