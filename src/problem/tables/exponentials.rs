//! Fits c + Σ aₖ exp(−x/τₖ) with a given number of terms, by variable projection: Levenberg–Marquardt moves the ln τₖ,
//! and for each choice of them linear least squares give c and the aₖ.

use crate::linalg::{dot, least_squares, norm};

/// A new term starts from the best of this many τ in each decade, and of at most so many in all.
const TRIALS_PER_DECADE: f64 = 3.0;
const MOST_TRIALS: f64 = 60.0;
/// Or a term is split in two, whose τ are shorter and longer by this factor.
const SPLIT_RATIO: f64 = 1.5;
const MOST_ITERATIONS: usize = 60;
/// The damping starts small, falls after a step that gains, and rises faster after one that does not.
const FIRST_DAMPING: f64 = 1e-2;
const DAMPING_FALL: f64 = 4.0;
const DAMPING_RISE: f64 = 8.0;
/// The iteration ends once a step gains less than this share of the misfit, or needs more than this damping.
const LEAST_GAIN: f64 = 1e-5;
const MOST_DAMPING: f64 = 1e4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Decay {
    pub amplitude: f64,
    /// τ.
    pub time: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct ExponentialSum {
    pub constant: f64,
    /// By rising τ.
    pub terms: Vec<Decay>,
}

impl ExponentialSum {
    pub fn value(&self, x: f64) -> f64 {
        self.constant + self.terms.iter().map(|term| term.amplitude * (-x / term.time).exp()).sum::<f64>()
    }

    pub fn times(&self) -> Vec<f64> {
        self.terms.iter().map(|term| term.time).collect()
    }

    pub fn parameter_count(&self) -> usize {
        2 * self.terms.len() + usize::from(self.constant != 0.0)
    }
}

/// What a coefficient may be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Allowed {
    Positive,
    Any,
    Zero,
}

/// The data, and the sums that may be fitted to them.
#[derive(Clone)]
pub(super) struct FitTask {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// Of each residual.
    pub weights: Vec<f64>,
    pub amplitudes: Allowed,
    pub constant: Allowed,
    /// The least and the greatest τ.
    pub time_range: [f64; 2],
}

impl FitTask {
    /// The weighted values of a function of x.
    fn column(&self, function: impl Fn(f64) -> f64) -> Vec<f64> {
        self.x.iter().zip(&self.weights).map(|(&x, weight)| weight * function(x)).collect()
    }

    fn residuals(&self, sum: &ExponentialSum) -> Vec<f64> {
        (0..self.x.len()).map(|row| self.weights[row] * (self.y[row] - sum.value(self.x[row]))).collect()
    }

    /// The sum of the squares of the weighted residuals.
    pub fn misfit(&self, sum: &ExponentialSum) -> f64 {
        let residuals = self.residuals(sum);
        dot(&residuals, &residuals)
    }

    /// The best sum with these τ. A term that would have the wrong sign is left out.
    pub fn with_times(&self, mut times: Vec<f64>) -> ExponentialSum {
        times.sort_by(f64::total_cmp);
        // The constant is a term with an infinite τ.
        if self.constant != Allowed::Zero {
            times.push(f64::INFINITY);
        }
        let target = self.residuals(&ExponentialSum::default());
        let mut columns: Vec<Vec<f64>> = times.iter().map(|time| self.column(|x| (-x / time).exp())).collect();
        loop {
            let amplitudes = least_squares(columns.clone(), &target);
            let allowed = |k: usize| if times[k].is_finite() { self.amplitudes } else { self.constant };
            let wrong = (0..times.len()).filter(|&k| amplitudes[k] < 0.0 && allowed(k) == Allowed::Positive);
            if let Some(worst) = wrong.min_by(|&a, &b| amplitudes[a].total_cmp(&amplitudes[b])) {
                times.remove(worst);
                columns.remove(worst);
                continue;
            }
            let mut sum = ExponentialSum::default();
            for (time, amplitude) in times.into_iter().zip(amplitudes) {
                if time.is_infinite() {
                    sum.constant = amplitude;
                } else if amplitude != 0.0 {
                    sum.terms.push(Decay { amplitude, time });
                }
            }
            return sum;
        }
    }

    /// The best that can be reached from `sum` and one more term.
    pub fn with_one_more_term(&self, sum: &ExponentialSum) -> ExponentialSum {
        let [least, most] = self.time_range;
        let trials = (TRIALS_PER_DECADE * (most / least).log10()).ceil().clamp(1.0, MOST_TRIALS);
        let mut starts = Vec::new();
        for trial in 0..=trials as u32 {
            let time = least * (most / least).powf(f64::from(trial) / trials);
            starts.push([sum.times(), vec![time]].concat());
        }
        // Where a new term beside the others would be negative, one of them may stand for two.
        for (k, term) in sum.terms.iter().enumerate() {
            let mut times = sum.times();
            times[k] = (term.time / SPLIT_RATIO).max(least);
            times.push((term.time * SPLIT_RATIO).min(most));
            starts.push(times);
        }

        let mut best = None;
        let mut least_misfit = f64::INFINITY;
        for times in starts {
            let start = self.with_times(times);
            if start.terms.len() <= sum.terms.len() {
                continue;
            }
            let misfit = self.misfit(&start);
            if best.is_none() || misfit.total_cmp(&least_misfit).is_lt() {
                least_misfit = misfit;
                best = Some(start);
            }
        }
        match best {
            Some(best) => self.refined(best),
            None => sum.clone(),
        }
    }

    /// With its τ moved to the nearest minimum of the misfit.
    pub fn refined(&self, start: ExponentialSum) -> ExponentialSum {
        let mut sum = self.with_times(start.times());
        let mut misfit = self.misfit(&sum);
        let mut damping = FIRST_DAMPING;
        for _ in 0..MOST_ITERATIONS {
            let trial = self.with_times(self.next_times(&sum, damping));
            let trial_misfit = self.misfit(&trial);
            let gain = 1.0 - trial_misfit / misfit;
            if gain > 0.0 {
                misfit = trial_misfit;
                sum = trial;
                damping /= DAMPING_FALL;
            } else {
                damping *= DAMPING_RISE;
            }
            if (0.0..LEAST_GAIN).contains(&gain) || damping > MOST_DAMPING {
                break;
            }
        }
        sum
    }

    /// One Gauss–Newton step in all the parameters, in which a change of 1 in a ln τ costs `damping` times the
    /// residuals' norm.
    fn next_times(&self, sum: &ExponentialSum, damping: f64) -> Vec<f64> {
        let count = sum.terms.len();
        let mut target = self.residuals(sum);
        let cost = damping * norm(&target);
        let mut columns = Vec::new();
        for (k, &Decay { amplitude, time }) in sum.terms.iter().enumerate() {
            let mut by_log_time = self.column(|x| amplitude * x / time * (-x / time).exp());
            by_log_time.extend((0..count).map(|other| if other == k { cost } else { 0.0 }));
            columns.push(by_log_time);
        }
        columns.extend(sum.terms.iter().map(|term| self.column(|x| (-x / term.time).exp())));
        if sum.constant != 0.0 {
            columns.push(self.column(|_| 1.0));
        }
        for column in columns.iter_mut().chain([&mut target]) {
            column.resize(self.x.len() + count, 0.0);
        }
        let changes = least_squares(columns, &target);
        let [least, most] = self.time_range;
        let mut times = Vec::new();
        for (term, change) in sum.terms.iter().zip(changes) {
            times.push((term.time * change.exp()).max(least).min(most));
        }
        times
    }
}
