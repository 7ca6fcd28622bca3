//! What the solvers give.

use crate::fem::Field;
use crate::linalg::Work;
use crate::warning::Warnings;

/// The solution at one time.
#[derive(Clone)]
pub(crate) struct Moment {
    /// 0 at the start, and for a steady solution.
    pub step: usize,
    pub time: f64,
    pub field: Field,
    /// For each boundary entry, the outward flux at the last t*.
    pub outflow: Vec<f64>,
    /// Its integral over time; empty for a steady solution.
    pub released: Vec<f64>,
}

/// What a solver has to say besides the solution.
#[derive(Default)]
pub(crate) struct Remarks {
    pub warnings: Warnings,
    pub work: Work,
    /// The most solution-sized vectors that the histories held.
    pub stored_vectors: usize,
}

/// How a run ended.
pub(crate) struct Answer {
    pub last: Moment,
    pub remarks: Remarks,
}

impl Answer {
    pub(super) fn steady(field: Field, outflow: Vec<f64>, warnings: Warnings, work: Work) -> Self {
        Self {
            last: Moment { step: 0, time: 0.0, field, outflow, released: Vec::new() },
            remarks: Remarks { warnings, work, stored_vectors: 0 },
        }
    }
}
