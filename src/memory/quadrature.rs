//! Integrates a kernel over s to about 1e-12, whether it is singular, stiff, kinked or cut off.
//!
//! A span is cut in two halves, and each half into pieces that are halved until their rule is accurate. Towards s = t,
//! and towards s = 0 if the kernel is singular there, the variable is the logarithm of the distance. At a pole, which
//! is any integrable singularity, a power law closes the last gap. Landmarks are the lags of known jumps, kinks and
//! peaks.

use super::clenshaw_curtis::{Approximation, Integrand, Moments, QUICK, THOROUGH};
use super::kernel::{EarlierTimes, Kernel, Span};
use crate::error::{Error, Result};
use crate::format::short;
use crate::linalg::largest;

/// On a piece's error, as a share of ∫|k| over the span. It leaves a margin for the sum over the pieces.
const TOLERANCE: f64 = 1e-12;
/// Rounding in the formula itself may keep an error above the tolerance, but not above this.
const NOISE: f64 = 1e-8;
/// Rounding may put a cut-off just inside a span's end. ∫|k| is then nearly 0, and no error is small beside it. So an
/// error below this share of the span's width times the kernel's size is also accepted.
const SPAN_ROUNDING: f64 = 1e-13;
/// Beyond those that the landmarks need. Halving down to a jump takes about fifty.
const MOST_PIECES: usize = 20_000;
/// Below this, numbers start to lose digits to underflow.
const TINY: f64 = 1e-300;
/// A piece has no room for a point between its ends once it is this narrow, as a share of their positions.
const NARROWEST_PIECE: f64 = 1e-15;
/// Next to 0 there is always room. So positions count as this at least, and halving stops at 1e-45.
const LEAST_POSITION: f64 = 1e-30;

/// Where pieces end towards a pole, as ln(distance/width): from the middle of the span nearly to underflow.
#[rustfmt::skip]
const DEPTHS: [f64; 24] = [
    -std::f64::consts::LN_2, -2.0, -3.5, -5.0, -7.0, -9.0, -12.0, -15.0, -19.0, -24.0, -30.0, -38.0, -47.0, -57.0,
    -68.0, -80.0, -95.0, -120.0, -160.0, -220.0, -300.0, -400.0, -520.0, -660.0,
];
/// A kernel must have values down to this many depths, 3e-7 of the span. By then it has shown its trend, and an
/// overflow farther down is no fault.
const REQUIRED_DEPTHS: usize = 8;
/// Where it can, the integration goes down this many, to 3e-17 of the span, since a thin layer may lie that close.
const PREFERRED_DEPTHS: usize = 12;
/// A depth at which k·distance is below this share of its peak adds less than rounding.
const NEGLIGIBLE_DENSITY: f64 = 1e-17;
/// The power law must give the same tail from two pairs of depths, to this share of the integral.
const TAIL_TOLERANCE: f64 = 1e-10;
/// A pole like distance^(β − 1) with a smaller β cannot be told from one that diverges.
const LEAST_EXPONENT: f64 = 1e-9;

/// Half of a span, measured from its outer end by the distance or by its logarithm, as a share of the span.
#[derive(Clone, Copy)]
struct Half {
    span: Span,
    /// Whether it is the earlier half, whose outer end is the span's start.
    is_earlier: bool,
    logarithmic: bool,
}

#[derive(Clone, Copy)]
struct Sample {
    s: f64,
    lag: f64,
    /// (s − start)/width.
    share: f64,
    /// The derivative of s by the half's own variable.
    stretch: f64,
}

impl Half {
    fn sample(&self, t: f64, position: f64) -> Sample {
        let Span { start, width, lag } = self.span;
        let distance = if self.logarithmic { position.exp() } else { position };
        let from_start = if self.is_earlier { distance } else { 1.0 - distance };
        let from_end = if self.is_earlier { 1.0 - distance } else { distance };
        Sample {
            s: (start + from_start * width).min(t),
            lag: lag + from_end * width,
            share: from_start,
            stretch: if self.logarithmic { width * distance } else { width },
        }
    }

    /// The position at which the lag is this.
    fn position_of(&self, lag: f64) -> f64 {
        let from_end = (lag - self.span.lag) / self.span.width;
        let distance = if self.is_earlier { 1.0 - from_end } else { from_end };
        if self.logarithmic { distance.ln() } else { distance }
    }
}

/// A part of a half, between two of its positions.
#[derive(Clone, Copy)]
struct Piece {
    half: Half,
    low: f64,
    high: f64,
}

impl Piece {
    fn can_be_halved(&self) -> bool {
        let position = self.low.abs().max(self.high.abs()).max(LEAST_POSITION);
        self.high - self.low > NARROWEST_PIECE * position
    }

    fn halves(self) -> [Self; 2] {
        let middle = self.low.midpoint(self.high);
        [Self { high: middle, ..self }, Self { low: middle, ..self }]
    }
}

/// A piece with its integrals.
struct IntegratedPiece {
    piece: Piece,
    estimate: Approximation,
}

