//! A Prony series for measured rows: its signs, the weights of the rows, and how many terms they warrant.

use super::exponentials::{Allowed, ExponentialSum, FitTask};
use crate::error::{Error, Result};
use crate::expr::{Expr, Unary, Var};
use crate::format::short;
use crate::linalg::{dot, largest};

const MOST_TERMS: usize = 24;
const LEAST_ROWS: usize = 3;
/// No more terms are added once the residuals are this share of the values, which no measurement resolves.
const CLOSE_ENOUGH: f64 = 3e-5;
/// Rows whose arguments differ by less than this share are averaged, which bounds the work on a long table. The
/// curvature that this loses is below `CLOSE_ENOUGH`.
const BIN_WIDTH: f64 = 0.015;
/// That share grows by this factor until there are at most so many bins.
const BIN_GROWTH: f64 = 1.2;
const MOST_BINS: usize = 600;
/// The trend is told from the means of this many stretches of rows. A rise or a fall counts from this share of their
/// range on.
const STRETCHES: usize = 12;
const NOTICEABLE: f64 = 0.1;
/// The floor of the first fit, which has no residuals to go by.
const FIRST_FLOOR: f64 = 1e-2;
/// How often the fit is repeated with weights from its own residuals.
const REWEIGHTINGS: usize = 2;
/// The noise is taken as proportional to |value| + floor. These are the floors that are tried, as shares of the peak.
const FLOORS: [f64; 8] = [100.0, 1.0, 0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4];
/// A fit is poor if it is off by this share of the peak, and by this many times the rows' own scatter.
const POOR_SHARE: f64 = 0.005;
const POOR_OVER_SCATTER: f64 = 2.0;
/// Fewer rows than this do not tell their scatter. Their fit is poor from the second share on, and any from the third.
const ROWS_FOR_SCATTER: usize = 20;
const POOR_SHARE_OF_FEW: f64 = 0.015;
const POOR_SHARE_OF_ANY: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Prony {
    /// In x − `origin`.
    sum: ExponentialSum,
    /// 0, unless the rows start before that.
    origin: f64,
    /// The largest magnitude of a value.
    pub peak: f64,
    rms_residual: f64,
    pub largest_residual: f64,
    /// Whether the residuals are more than noise should be.
    pub is_poor: bool,
}

/// The mean of successive rows.
struct Bin {
    x: f64,
    y: f64,
    /// How many they are.
    rows: f64,
}

impl Prony {
    /// The `knots` rise.
    pub fn fit(knots: &[f64], values: &[f64]) -> Result<Self> {
        let origin = knots[0].min(0.0);
        let x: Vec<f64> = knots.iter().map(|knot| knot - origin).collect();
        let peak = largest(values);
        let time_range = time_range(&x);
        if x.len() < LEAST_ROWS || !peak.is_normal() || !(time_range[1] / time_range[0]).is_normal() {
            let cause = format!("a fit needs {LEAST_ROWS} rows or more, of numbers that are not all 0 or extreme");
            return Err(Error::input(cause).cure("add rows, or leave out `fit`"));
        }

        // The values are scaled to a peak of 1, and turned over if they rise, so that a decay's terms are positive.
        let means = stretch_means(values);
        let scale = if means[0] >= means[means.len() - 1] { peak } else { -peak };
        let y: Vec<f64> = values.iter().map(|value| value / scale).collect();
        let mut sum = best_sum(&binned(&x, &y), &stretch_means(&y), time_range);
        let residuals: Vec<f64> = x.iter().zip(&y).map(|(&x, y)| y - sum.value(x)).collect();
        sum.constant *= scale;
        for term in &mut sum.terms {
            term.amplitude *= scale;
        }

        Ok(Self {
            sum,
            origin,
            peak,
            rms_residual: peak * root_mean_square(&residuals),
            largest_residual: peak * largest(&residuals),
            is_poor: are_too_large(&residuals),
        })
    }

    /// In x.
    pub fn formula(&self) -> Expr {
        let x = Expr::from(Var::X) - self.origin;
        let mut terms = vec![Expr::from(self.sum.constant)];
        for term in &self.sum.terms {
            terms.push((&x * (-1.0 / term.time)).unary(Unary::Exp) * term.amplitude);
        }
        Expr::sum(&terms)
    }

    pub fn in_words(&self) -> Vec<String> {
        let x = if self.origin == 0.0 { "x".to_owned() } else { format!("(x + {})", short(-self.origin)) };
        let mut lines = vec![format!("Prony fit, in the argument x: {}", short(self.sum.constant))];
        for term in &self.sum.terms {
            let sign = if term.amplitude < 0.0 { '-' } else { '+' };
            lines.push(format!("  {sign} {}*exp(-{x}/{})", short(term.amplitude.abs()), short(term.time)));
        }
        lines.push(format!(
            "residual: {:.1e} rms, {:.1e} at most, which is {:.2}% of the peak",
            self.rms_residual,
            self.largest_residual,
            100.0 * self.largest_residual / self.peak
        ));
        lines
    }
}

