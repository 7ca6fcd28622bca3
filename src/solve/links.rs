//! The values of a problem's links at one time, and how they follow from the unknowns that are being solved for.

use std::sync::Arc;

use crate::fem::Field;
use crate::linalg::Sum;

/// By their numbers; none at all unless the problem is coupled.
#[derive(Clone, Default)]
pub(super) struct Links {
    /// A link whose source is yet to be solved for has an earlier value.
    pub values: Vec<Arc<Field>>,
    rules: Vec<LinkRule>,
}

#[derive(Clone)]
struct LinkRule {
    /// Among the unknowns.
    source: usize,
    dependence: Dependence,
}

/// Of a link on the V of its source.
#[derive(Clone)]
pub(super) enum Dependence {
    /// It does not move with V.
    Known,
    /// It is V.
    Same,
    /// base + slope·(V − origin); an empty base is 0.
    Affine { base: Vec<f64>, slope: f64, origin: Vec<f64> },
}

impl Links {
    pub fn push(&mut self, source: usize, value: Arc<Field>, dependence: Dependence) {
        self.values.push(value);
        self.rules.push(LinkRule { source, dependence });
    }

    pub fn source(&self, link: usize) -> usize {
        self.rules[link].source
    }

    /// The derivative of a link by the V of its source.
    pub fn slope(&self, link: usize) -> f64 {
        match self.rules[link].dependence {
            Dependence::Known => 0.0,
            Dependence::Same => 1.0,
            Dependence::Affine { slope, .. } => slope,
        }
    }

    /// Makes all the links of this unknown follow its `v`, in a table of `values`.
    pub fn follow(&self, source: usize, v: &[f64], values: &mut [Arc<Field>]) {
        for (rule, value) in self.rules.iter().zip(values) {
            if rule.source != source {
                continue;
            }
            let vector = match &rule.dependence {
                Dependence::Known => continue,
                Dependence::Same => v.to_vec(),
                Dependence::Affine { base, slope, origin } => {
                    let change: Vec<f64> = v.iter().zip(origin).map(|(v, origin)| v - origin).collect();
                    let mut sum = Sum::default();
                    sum.add(*slope, &change);
                    if !base.is_empty() {
                        sum.add(1.0, base);
                    }
                    let mut vector = vec![0.0; v.len()];
                    sum.store(&mut vector);
                    vector
                }
            };
            *value = Arc::new(Field::new(&value.space, vector));
        }
    }

    /// The same in its own table, once that unknown has been solved for.
    pub fn settle(&mut self, source: usize, v: &[f64]) {
        let mut values = std::mem::take(&mut self.values);
        self.follow(source, v, &mut values);
        self.values = values;
    }
}

/// The links of one solve.
#[derive(Default)]
pub(super) struct StepLinks {
    /// At the time at which the equations are imposed.
    pub imposed: Links,
    /// At the time of the Dirichlet values, if that is another and any of those uses a link.
    pub given: Option<Links>,
}

impl StepLinks {
    pub fn for_values(&self) -> &Links {
        self.given.as_ref().unwrap_or(&self.imposed)
    }

    pub fn settle(&mut self, source: usize, v: &[f64]) {
        self.imposed.settle(source, v);
        if let Some(given) = &mut self.given {
            given.settle(source, v);
        }
    }
}

/// The links of a step that has been solved.
#[derive(Clone, Copy)]
pub(super) struct LinkTables<'a> {
    /// At t*ₙ.
    pub imposed: &'a [Arc<Field>],
    /// At tₙ.
    pub at_end: &'a [Arc<Field>],
}
