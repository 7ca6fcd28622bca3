//! The results whose accuracy is promised, and their differences between runs.

use super::difference::{Nesting, root_mean_squares};
use super::reading::Reading;
use super::scales::{FieldScales, scale_of_number};
use super::singularities::Singularities;
use crate::fem::shape_integrals;
use crate::linalg::dot;
use crate::problem::Problem;

/// One result of one unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Quantity {
    /// Its index in the problem's list, in which the fields come first.
    pub unknown: usize,
    pub kind: QuantityKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum QuantityKind {
    /// The root mean square of the error in a field.
    Field,
    Integral,
    /// Each with its index in the problem's or the field's list.
    Probe(usize),
    Outflow(usize),
    Released(usize),
    /// The value of a named integral.
    Number,
}

/// Lays out a number for each quantity at each checked time as one list, time after time.
#[derive(Clone)]
pub(super) struct Quantities {
    /// Those of one time.
    pub all: Vec<Quantity>,
}

/// A run's results in that layout, with 0 for `QuantityKind::Field`.
pub(super) struct Results {
    pub reading: Reading,
    pub values: Vec<f64>,
}

impl Quantities {
    /// Without those that have no finite limit.
    pub fn new(problem: &Problem, singularities: &Singularities) -> Self {
        let mut all = Vec::new();
        for (field, left_out) in problem.fields().zip(&singularities.of_fields) {
            let mut kinds = vec![QuantityKind::Field, QuantityKind::Integral];
            let probes = (0..problem.output.probes.len()).filter(|probe| !left_out.probes.contains(probe));
            kinds.extend(probes.map(QuantityKind::Probe));
            let entries = (0..field.boundaries.len()).filter(|entry| !left_out.entries.contains(entry));
            kinds.extend(entries.clone().map(QuantityKind::Outflow));
            if problem.time.is_some() {
                kinds.extend(entries.map(QuantityKind::Released));
            }
            all.extend(kinds.into_iter().map(|kind| Quantity { unknown: field.index, kind }));
        }
        all.extend(problem.numbers().map(|number| Quantity { unknown: number.index, kind: QuantityKind::Number }));
        Self { all }
    }

    /// The quantity of each number in a list.
    pub fn cycle(&self) -> impl Iterator<Item = Quantity> {
        self.all.iter().copied().cycle()
    }

    /// `problem` is the one that was run, with its own mesh.
    pub fn results(&self, problem: &Problem, reading: Reading) -> Results {
        let shape_integrals: Vec<_> =
            reading.fields.iter().map(|field| shape_integrals(&field.moments[0].field.space)).collect();
        let mut values = Vec::new();
        for (time, of_first_field) in reading.fields[0].moments.iter().enumerate() {
            for &Quantity { unknown, kind } in &self.all {
                // A number has no moment of its own, but that of any field holds it.
                let moment = reading.fields.get(unknown).map_or(of_first_field, |field| &field.moments[time]);
                values.push(match kind {
                    QuantityKind::Field => 0.0,
                    QuantityKind::Integral => dot(&shape_integrals[unknown], &moment.field.values),
                    QuantityKind::Probe(probe) => moment.field.value(problem.output.probes[probe].spot.location),
                    QuantityKind::Outflow(entry) => moment.outflow[entry],
                    QuantityKind::Released(entry) => moment.released[entry],
                    QuantityKind::Number => moment.number(&problem.subproblem(unknown)),
                });
            }
        }
        Results { reading, values }
    }

    /// `fine` − `coarse`, and for a field the root mean square of that.
    pub fn differences(&self, fine: &Results, coarse: &Results, nesting: Option<&Nesting>) -> Vec<f64> {
        let mut differences: Vec<f64> = fine.values.iter().zip(&coarse.values).map(|(a, b)| a - b).collect();
        for (index, &Quantity { unknown, kind }) in self.all.iter().enumerate() {
            if kind != QuantityKind::Field {
                continue;
            }
            let over_time = root_mean_squares(&fine.reading.fields[unknown], &coarse.reading.fields[unknown], nesting);
            for (at_time, of_field) in differences.chunks_exact_mut(self.all.len()).zip(over_time) {
                at_time[index] = of_field;
            }
        }
        differences
    }

    /// What each error is measured against, from a run that was seen whole. It is infinite for a field that is a
    /// constant.
    pub fn scales(&self, problem: &Problem, reading: &Reading) -> Vec<f64> {
        let mut of_fields = Vec::new();
        for (field, own) in problem.fields().zip(&reading.fields) {
            let has_outflow = |entry: &usize| {
                self.all.contains(&Quantity { unknown: field.index, kind: QuantityKind::Outflow(*entry) })
            };
            let counted: Vec<usize> = (0..field.boundaries.len()).filter(has_outflow).collect();
            of_fields.push(FieldScales::at_each_time(&field, own, &counted));
        }

        let mut scales = Vec::new();
        for (time, of_first_field) in reading.fields[0].moments.iter().enumerate() {
            let mut peaks = reading.peaks_of_numbers.iter().copied();
            for &Quantity { unknown, kind } in &self.all {
                scales.push(match kind {
                    QuantityKind::Field | QuantityKind::Probe(_) => of_fields[unknown][time].of_u,
                    QuantityKind::Integral => of_fields[unknown][time].of_integral,
                    QuantityKind::Outflow(entry) => of_fields[unknown][time].of_outflow[entry],
                    QuantityKind::Released(entry) => of_fields[unknown][time].of_released[entry],
                    QuantityKind::Number => {
                        let peak = peaks.next().unwrap_or(0.0);
                        scale_of_number(&problem.subproblem(unknown), of_first_field, peak)
                    }
                });
            }
        }
        scales
    }
}
