//! Integrates a kernel over s to about 1e-12, whether it is singular, stiff, kinked or cut off.
//!
//! The rule is Clenshaw–Curtis: it includes the ends of a panel, so it cannot overlook a jump or a thin layer there.
//! Towards a pole the variable is the logarithm of the distance, and a power law closes the last gap.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::{Kernel, Span};
use crate::error::{Error, Result, short};

/// On the difference from the rule of half the order, which overstates the error unless there is a jump.
const TOLERANCE: f64 = 1e-12;
/// Rounding in the formula itself may keep that difference above the tolerance, but not above this.
const NOISE: f64 = 1e-8;
const MOST_PANELS: usize = 20_000;
/// Where panels end towards a pole, as ln(distance/width).
#[rustfmt::skip]
const DEPTHS: [f64; 24] = [
    -std::f64::consts::LN_2, -2.0, -3.5, -5.0, -7.0, -9.0, -12.0, -15.0, -19.0, -24.0, -30.0, -38.0, -47.0, -57.0,
    -68.0, -80.0, -95.0, -120.0, -160.0, -220.0, -300.0, -400.0, -520.0, -660.0,
];

/// ∫k, ∫k·(s − start)/width, and ∫|k|.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub zeroth: f64,
    pub first: f64,
    pub absolute: f64,
}

impl std::ops::Add for Moments {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            zeroth: self.zeroth + other.zeroth,
            first: self.first + other.first,
            absolute: self.absolute + other.absolute,
        }
    }
}

/// Nodes in [0, 1], each with its weight and with the excess of that over its weight in the rule of half the order.
type Nested = Vec<[f64; 3]>;

static QUICK: LazyLock<Nested> = LazyLock::new(|| nested_rule(8));
static THOROUGH: LazyLock<Nested> = LazyLock::new(|| nested_rule(16));

fn nested_rule(order: usize) -> Nested {
    let weight = |k: usize, order: usize| {
        let halved = |index: usize, last: usize| if index == 0 || index == last { 1.0 } else { 2.0 };
        let term = |j: usize| {
            halved(j, order / 2) * (2.0 * PI * (j * k) as f64 / order as f64).cos() / (1.0 - 4.0 * (j * j) as f64)
        };
        halved(k, order) / (2 * order) as f64 * (0..=order / 2).map(term).sum::<f64>()
    };
    let node = |k: usize| {
        let coarse = if k.is_multiple_of(2) { weight(k / 2, order / 2) } else { 0.0 };
        [(PI * k as f64 / (2 * order) as f64).sin().powi(2), weight(k, order), weight(k, order) - coarse]
    };
    (0..=order).map(node).collect()
}

/// The moments of the samples (k·ds, share of the span) at a rule's nodes, and a bound on their error.
fn apply(rule: &Nested, sample: impl Fn(usize) -> (f64, f64)) -> (Moments, f64) {
    let (mut moments, mut excess) = (Moments::default(), [0.0; 2]);
    for (k, &[_, weight, over_coarse]) in rule.iter().enumerate() {
        let (value, share) = sample(k);
        moments =
            moments + Moments { zeroth: weight * value, first: weight * value * share, absolute: weight * value.abs() };
        excess = [excess[0] + over_coarse * value, excess[1] + over_coarse * value * share];
    }
    (moments, excess[0].abs() + excess[1].abs())
}

/// Half of a span, measured from its outer end by the distance or by its logarithm.
#[derive(Clone, Copy)]
struct Half {
    span: Span,
    from_start: bool,
    logarithmic: bool,
}

#[derive(Clone, Copy)]
struct Sample {
    s: f64,
    lag: f64,
    share: f64,
    /// ds by the half's own variable.
    stretch: f64,
}

impl Half {
    fn sample(&self, t: f64, position: f64) -> Sample {
        let Span { start, width, lag } = self.span;
        let near = if self.logarithmic { position.exp() } else { position };
        let (share, rest) = if self.from_start { (near, 1.0 - near) } else { (1.0 - near, near) };
        let stretch = if self.logarithmic { width * near } else { width };
        Sample { s: (start + share * width).min(t), lag: lag + rest * width, share, stretch }
    }
}

/// The bounds of a panel, in the variable of its half.
type Stretch = (Half, [f64; 2]);

struct Panel {
    half: Half,
    bounds: [f64; 2],
    moments: Moments,
    error: f64,
}