fn root_mean_square(values: &[f64]) -> f64 {
    (dot(values, values) / values.len() as f64).sqrt()
}

/// The residuals are shares of the peak.
fn are_too_large(residuals: &[f64]) -> bool {
    let rms = root_mean_square(residuals);
    // Successive residuals of pure noise differ by √2 times their own size.
    let differences: Vec<f64> = residuals.array_windows().map(|[a, b]| (b - a) / 2_f64.sqrt()).collect();
    let exceed_the_scatter = rms > POOR_SHARE && rms > POOR_OVER_SCATTER * root_mean_square(&differences);
    let most = if residuals.len() < ROWS_FOR_SCATTER { POOR_SHARE_OF_FEW } else { POOR_SHARE_OF_ANY };
    exceed_the_scatter || rms > most
}

fn stretch_means(values: &[f64]) -> Vec<f64> {
    let mean = |stretch: &[f64]| stretch.iter().map(|value| value / stretch.len() as f64).sum();
    values.chunks(values.len().div_ceil(STRETCHES)).map(mean).collect()
}

/// A faster term would fall between the first rows, or be huge before them. A slower one is a constant.
fn time_range(x: &[f64]) -> [f64; 2] {
    let fastest = ((x[1] - x[0]) / 3.0).max(x[0] / 3.0);
    let slowest = 100.0 * x[x.len() - 1];
    [fastest, slowest]
}

fn binned(x: &[f64], y: &[f64]) -> Vec<Bin> {
    let mut width = BIN_WIDTH;
    loop {
        let mut bins = Vec::new();
        let mut start = 0;
        while start < x.len() {
            let end = start + x[start..].partition_point(|&later| later - x[start] <= width * (x[start] - x[0]));
            let rows = (end - start) as f64;
            let mean = |column: &[f64]| column[start..end].iter().sum::<f64>() / rows;
            bins.push(Bin { x: mean(x), y: mean(y), rows });
            start = end;
        }
        if bins.len() <= MOST_BINS {
            return bins;
        }
        width *= BIN_GROWTH;
    }
}

/// For values that end lower than they start, and have these `means` over their stretches.
fn best_sum(bins: &[Bin], means: &[f64], time_range: [f64; 2]) -> ExponentialSum {
    let mut least = f64::INFINITY;
    let mut rise = 0.0_f64;
    for &mean in means {
        least = least.min(mean);
        rise = rise.max(mean - least);
    }
    let greatest = means.iter().copied().fold(least, f64::max);
    let noticeable = NOTICEABLE * (greatest - least);
    let decays = rise <= noticeable;
    let stays_positive = least > -0.1 * noticeable;

    // Weights need a fit, and a fit needs weights. The first are relative, so that a small tail is not overlooked.
    let mut task = FitTask {
        x: bins.iter().map(|bin| bin.x).collect(),
        y: bins.iter().map(|bin| bin.y).collect(),
        weights: bins.iter().map(|bin| bin.rows.sqrt() / (bin.y.abs() + FIRST_FLOOR)).collect(),
        amplitudes: if decays { Allowed::Positive } else { Allowed::Any },
        constant: if decays && stays_positive { Allowed::Positive } else { Allowed::Any },
        time_range,
    };
    let mut sum = fewest_terms(&task);
    for _ in 0..REWEIGHTINGS {
        task.weights = likeliest_weights(bins, &sum);
        sum = fewest_terms(&task);
    }

    // Noise alone would leave a small constant, and with it a memory that never fades.
    let fading = FitTask { constant: Allowed::Zero, ..task.clone() }.refined(sum.clone());
    if is_worth_its_terms(&task, &sum, &fading) { sum } else { fading }
}

/// One over the noise, in the model of it under which the residuals of `sum` are likeliest.
fn likeliest_weights(bins: &[Bin], sum: &ExponentialSum) -> Vec<f64> {
    let weights_for = |floor: f64| -> Vec<f64> {
        bins.iter().map(|bin| bin.rows.sqrt() * (1.0 + floor) / (sum.value(bin.x).abs() + floor)).collect()
    };
    let unlikelihood = |weights: &Vec<f64>| {
        let residuals: Vec<f64> = bins.iter().zip(weights).map(|(bin, w)| w * (bin.y - sum.value(bin.x))).collect();
        bins.len() as f64 * root_mean_square(&residuals).ln() - weights.iter().map(|weight| weight.ln()).sum::<f64>()
    };
    FLOORS.map(weights_for).into_iter().min_by(|a, b| unlikelihood(a).total_cmp(&unlikelihood(b))).unwrap_or_default()
}

