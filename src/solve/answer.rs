//! What the solvers give.

use super::balance::Flows;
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
    /// For each boundary entry, the outward flux at this time.
    pub outflow: Vec<f64>,
    /// The largest sum without signs that any entry's outflow is.
    pub gross_outflow: f64,
    /// What has left through it; empty for a steady solution.
    pub released: Vec<f64>,
    /// The x and y of the memory terms' flux, for one cell after another. Empty unless this step has a frame, and the
    /// stepper follows that flux.
    pub memory_flux: Vec<f64>,
}

/// What a solver has to say besides the solution.
#[derive(Default)]
pub(crate) struct Remarks {
    pub warnings: Warnings,
    pub work: Work,
    /// The most solution-sized vectors that the histories held.
    pub stored_vectors: usize,
    /// The defect of the balance, if the equation has one.
    pub balance: Option<f64>,
}

/// How a run ended.
pub(crate) struct Answer {
    pub last: Moment,
    pub remarks: Remarks,
}

impl Moment {
    /// With no fluxes.
    pub(super) fn at_start(field: Field) -> Self {
        Self {
            step: 0,
            time: 0.0,
            field,
            outflow: Vec::new(),
            gross_outflow: 0.0,
            released: Vec::new(),
            memory_flux: Vec::new(),
        }
    }
}

impl Answer {
    pub(super) fn steady(field: Field, flows: &Flows, remarks: Remarks) -> Self {
        let outflow = flows.outflow.iter().map(|flow| flow.net).collect();
        let gross_outflow = flows.largest_gross_outflow();
        Self { last: Moment { outflow, gross_outflow, ..Moment::at_start(field) }, remarks }
    }
}
