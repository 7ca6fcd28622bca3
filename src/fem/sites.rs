//! Points at which formulas are evaluated.

use crate::expr::{Expr, Inputs, Program, Values, Var};
use crate::mesh::Point;

/// Points, each with the zone whose formulas hold there. They are kept by columns, as a `Program` takes them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sites {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub zone: Vec<f64>,
}

/// A formula was not finite.
#[derive(Debug)]
pub(crate) struct NotFinite {
    pub at: Box<Values>,
}

/// A formula of the caller's condition of this number was not finite.
pub(crate) struct UndefinedValue {
    pub entry: usize,
    pub failure: NotFinite,
}

impl Sites {
    pub fn len(&self) -> usize {
        self.x.len()
    }

    pub fn point(&self, index: usize) -> Point {
        [self.x[index], self.y[index]]
    }

    pub fn push(&mut self, [x, y]: Point, zone: u32) {
        self.x.push(x);
        self.y.push(y);
        self.zone.push(f64::from(zone));
    }

    /// The sites of these indices.
    pub fn pick(&self, indices: impl Iterator<Item = usize> + Clone) -> Self {
        let pick = |column: &[f64]| indices.clone().map(|index| column[index]).collect();
        Self { x: pick(&self.x), y: pick(&self.y), zone: pick(&self.zone) }
    }

    pub fn inputs(&self, time: f64) -> Inputs<'_> {
        let mut inputs = Inputs::at_time(time);
        inputs.set_column(Var::X, &self.x);
        inputs.set_column(Var::Y, &self.y);
        inputs.set_column(Var::Zone, &self.zone);
        inputs
    }

    /// The formula at each site.
    pub fn values(&self, formula: &Expr, time: f64) -> Vec<f64> {
        Program::of(formula).values(&self.inputs(time), self.len())
    }

    /// Finds the first site at which `values`, one for each, is not finite.
    pub fn require_finite(&self, values: &[f64], time: f64) -> Result<(), NotFinite> {
        match values.iter().position(|value| !value.is_finite()) {
            Some(index) => Err(NotFinite { at: Box::new(self.inputs(time).point(index)) }),
            None => Ok(()),
        }
    }
}
