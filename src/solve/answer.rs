//! What the solvers give.

use std::sync::Arc;

use super::balance::Flows;
use crate::fem::{Field, SweepInput};
use crate::linalg::Work;
use crate::problem::{Problem, Subproblem};
use crate::warning::Warnings;

/// One field at one time.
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
    /// Every link at this time, by its number: all the fields, the named integrals and the delays. Empty unless the
    /// problem is coupled.
    pub links: Vec<Arc<Field>>,
}

/// What a solver has to say besides the solution.
#[derive(Default)]
pub(crate) struct Remarks {
    pub warnings: Warnings,
    pub work: Work,
    /// The most solution-sized vectors that the histories held.
    pub stored_vectors: usize,
    /// For each field, the defect of its balance if its equation has one.
    pub balances: Vec<Option<f64>>,
}

/// How a run ended.
pub(crate) struct Answer {
    /// One for each field.
    pub last: Vec<Moment>,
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
            links: Vec::new(),
        }
    }

    pub(super) fn steady(field: Field, flows: &Flows) -> Self {
        let outflow = flows.outflow.iter().map(|flow| flow.net).collect();
        Self { outflow, gross_outflow: flows.largest_gross_outflow(), ..Self::at_start(field) }
    }

    /// From the moment of each field: those fields and then the integrals that are fields, each with its name.
    pub fn named_fields<'a>(problem: &'a Problem, moments: &[&'a Self]) -> Vec<(&'a str, &'a Field)> {
        let mut fields = Vec::new();
        for (name, moment) in problem.field_names().into_iter().zip(moments) {
            fields.push((name, &moment.field));
        }
        for integral in problem.integral_fields() {
            fields.push((integral.name.as_str(), &*moments[0].links[integral.link]));
        }
        fields
    }

    /// The value of a named integral that is a number.
    pub fn number(&self, integral: &Subproblem) -> f64 {
        self.links[integral.unknown.link].values[0]
    }

    /// For formulas of its field.
    pub fn input(&self) -> SweepInput<'_> {
        SweepInput::with_u(self.time, &self.field.values).linked_to(&self.links)
    }
}