impl Kernel {
    /// The moments over many spans. Errors below `negligible` do not count.
    pub(super) fn integrate_each(&self, t: f64, spans: &[Span], negligible: f64) -> Result<Vec<Moments>> {
        let rule = &*QUICK;
        let (mut s, mut lags) =
            (Vec::with_capacity(spans.len() * rule.len()), Vec::with_capacity(spans.len() * rule.len()));
        for span in spans {
            s.extend(rule.iter().map(|node| (span.start + node[0] * span.width).min(t)));
            lags.extend(rule.iter().map(|node| span.lag + (1.0 - node[0]) * span.width));
        }
        let values = self.values(t, &s, &lags);
        let range =
            spans.iter().fold(t..0.0, |range, span| range.start.min(span.lag)..range.end.max(span.lag + span.width));
        let landmarks = self.landmark_lags(t, range);
        let integrate = |(span, values): (&Span, &[f64])| {
            let (moments, error) = apply(rule, |k| (values[k] * span.width, rule[k][0]));
            let next = landmarks.get(landmarks.partition_point(|&lag| lag <= span.lag));
            let plain = span.lag > 0.0 && next.is_none_or(|&lag| lag >= span.lag + span.width);
            if plain && error.is_finite() && error <= negligible.max(TOLERANCE * moments.absolute) {
                return Ok(moments);
            }
            self.integrate(t, *span, negligible)
        };
        spans.iter().zip(values.chunks_exact(rule.len())).map(integrate).collect()
    }

    /// The moments over one span, by halving panels.
    pub(crate) fn integrate(&self, t: f64, span: Span, negligible: f64) -> Result<Moments> {
        if span.width <= 0.0 {
            return Ok(Moments::default());
        }
        let (mut pending, tails) = self.first_panels(t, span)?;
        let (mut panels, most) = (Vec::new(), MOST_PANELS + 2 * pending.len());
        loop {
            self.add_panels(t, &pending, &mut panels)?;
            let total = panels.iter().fold(tails, |total, panel| total + panel.moments);
            let allowed = negligible.max(TOLERANCE * total.absolute).max(1e-300);
            pending.clear();
            if panels.len() < most {
                let divisible = |[low, high]: [f64; 2]| high - low > 1e-15 * low.abs().max(high.abs()).max(1e-30);
                for panel in panels.extract_if(.., |panel| panel.error > allowed && divisible(panel.bounds)) {
                    let [low, high] = panel.bounds;
                    pending.extend(
                        [[low, low.midpoint(high)], [low.midpoint(high), high]].map(|bounds| (panel.half, bounds)),
                    );
                }
            }
            if !pending.is_empty() {
                continue;
            }
            let worst = panels.iter().max_by(|a, b| a.error.total_cmp(&b.error));
            // A jump at the very end of a span leaves an error of the span's rounding, however little is left inside.
            let is_fault = |panel: &&Panel| {
                panel.error > allowed / TOLERANCE * NOISE && panel.error > 1e-13 * self.typical(t, span)
            };
            return match worst.filter(is_fault) {
                Some(worst) => Err(Error::input(format!(
                    "the integral of the kernel does not converge near t = {}, s = {}",
                    short(t),
                    short(worst.half.sample(t, worst.bounds[0]).s)
                ))
                .cure("a pole must be integrable, and lie at s = t or s = 0; an oscillation needs more steps")),
                None => Ok(total),
            };
        }
    }

    /// The span's width times the kernel's larger finite value at its ends.
    fn typical(&self, t: f64, span: Span) -> f64 {
        let ends = self.values(t, &[span.start, (span.start + span.width).min(t)], &[span.lag + span.width, span.lag]);
        span.width * ends.iter().filter(|value| value.is_finite()).fold(0.0, |most: f64, value| most.max(value.abs()))
    }