/// How far a half is integrated towards its pole.
struct Descent {
    /// How many of `DEPTHS` matter.
    depths: usize,
    /// ∫k beyond the last of them.
    tail: f64,
}

fn times_of(samples: &[Sample]) -> EarlierTimes {
    let mut times = EarlierTimes::with_capacity(samples.len());
    for sample in samples {
        times.push(sample.s, sample.lag);
    }
    times
}

impl Kernel {
    /// ∫₀ᵗ k(t,s) ds.
    pub fn integral_up_to(&self, t: f64) -> Result<f64> {
        Ok(self.integrate(t, Span::up_to(t), 0.0)?.zeroth)
    }

    /// The moments over many spans. Errors below `negligible` do not count.
    ///
    /// One short rule is tried on all of them at once. Only those on which it fails are integrated with care.
    pub(super) fn integrate_each(&self, t: f64, spans: &[Span], negligible: f64) -> Result<Vec<Moments>> {
        let rule = &*QUICK;
        let mut times = EarlierTimes::with_capacity(spans.len() * rule.nodes.len());
        let mut least_lag = t;
        let mut most_lag = 0.0_f64;
        for span in spans {
            times.s.extend(rule.nodes.iter().map(|node| (span.start + node.position * span.width).min(t)));
            times.lags.extend(rule.nodes.iter().map(|node| span.lag + (1.0 - node.position) * span.width));
            least_lag = least_lag.min(span.lag);
            most_lag = most_lag.max(span.lags().end);
        }
        let values = self.values(t, &times);
        let landmarks = self.landmark_lags(t, least_lag..most_lag);

        let mut all_moments = Vec::with_capacity(spans.len());
        for (span, values) in spans.iter().zip(values.chunks_exact(rule.nodes.len())) {
            let Approximation { moments, error } =
                rule.apply(|k| Integrand { value: values[k] * span.width, share: rule.nodes[k].position });
            let next_landmark = landmarks.get(landmarks.partition_point(|&lag| lag <= span.lag));
            let may_be_rough = span.lag == 0.0 || next_landmark.is_some_and(|&lag| lag < span.lags().end);
            // The rule has points at the ends, so a pole at s = 0 makes the error infinite.
            let is_accurate = error.is_finite() && error <= negligible.max(TOLERANCE * moments.absolute);
            if is_accurate && !may_be_rough {
                all_moments.push(moments);
            } else {
                all_moments.push(self.integrate(t, *span, negligible)?);
            }
        }
        Ok(all_moments)
    }

    /// The moments over one span. Errors below `negligible` do not count.
    pub(crate) fn integrate(&self, t: f64, span: Span, negligible: f64) -> Result<Moments> {
        if span.width <= 0.0 {
            return Ok(Moments::default());
        }
        let (mut pending, tails) = self.first_pieces(t, span)?;
        let most_pieces = MOST_PIECES + 2 * pending.len();
        let mut done = Vec::new();
        loop {
            self.integrate_pieces(t, &pending, &mut done)?;
            let mut total = tails;
            for integrated in &done {
                total += integrated.estimate.moments;
            }
            let allowed = negligible.max(TOLERANCE * total.absolute).max(TINY);
            pending.clear();
            if done.len() < most_pieces {
                for coarse in done.extract_if(.., |done| done.estimate.error > allowed && done.piece.can_be_halved()) {
                    pending.extend(coarse.piece.halves());
                }
            }
            if pending.is_empty() {
                let noise = allowed * (NOISE / TOLERANCE);
                self.refuse_divergence(t, span, &done, noise)?;
                return Ok(total);
            }
        }
    }

    /// Refuses a piece whose error is above the `noise`, although halving has ended.
    fn refuse_divergence(&self, t: f64, span: Span, pieces: &[IntegratedPiece], noise: f64) -> Result<()> {
        if let Some(worst) = pieces.iter().max_by(|a, b| a.estimate.error.total_cmp(&b.estimate.error))
            && worst.estimate.error > noise
            && worst.estimate.error > SPAN_ROUNDING * self.typical_integral(t, span)
        {
            let s = worst.piece.half.sample(t, worst.piece.low).s;
            let cause = format!("the integral of the kernel does not converge near t = {}, s = {}", short(t), short(s));
            let cure = "a pole must be integrable, and lie at s = t or s = 0; an oscillation needs more steps";
            return Err(Error::input(cause).cure(cure));
        }
        Ok(())
    }

    /// The span's width times the kernel's larger finite value at its ends.
    fn typical_integral(&self, t: f64, span: Span) -> f64 {
        let mut ends = EarlierTimes::default();
        ends.push(span.start, span.lags().end);
        ends.push((span.start + span.width).min(t), span.lag);
        let mut values = self.values(t, &ends);
        values.retain(|value| value.is_finite());
        span.width * largest(&values)
    }

