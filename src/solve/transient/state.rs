//! What one step hands to the next. A checkpoint holds this, and the factor that the step solver has at hand.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::ledger::{FluxRow, Ledger};
use super::memory_flux::MemoryFlux;
use crate::fem::Field;
use crate::linalg::{Extent, Sum};
use crate::memory::History;
use crate::solve::answer::Moment;
use crate::solve::stage::Stage;
use crate::time::{Scheme, StepWeights};
use crate::warning::Warning;

/// Solutions kept before the latest.
pub(super) const EARLIER_SOLUTIONS: usize = Scheme::MOST_REACH - 1;
/// The most earlier V that a guess goes through, for a cubic. Each V is made from two solutions, so that needs five.
pub(super) const MOST_EXTRAPOLATED_POINTS: usize = 4;

/// Of one unknown, between steps n − 1 and n.
pub(super) struct State {
    /// The latest moment, tₙ₋₁. Step n sees its solution as `previous`.
    pub now: Moment,
    /// Uₙ₋₂, Uₙ₋₃, ..., as far as there have been any.
    pub earlier: VecDeque<Vec<f64>>,
    /// Vₙ₋₁, or at first U₀, if `Track::end_of_step` needs it; else empty.
    pub latest_v: Vec<f64>,
    pub ledger: Ledger,
    pub histories: Histories,
    /// `None` unless the frames need it.
    pub memory_flux: Option<MemoryFlux>,
    /// Of u so far.
    pub extent: Extent,
    /// The first warning on each topic that arose while stepping.
    pub findings: BTreeMap<Topic, Warning>,
}

pub(super) struct Histories {
    /// Of the increments of u, for a fractional derivative.
    pub caputo: Option<History>,
    /// One for each of `Evolution::memories`.
    pub memories: Vec<History>,
    /// Those of `UpwindTerms`, which hold no vectors of dofs and so are not among `all`.
    pub upwind: Vec<History>,
}

impl Histories {
    pub fn all(&self) -> impl Iterator<Item = &History> {
        self.caputo.iter().chain(&self.memories)
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut History> {
        self.caputo.iter_mut().chain(&mut self.memories)
    }
}

/// What is warned of only once in a run. Checkpoints store the names in quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Topic {
    #[serde(rename = "equation.capacity")]
    NegativeCapacity,
    #[serde(rename = "equation.diffusion")]
    NegativeDiffusion,
    #[serde(rename = "pole")]
    CrossedPole,
    #[serde(rename = "ringing")]
    Zigzag,
    #[serde(rename = "growth")]
    FastGrowth,
    #[serde(rename = "tie")]
    BrokenTie,
    #[serde(rename = "numerics")]
    EarlierNumerics,
}

/// The vectors of the step that is being taken.
pub(super) struct StepVectors {
    /// Uₙ.
    pub u: Vec<f64>,
    /// Vₙ.
    pub v: Vec<f64>,
}

impl State {
    /// At t = 0.
    pub fn initial(field: Field, histories: Histories, ledger: Ledger) -> Self {
        let released = ledger.released();
        Self {
            extent: Extent::of(&field.values),
            earlier: VecDeque::new(),
            now: Moment { outflow: vec![0.0; released.len()], released, ..Moment::at_start(field) },
            latest_v: Vec::new(),
            ledger,
            histories,
            memory_flux: None,
            findings: BTreeMap::new(),
        }
    }

    /// Uₙ₋₁.
    pub fn previous(&self) -> &[f64] {
        &self.now.field.values
    }

    /// Uₙ₋₁, Uₙ₋₂, ...
    pub fn solutions(&self) -> impl Iterator<Item = &[f64]> {
        std::iter::once(self.previous()).chain(self.earlier.iter().map(Vec::as_slice))
    }

    /// Guesses Vₙ by the polynomial through up to `most_points` earlier V, taken as evenly spaced. With `cn`, V is
    /// smoother than U.
    fn extrapolated(&self, step: &StepWeights, most_points: usize) -> Sum<'_> {
        const POLYNOMIALS: [&[f64]; MOST_EXTRAPOLATED_POINTS] =
            [&[1.0], &[2.0, -1.0], &[3.0, -3.0, 1.0], &[4.0, -6.0, 4.0, -1.0]];
        let mut guess = Sum::default();
        let points = self.earlier.len().min(most_points);
        if points == 0 {
            guess.add(1.0, self.previous());
            return guess;
        }
        // Each V is a blend of two successive solutions.
        let [of_later, of_earlier] = step.weights_in_v();
        let mut weights = [0.0; MOST_EXTRAPOLATED_POINTS + 1];
        for (back, weight) in POLYNOMIALS[points - 1].iter().enumerate() {
            weights[back] += of_later * weight;
            weights[back + 1] += of_earlier * weight;
        }
        for (weight, solution) in weights.into_iter().zip(self.solutions()) {
            guess.add(weight, solution);
        }
        guess
    }

    /// Moves on to the end of this step. It takes Uₙ out of `u`, and leaves another vector there.
    pub fn accept(&mut self, step: &StepWeights, u: &mut Vec<f64>, fluxes: FluxRow) {
        // The oldest solution lends its storage.
        let oldest = if self.earlier.len() == EARLIER_SOLUTIONS { self.earlier.pop_back() } else { None };
        let spare = oldest.unwrap_or_else(|| self.now.field.space.zeros());
        let newest = std::mem::replace(u, spare);
        let previous = std::mem::replace(&mut self.now.field.values, newest);
        self.earlier.push_front(previous);

        self.now.step = step.n;
        self.now.time = step.end;
        self.now.outflow = fluxes.outflow;
        self.now.released = fluxes.released;
    }

    /// Keeps the warning if it is the first on its topic.
    pub fn note(&mut self, topic: Topic, warning: Warning) {
        self.findings.entry(topic).or_insert(warning);
    }
}

/// `State::extrapolated` for all the members of a stage, which have these `states`.
pub(super) fn extrapolated(stage: &Stage, states: &[&State], step: &StepWeights, most_points: usize) -> Vec<f64> {
    let guess = |state: &&State| {
        let mut guess = vec![0.0; state.previous().len()];
        state.extrapolated(step, most_points).store(&mut guess);
        guess
    };
    stage.join(states.iter().map(guess)).into_owned()
}