fn fewest_terms(task: &FitTask) -> ExponentialSum {
    let mut sum = task.with_times(Vec::new());
    let most_terms = MOST_TERMS.min((task.x.len() - 1) / 2);
    while sum.terms.len() < most_terms {
        let longer = task.with_one_more_term(&sum);
        if longer.terms.len() <= sum.terms.len() || !is_worth_its_terms(task, &longer, &sum) {
            break;
        }
        sum = longer;
    }
    sum
}

/// By the Bayesian information criterion, unless the shorter sum is close enough already.
fn is_worth_its_terms(task: &FitTask, longer: &ExponentialSum, shorter: &ExponentialSum) -> bool {
    let of_values = task.misfit(&ExponentialSum::default());
    if task.misfit(shorter) <= CLOSE_ENOUGH.powi(2) * of_values {
        return false;
    }
    let count = task.x.len() as f64;
    let criterion = |sum: &ExponentialSum| count * task.misfit(sum).ln() + sum.parameter_count() as f64 * count.ln();
    criterion(longer) < criterion(shorter)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::Values;
    use crate::linalg::noise;

    fn fit_of(knots: &[f64], function: impl Fn(usize, f64) -> f64) -> Prony {
        let values: Vec<f64> = knots.iter().enumerate().map(|(row, &x)| function(row, x)).collect();
        Prony::fit(knots, &values).unwrap()
    }

    fn even(rows: usize, end: f64) -> Vec<f64> {
        (0..rows).map(|row| end * row as f64 / (rows - 1) as f64).collect()
    }

    fn value(fit: &Prony, x: f64) -> f64 {
        fit.formula().evaluate(&Values::of(&[(Var::X, x)]))
    }

    /// From −1 to 1.
    fn scatter(row: usize) -> f64 {
        2.0 * noise(row) - 1.0
    }

    #[test]
    fn a_true_series_is_recovered_in_real_units_with_either_sign() {
        for sign in [1.0, -1.0] {
            let modulus = |t: f64| sign * (2e8 + 3e9 * (-t / 40.0).exp() + 1e9 * (-t / 900.0).exp());
            let fit = fit_of(&even(20_000, 3600.0), |_, t| modulus(t));
            assert_eq!(fit.sum.terms.len(), 2, "{fit:?}");
            for t in [0.0, 17.0, 3600.0, 1e6] {
                assert!((value(&fit, t) / modulus(t) - 1.0).abs() < 1e-3, "{fit:?}");
            }
        }
    }

    #[test]
    fn noise_adds_no_terms_and_no_constant() {
        for seed in 0..10 {
            let relative =
                fit_of(&even(400, 2.0), |row, t| 2.0 * (-2.0 * t).exp() * (1.0 + 0.02 * scatter(400 * seed + row)));
            let absolute = fit_of(&even(400, 5.0), |row, t| 2.0 * (-2.0 * t).exp() + 0.03 * scatter(400 * seed + row));
            for fit in [relative, absolute] {
                assert!(fit.sum.parameter_count() == 2 && !fit.is_poor, "{fit:?}");
                assert!((value(&fit, 0.5) - 2.0 / 1_f64.exp()).abs() < 6e-3, "{fit:?}");
            }
        }
    }

    #[test]
    fn a_power_over_six_decades_is_followed_in_each_of_them_by_positive_terms() {
        let knots: Vec<f64> = (0..=120).map(|row| 10_f64.powf(f64::from(row) / 20.0 - 3.0)).collect();
        let fit = fit_of(&knots, |_, t| t.powf(-0.5));
        assert!(fit.sum.terms.len() <= 18 && fit.sum.terms.iter().all(|term| term.amplitude > 0.0), "{fit:?}");
        for t in knots {
            assert!((value(&fit, t) * t.sqrt() - 1.0).abs() < 2e-3, "{t}: {fit:?}");
        }
    }

    #[test]
    fn creep_and_a_hump_get_the_signs_that_they_need() {
        let creep = fit_of(&even(50, 4.0), |_, t| 3.0 - 2.0 * (-t).exp());
        assert!((value(&creep, 50.0) - 3.0).abs() < 1e-4, "{creep:?}");
        let hump = fit_of(&even(80, 8.0), |_, t| (-t / 2.0).exp() - (-2.0 * t).exp());
        assert!(hump.largest_residual < 1e-4 && !hump.is_poor, "{hump:?}");
    }

    #[test]
    fn a_decay_that_positive_terms_cannot_follow_is_told() {
        assert!(fit_of(&[0.0, 1.0, 2.0, 5.0, 10.0, 30.0, 60.0], |_, t| 100.0 - t).is_poor);
        let fit = fit_of(&even(100, 3.0), |_, t| (-t * t).exp());
        assert!(fit.is_poor && fit.sum.terms.iter().all(|term| term.amplitude > 0.0), "{fit:?}");
    }
}