    /// Pieces that cover the span, cut at the kernel's landmarks, and the moments of the gaps left at poles.
    fn first_pieces(&self, t: f64, span: Span) -> Result<(Vec<Piece>, Moments)> {
        let landmarks = self.landmark_lags(t, span.lags());
        let has_pole_at_start = span.start == 0.0 && {
            let origin = EarlierTimes { s: vec![0.0], lags: vec![span.lags().end] };
            !self.values(t, &origin)[0].is_finite()
        };
        // At s = t there may be a thin layer even where there is no pole.
        let later_half = Half { span, is_earlier: false, logarithmic: span.lag == 0.0 };
        let earlier_half = Half { span, is_earlier: true, logarithmic: has_pole_at_start };

        let mut pieces = Vec::new();
        let mut tails = Moments::default();
        for half in [later_half, earlier_half] {
            let mut cuts = vec![0.0, 0.5];
            if half.logarithmic {
                let Descent { depths, tail } = self.descend(t, half)?;
                cuts = DEPTHS[..depths].iter().rev().copied().collect();
                // The ramp is 0 at the span's start, and 1 at its end.
                let first = if half.is_earlier { 0.0 } else { tail };
                tails += Moments { zeroth: tail, first, absolute: tail.abs() };
            }
            let [low, high] = [cuts[0], cuts[cuts.len() - 1]];
            for &lag in &landmarks {
                let position = half.position_of(lag);
                if low < position && position < high {
                    cuts.push(position);
                }
            }
            cuts.sort_by(f64::total_cmp);
            pieces.extend(cuts.array_windows().map(|&[low, high]| Piece { half, low, high }));
        }
        Ok((pieces, tails))
    }

    /// Looks at the density k·distance, which is the integrand over the logarithm, at each of `DEPTHS`.
    fn descend(&self, t: f64, half: Half) -> Result<Descent> {
        let samples = DEPTHS.map(|depth| half.sample(t, depth));
        let times = times_of(&samples);
        let mut densities = Vec::with_capacity(samples.len());
        for (value, sample) in self.values(t, &times).into_iter().zip(&samples) {
            let density = value * sample.stretch;
            if !density.is_finite() || sample.stretch <= TINY {
                break;
            }
            densities.push(density);
        }
        let usable = densities.len();
        if usable < REQUIRED_DEPTHS {
            return Err(self.not_finite(t, &times, usable));
        }
        let peak = largest(&densities);
        let needed = match densities.iter().rposition(|density| density.abs() > NEGLIGIBLE_DENSITY * peak) {
            // Down to the first depth that does not count.
            Some(last_that_counts) => last_that_counts + 2,
            None => 0,
        };
        if needed <= usable {
            return Ok(Descent { depths: needed.max(PREFERRED_DEPTHS).min(usable), tail: 0.0 });
        }

        // It still counts at the last depth. There it goes like distance^β, whose integral is its last value over β.
        let exponent_at = |k: usize| (densities[k - 1] / densities[k]).abs().ln() / (DEPTHS[k - 1] - DEPTHS[k]);
        let beta = exponent_at(usable - 1);
        let tail = densities[usable - 1] / beta;
        let earlier_tail = densities[usable - 1] / exponent_at(usable - 2);
        let rough_integral = peak / beta.min(1.0);
        let has_settled = (tail - earlier_tail).abs() <= TAIL_TOLERANCE * rough_integral;
        if beta > LEAST_EXPONENT && has_settled {
            return Ok(Descent { depths: usable, tail });
        }
        Err(not_integrable(half, beta))
    }

    fn integrate_pieces(&self, t: f64, pieces: &[Piece], done: &mut Vec<IntegratedPiece>) -> Result<()> {
        let rule = &*THOROUGH;
        let mut samples = Vec::with_capacity(pieces.len() * rule.nodes.len());
        for &Piece { half, low, high } in pieces {
            samples.extend(rule.nodes.iter().map(|node| half.sample(t, low + node.position * (high - low))));
        }
        let times = times_of(&samples);
        let values = self.values(t, &times);
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Err(self.not_finite(t, &times, index).cure("a pole may lie only at s = t or s = 0"));
        }
        for (index, &piece) in pieces.iter().enumerate() {
            let first = index * rule.nodes.len();
            let estimate = rule.apply(|k| Integrand {
                value: values[first + k] * samples[first + k].stretch * (piece.high - piece.low),
                share: samples[first + k].share,
            });
            done.push(IntegratedPiece { piece, estimate });
        }
        Ok(())
    }
}

/// For a pole like distance^(β − 1) at the outer end of this half.
fn not_integrable(half: Half, beta: f64) -> Error {
    let (place, distance) = if half.is_earlier { ("s = 0", "s") } else { ("s = t", "(t-s)") };
    let verdict = if beta > LEAST_EXPONENT { "too nearly divergent to be integrable here" } else { "not integrable" };
    let exponent = beta - 1.0;
    Error::input(format!("the kernel's pole at {place} is {verdict}: it grows like {distance}^({exponent:.3})"))
        .cure("the exponent must be above -1; for a fractional derivative, use fractional_order or a term's capacity")
}
