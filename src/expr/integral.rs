//! ∫ c(w) dw from u to u + length, at many points at once: the change of enthalpy for a capacity c.
//!
//! A peak of latent heat may be far narrower than the range, and lie between all samples. So a range is first cut
//! wherever the argument of a function within c passes 0, or a table's row: that puts the centre of exp(−((u − 28)/w)²)
//! and the ends of a window on the ends of pieces. The rule has nodes there, and pieces are halved until it is
//! accurate.

use super::operation::Op;
use super::program::{Inputs, Program};
use super::tree::Expr;
use super::variables::{Var, Vars};

/// A node on [0, 1], with its weights in Lobatto's rule of 4 points and in Kronrod's extension of that to 7.
struct RuleNode {
    position: f64,
    coarse: f64,
    fine: f64,
}

/// The inner nodes lie √(1/6) and √(1/20) from the middle.
const RULE: [RuleNode; 7] = [
    RuleNode { position: 0.0, coarse: 1.0 / 12.0, fine: 11.0 / 420.0 },
    RuleNode { position: 0.5 - 0.408_248_290_463_863, coarse: 0.0, fine: 36.0 / 245.0 },
    RuleNode { position: 0.5 - 0.223_606_797_749_979, coarse: 5.0 / 12.0, fine: 125.0 / 588.0 },
    RuleNode { position: 0.5, coarse: 0.0, fine: 8.0 / 35.0 },
    RuleNode { position: 0.5 + 0.223_606_797_749_979, coarse: 5.0 / 12.0, fine: 125.0 / 588.0 },
    RuleNode { position: 0.5 + 0.408_248_290_463_863, coarse: 0.0, fine: 36.0 / 245.0 },
    RuleNode { position: 1.0, coarse: 1.0 / 12.0, fine: 11.0 / 420.0 },
];
/// The two rules must agree to this. They have degrees 5 and 9, so the finer one is then right to rounding.
const AGREEMENT: f64 = 1e-9;
/// An error below this share of the whole integral does not count, as that of a short piece with a jump in it.
const NEGLIGIBLE: f64 = 1e-14;
/// A piece that is a smaller share of |u| has too few numbers in it to be cut.
const NARROWEST: f64 = 8.0 * f64::EPSILON;
/// For one point. A jump takes about fifty, and a formula that is noisy would never stop.
const MOST_HALVINGS: usize = 400;
/// Halving 50 times reaches rounding, and cutting at the rows of any table takes 30 rounds more.
const MOST_ROUNDS: usize = 100;
/// What c may use besides u and t.
const PLACE: [Var; 3] = [Var::X, Var::Y, Var::Zone];

pub(crate) struct IntegralOverU {
    integrand: Program,
    /// Those of the functions within c.
    arguments: Program,
    /// For each argument, the rising levels at which a range is cut.
    levels: Vec<Vec<f64>>,
}

/// A part of one point's range. Its width has a sign, and is kept apart since it may be tiny beside u.
#[derive(Clone, Copy)]
struct Segment {
    point: usize,
    start: f64,
    width: f64,
}

impl Segment {
    /// The two parts on either side of this share of its width, unless one would be too narrow.
    fn cut(self, share: f64) -> Option<[Self; 2]> {
        let first = Self { width: share * self.width, ..self };
        let second = Self { start: self.start + first.width, width: self.width - first.width, ..self };
        let narrowest = NARROWEST * (self.start.abs() + self.width.abs());
        if first.width.abs() > narrowest && second.width.abs() > narrowest { Some([first, second]) } else { None }
    }
}

/// What one round finds, with an entry for each segment.
struct SegmentSamples {
    /// The mean of c by the two rules.
    coarse: Vec<f64>,
    fine: Vec<f64>,
    /// The values of the arguments: the first for all segments, then the second, and so on.
    at_starts: Vec<f64>,
    at_ends: Vec<f64>,
}

impl IntegralOverU {
    pub fn new(integrand: &Expr) -> Self {
        let mut arguments = Vec::new();
        let mut levels = Vec::new();
        let mut watch = |argument: &Expr, its_levels: &[f64]| {
            if argument.uses(Var::U) {
                arguments.push(argument.clone());
                levels.push(its_levels.to_vec());
            }
        };
        integrand.for_each_call(|op, operands| match (op, operands) {
            // Sums, choices and multiples make no peak of their own.
            (Op::Add | Op::Sub | Op::If | Op::And | Op::Or, _) => {}
            (Op::Mul | Op::Div, [_, factor]) if !factor.uses(Var::U) => {}
            (Op::Mul, [factor, _]) if !factor.uses(Var::U) => {}
            (Op::Less | Op::LessOrEqual | Op::Equal | Op::Min | Op::Max, [a, b]) => watch(&(a - b), &[0.0]),
            (Op::Table(table) | Op::TableSlope(table), [argument]) => watch(argument, &table.knots),
            _ => {
                for operand in operands {
                    watch(operand, &[0.0]);
                }
            }
        });
        Self { integrand: Program::of(integrand), arguments: Program::new(&arguments), levels }
    }

    pub fn vars(&self) -> Vars {
        self.integrand.vars().with(Var::U)
    }

