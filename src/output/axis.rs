//! One axis of a plot: its range, its pixels and its ticks.

use crate::format::short;

/// A range is taken as one value if it is a smaller share of that, or smaller than `TINY`.
const LEAST_SPAN: f64 = 1e-11;
const TINY: f64 = 1e-290;
/// About how many ticks an axis has, and how many powers of ten at most.
const TICKS: f64 = 6.0;
const POWERS: f64 = 8.0;
/// No range holds more ticks. It bounds the loop where a step is lost in rounding.
const MOST_TICKS: i32 = 12;
/// A tick that is past the end by this share of a step is so by rounding.
const ROUNDING: f64 = 1e-9;

/// On a logarithmic axis, every value is a logarithm to the base 10.
pub(super) struct Axis {
    low: f64,
    high: f64,
    /// Those of `low` and of `high`.
    pixels: [f64; 2],
}

pub(super) struct Tick {
    pub value: f64,
    /// SVG.
    pub label: String,
}

fn with_minus_signs(text: &str) -> String {
    text.replace('-', "−")
}

impl Axis {
    /// For values from `low` to `high`, with this share of their span to spare at both ends.
    pub fn new(low: f64, high: f64, margin: f64, pixels: [f64; 2]) -> Self {
        let has_values = low <= high;
        let [low, high] = if has_values { [low, high] } else { [0.0, 1.0] };
        let size = low.abs().max(high.abs());
        let spare = if high - low > (LEAST_SPAN * size).max(TINY) {
            margin * (high - low)
        } else if size > TINY {
            0.1 * size
        } else {
            1.0
        };
        Self { low: low - spare, high: high + spare, pixels }
    }

    fn span(&self) -> f64 {
        self.high - self.low
    }

    pub fn pixel(&self, value: f64) -> f64 {
        let [first, last] = self.pixels;
        first + (value - self.low) / self.span() * (last - first)
    }

    /// The multiples of `step` on the axis, with one that rounding has put just past its end.
    fn multiples(&self, step: f64) -> Vec<f64> {
        let first = (self.low / step).ceil();
        let all = (0..MOST_TICKS).map(|k| (first + f64::from(k)) * step);
        all.take_while(|&value| value <= self.high + ROUNDING * step).collect()
    }

    /// At the multiples of 1, 2 or 5 times a power of ten.
    pub fn linear_ticks(&self) -> Vec<Tick> {
        let unit = 10_f64.powf((self.span() / TICKS).log10().floor());
        let steps = [unit, 2.0 * unit, 5.0 * unit];
        let step = steps.into_iter().find(|step| self.span() / step <= TICKS + 0.5).unwrap_or(10.0 * unit);
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let mut ticks = Vec::new();
        for value in self.multiples(step) {
            // Six digits would not tell 300.0001 from 300.0002.
            let needs_all_digits = value.abs() > 1e4 * step && decimals < 14 && value.abs() < 1e9;
            let label = if needs_all_digits { format!("{value:.decimals$}") } else { short(value) };
            ticks.push(Tick { value, label: with_minus_signs(&label) });
        }
        ticks
    }

    /// At powers of ten; on a short axis, also at round numbers between them.
    pub fn logarithmic_ticks(&self) -> Vec<Tick> {
        let mut ticks = Vec::new();
        if self.span() >= 2.0 {
            for value in self.multiples((self.span() / POWERS).ceil()) {
                let power = with_minus_signs(&short(value));
                ticks.push(Tick { value, label: format!("10<tspan dy='-7' font-size='14'>{power}</tspan>") });
            }
            return ticks;
        }
        let digits: &[f64] = if self.span() > 0.8 { &[1.0, 2.0, 5.0] } else { &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0] };
        for decade in 0..4 {
            for digit in digits {
                let number = digit * 10_f64.powf(self.low.floor() + f64::from(decade));
                if (self.low..=self.high).contains(&number.log10()) {
                    ticks.push(Tick { value: number.log10(), label: with_minus_signs(&short(number)) });
                }
            }
        }
        ticks
    }
}