    /// Panels that cover the span, cut at the kernel's landmarks, and the moments of the gaps left at poles.
    fn first_panels(&self, t: f64, span: Span) -> Result<(Vec<Stretch>, Moments)> {
        let landmarks = self.landmark_lags(t, span.lag..span.lag + span.width);
        let pole_at_start = span.start == 0.0 && !self.values(t, &[0.0], &[span.lag + span.width])[0].is_finite();
        let (mut panels, mut tails) = (Vec::new(), Moments::default());
        for (from_start, logarithmic) in [(false, span.lag == 0.0), (true, pole_at_start)] {
            let half = Half { span, from_start, logarithmic };
            let mut cuts = vec![0.0, 0.5];
            if logarithmic {
                let (depths, tail) = self.descend(t, half)?;
                cuts = DEPTHS[..depths].iter().rev().copied().collect();
                tails =
                    tails + Moments { zeroth: tail, first: if from_start { 0.0 } else { tail }, absolute: tail.abs() };
            }
            let (low, high) = (cuts[0], cuts[cuts.len() - 1]);
            let shares = landmarks.iter().map(|lag| (lag - span.lag) / span.width);
            let distances = shares.map(|share| if from_start { 1.0 - share } else { share });
            let positions = distances.map(|distance| if logarithmic { distance.ln() } else { distance });
            cuts.extend(positions.filter(|&position| low < position && position < high));
            cuts.sort_by(f64::total_cmp);
            panels.extend(cuts.windows(2).map(|pair| (half, [pair[0], pair[1]])));
        }
        Ok((panels, tails))
    }

    /// How many of `DEPTHS` matter towards the half's outer end, and the integral beyond the last of them.
    fn descend(&self, t: f64, half: Half) -> Result<(usize, f64)> {
        let samples = DEPTHS.map(|depth| half.sample(t, depth));
        let values = self.values(t, &samples.map(|sample| sample.s), &samples.map(|sample| sample.lag));
        let densities = values.iter().zip(&samples).map(|(value, sample)| value * sample.stretch);
        let usable = |&(density, sample): &(f64, &Sample)| density.is_finite() && sample.stretch > 1e-300;
        let densities: Vec<f64> = densities.zip(&samples).take_while(usable).map(|pair| pair.0).collect();
        let count = densities.len();
        // An overflow far down is no fault of a kernel that has shown its trend by then.
        if count < 8 {
            return Err(self.not_finite(t, samples[count].s, samples[count].lag));
        }
        let peak = crate::linalg::largest(&densities);
        let needed = densities.iter().rposition(|density| density.abs() > 1e-17 * peak).map_or(12, |last| last + 2);
        if needed <= count || peak == 0.0 {
            return Ok((needed.max(12).min(count), 0.0));
        }
        // k·distance ~ distance^β, whose integral over the logarithm is its last value over β.
        let exponent =
            |last: usize| (densities[last - 1] / densities[last]).abs().ln() / (DEPTHS[last - 1] - DEPTHS[last]);
        let (beta, earlier, last) = (exponent(count - 1), exponent(count - 2), densities[count - 1]);
        let settled = (last / beta - last / earlier).abs() <= 1e-10 * peak / beta.min(1.0);
        if beta > 1e-9 && settled {
            return Ok((count, last / beta));
        }
        let (place, distance) = if half.from_start { ("s = 0", "s") } else { ("s = t", "(t-s)") };
        let verdict = if beta > 1e-9 { "too nearly divergent to be integrable here" } else { "not integrable" };
        Err(Error::input(format!(
            "the kernel's pole at {place} is {verdict}: it grows like {distance}^({:.3})",
            beta - 1.0
        ))
        .cure("the exponent must be above -1; for a fractional derivative, use fractional_order or a term's capacity"))
    }

    fn add_panels(&self, t: f64, pending: &[Stretch], panels: &mut Vec<Panel>) -> Result<()> {
        let rule = &*THOROUGH;
        let nodes =
            |&(half, [low, high]): &Stretch| rule.iter().map(move |node| half.sample(t, low + node[0] * (high - low)));
        let samples: Vec<Sample> = pending.iter().flat_map(nodes).collect();
        let (s, lags): (Vec<f64>, Vec<f64>) = samples.iter().map(|sample| (sample.s, sample.lag)).unzip();
        let values =
            self.finite_values(t, &s, &lags).map_err(|error| error.cure("a pole may lie only at s = t or s = 0"))?;
        for (index, &(half, bounds)) in pending.iter().enumerate() {
            let (samples, values) = (&samples[index * rule.len()..], &values[index * rule.len()..]);
            let (moments, error) =
                apply(rule, |k| (values[k] * samples[k].stretch * (bounds[1] - bounds[0]), samples[k].share));
            panels.push(Panel { half, bounds, moments, error });
        }
        Ok(())
    }
}