    /// Replaces each point's length by its integral. The inputs must have a column for u.
    pub fn evaluate(&self, inputs: &Inputs, lengths: &mut [f64]) {
        let mut segments = Vec::with_capacity(lengths.len());
        for (point, (&start, &width)) in inputs.column_of(Var::U).iter().zip(lengths.iter()).enumerate() {
            segments.push(Segment { point, start, width });
        }
        let integrals = lengths;
        integrals.fill(0.0);
        // For each point, the largest estimate of a segment so far.
        let mut sizes = vec![0.0_f64; integrals.len()];
        let mut halvings = vec![0; integrals.len()];

        for round in 1..=MOST_ROUNDS {
            let found = self.sample(inputs, &segments);
            let mut unfinished = Vec::new();
            for (index, &segment) in segments.iter().enumerate() {
                let point = segment.point;
                let estimate = found.fine[index] * segment.width;
                let error = (estimate - found.coarse[index] * segment.width).abs();
                sizes[point] = sizes[point].max(estimate.abs());

                let mut parts = self.cut_at_a_level(segment, index, &found);
                let is_inaccurate = error > AGREEMENT * estimate.abs() && error > NEGLIGIBLE * sizes[point];
                if parts.is_none() && is_inaccurate && halvings[point] < MOST_HALVINGS {
                    halvings[point] += 1;
                    parts = segment.cut(0.5);
                }
                match parts {
                    Some(parts) if estimate.is_finite() && round < MOST_ROUNDS => unfinished.extend(parts),
                    _ => integrals[point] += estimate,
                }
            }
            if unfinished.is_empty() {
                return;
            }
            segments = unfinished;
        }
    }

    fn sample(&self, inputs: &Inputs, segments: &[Segment]) -> SegmentSamples {
        let count = segments.len();
        let mut places = PLACE.map(|_| Vec::new());
        for (var, place) in PLACE.into_iter().zip(&mut places) {
            let column = inputs.column_of(var);
            if self.vars().contains(var) && !column.is_empty() {
                place.extend(segments.iter().map(|segment| column[segment.point]));
            }
        }
        let mut at_segments = Inputs::at_time(inputs.point(0).get(Var::T));
        for (var, place) in PLACE.into_iter().zip(&places) {
            at_segments.set_column(var, place);
        }

        let mut found = SegmentSamples {
            coarse: vec![0.0; count],
            fine: vec![0.0; count],
            at_starts: Vec::new(),
            at_ends: Vec::new(),
        };
        let mut u = vec![0.0; count];
        let mut values = vec![0.0; count];
        for node in &RULE {
            for (u, segment) in u.iter_mut().zip(segments) {
                *u = segment.start + node.position * segment.width;
            }
            let at_node = at_segments.column(Var::U, &u);
            self.integrand.evaluate(&at_node, &mut values);
            for ((coarse, fine), value) in found.coarse.iter_mut().zip(&mut found.fine).zip(&values) {
                *coarse += node.coarse * value;
                *fine += node.fine * value;
            }
            if node.position == 0.0 {
                found.at_starts = self.arguments.values(&at_node, count);
            } else if node.position == 1.0 {
                found.at_ends = self.arguments.values(&at_node, count);
            }
        }
        found
    }

    /// Cuts the segment of this index where some argument passes one of its levels, if the argument is linear. One that
    /// is not is cut again in later rounds.
    #[inline]
    fn cut_at_a_level(&self, segment: Segment, index: usize, found: &SegmentSamples) -> Option<[Segment; 2]> {
        let count = found.fine.len();
        for (argument, levels) in self.levels.iter().enumerate() {
            let from = found.at_starts[argument * count + index];
            let to = found.at_ends[argument * count + index];
            let above_least = &levels[levels.partition_point(|&level| level <= from.min(to))..];
            let passed = &above_least[..above_least.partition_point(|&level| level < from.max(to))];
            // From the middle on, since the first and the last may lie at the segment's ends but for rounding.
            for level in passed[passed.len() / 2..].iter().chain(passed.first()) {
                if let Some(parts) = segment.cut((level - from) / (to - from)) {
                    return Some(parts);
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn no_peak_is_missed_however_narrow() {
        let narrow = 1e-5;
        for (capacity, latent_heat) in [
            ("exp(-((u - 28)/1e-5)^2)/1e-5", PI.sqrt()),
            ("exp(-(u - 28)*(u - 28)*1e10)/1e-5", PI.sqrt()),
            ("exp(-(log(u/28)/1e-5)^2)/1e-5/u", PI.sqrt()),
            ("if(abs(u - 28) < 1e-5, 1e5, 0)", 2.0),
            ("1e5*(u > 28)*(u < 28 + 1e-5)", 1.0),
            ("1e5*max(1 - 1e5*abs(u - 28), 0)", 1.0),
            ("1e5*(1 - tanh((u - 28)*1e5)^2)", 2.0),
            ("1e-5/((u - 28)^2 + 1e-10)", (8.0_f64 / narrow).atan() + (117.0_f64 / narrow).atan()),
        ] {
            let integral = IntegralOverU::new(&Expr::parsed(&format!("x + {capacity}")));
            let mut values = [125.0, -125.0, 0.0];
            integral.evaluate(
                &Inputs::default().column(Var::U, &[20.0, 145.0, 28.0]).column(Var::X, &[1.0, 2.0, 3.0]),
                &mut values,
            );
            for (found, exact) in values.into_iter().zip([125.0 + latent_heat, -250.0 - latent_heat, 0.0]) {
                assert!((found - exact).abs() < 1e-7, "{capacity}: {found} is not {exact}");
            }
        }
    }
}
