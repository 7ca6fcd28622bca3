use proptest::prelude::*;

use super::*;
use crate::expr::Expr;
use crate::linalg::{Sum, dot, largest};
use crate::time::TimeGrid;

fn weights(kernel: &str, grid: &TimeGrid, weighting: Weighting) -> Weights {
    Weights::new(Kernel::new(&Expr::parsed(kernel)), grid, weighting).unwrap()
}

#[test]
fn product_weights_integrate_hard_kernels_to_1e_10() {
    // Each kernel with its integrals against 1 and against the lag, from lag 0 to x.
    let cases = [
        ("(t-s)^-0.95", "x^0.05/0.05", "x^1.05/1.05"),
        ("if(t > s, (t-s)^-0.9, 0)", "x^0.1/0.1", "x^1.1/1.1"),
        ("log(t-s)", "x*log(x) - x", "x^2*(log(x)/2 - 1/4)"),
        ("exp(s-t)/sqrt(t-s)", "sqrt(pi)*erf(sqrt(x))", "sqrt(pi)*erf(sqrt(x))/2 - sqrt(x)*exp(-x)"),
        ("1e-20*exp(-(t-s)/1e-9)", "1e-29", "1e-38"),
        ("t - s < 0.2345", "0.2345", "0.2345^2/2"),
        ("max(0, 0.37 - t + s)", "0.37^2/2", "0.37^3/6"),
        ("exp(-((t - s - 0.31)/1e-5)^2)", "1e-5*sqrt(pi)", "0.31e-5*sqrt(pi)"),
    ];
    for ((kernel, zeroth, first), grading) in cases.into_iter().flat_map(|case| [(case, 1.0), (case, 2.5)]) {
        let grid = TimeGrid::graded(1.0, 40, grading, 0.5);
        let columns: Vec<usize> = (1..=40).collect();
        let row = weights(kernel, &grid, Weighting::Values(MemoryRule::Product)).row(40, &columns).unwrap();
        let up_to = |formula: &str, lag: f64| {
            Expr::parsed(
                &formula
                    .replace("(x", "(t")
                    .replace("x^", "t^")
                    .replace("x*", "t*")
                    .replace("- x", "- t")
                    .replace("-x", "-t"),
            )
            .at_time(lag)
        };
        let now = grid.imposed(40);
        let span = now - grid.imposed(1);
        // G = t*ₙ − s is linear from t*₁ on, and the rule holds it constant before.
        let lags: Vec<f64> = columns.iter().map(|&j| now - grid.imposed(j)).collect();
        let expected = up_to(first, span) + span * (up_to(zeroth, now) - up_to(zeroth, span));
        assert!((row.iter().sum::<f64>() / up_to(zeroth, now) - 1.0).abs() < 1e-10, "{kernel}");
        assert!((dot(&row, &lags) - expected).abs() < 1e-10 * up_to(zeroth, now).abs() * grid.step(40), "{kernel}");
    }
}

#[test]
fn a_pole_that_is_not_integrable_is_refused() {
    let grid = TimeGrid::graded(1.0, 10, 1.0, 1.0);
    for kernel in ["1/(t-s)", "(t-s)^-1.2", "1/s", "1/(t^2 - s^2)"] {
        let error = Weights::new(Kernel::new(&Expr::parsed(kernel)), &grid, Weighting::Increments).err().unwrap();
        assert!(error.to_string().contains("integrable"), "{kernel}: {error}");
    }
}

struct Compressed {
    /// The worst error of a row in the 1-norm, relative to the row's own; NaN if any is.
    error: f64,
    most_held: usize,
}

/// Feeds unit vectors times `fed`, so that the past is that times the row of weights which the history really applies.
fn compress_with(fed: f64, kernel: &str, grid: &TimeGrid, weighting: Weighting, tolerance: f64) -> Compressed {
    let length = grid.steps() + 1;
    let mut exact = weights(kernel, grid, weighting);
    let first = exact.first_column();
    let mut history = History::new(exact.with_weighting(weighting), length, Some(tolerance));
    let unit = |index: usize| (0..length).map(|k| if k == index { fed } else { 0.0 }).collect::<Vec<f64>>();
    if weighting.is_pointwise() {
        history.set_initial(unit(0));
    }
    let mut errors = Vec::new();
    let mut applied = vec![0.0; length];
    for n in 1..=grid.steps() {
        history.begin_step().unwrap();
        let mut sum = Sum::default();
        history.add_past(1.0, &mut sum);
        sum.store(&mut applied);
        drop(sum);
        applied[n] = history.newest_weight();
        let row = exact.row(n, &(first..=n).collect::<Vec<_>>()).unwrap();
        let error: f64 = row.iter().zip(&applied[first..]).map(|(exact, applied)| (exact - applied).abs()).sum();
        errors.push(error / row.iter().map(|weight| weight.abs()).sum::<f64>());
        history.end_step().copy_from_slice(&unit(n));
    }
    Compressed { error: largest(&errors), most_held: history.most_held() }
}

fn compress(kernel: &str, grid: &TimeGrid, weighting: Weighting, tolerance: f64) -> Compressed {
    compress_with(1.0, kernel, grid, weighting, tolerance)
}

#[test]
fn a_history_that_gives_nan_fails_these_tests() {
    let grid = TimeGrid::graded(1.0, 30, 1.0, 0.5);
    assert!(compress_with(f64::NAN, "exp(s-t)", &grid, Weighting::Increments, 1e-10).error.is_nan());
}

#[test]
fn common_kernels_need_few_vectors() {
    let cases = [
        ("exp(-10*(t-s))", 1.0, 10),
        ("exp(-10*(t-s)^2)", 1.0, 32),
        ("cos(40*t*s)", 1.0, 42),
        ("(t-s)^-0.5", 1.0, 48),
        ("(t-s)^-0.8", 3.0, 48),
    ];
    for (kernel, grading, most) in cases {
        let grid = TimeGrid::graded(1.0, 1000, grading, 0.5);
        let Compressed { error, most_held: held } =
            compress(kernel, &grid, Weighting::Values(MemoryRule::Product), 1e-10);
        assert!(error <= 1e-10 && held <= most, "{kernel}: error {error:e}, {held} vectors");
    }
}

#[test]
fn narrow_peaks_between_the_sampled_rows_are_found() {
    for (kernel, grading) in
        [("1 + 100*exp(-1e4*sin(5*t)^2)*cos(9*s)", 1.0), ("1 + exp(-1e4*(1 - cos(20*(t-s))))", 2.0)]
    {
        let grid = TimeGrid::graded(1.0, 600, grading, 1.0);
        assert!(compress(kernel, &grid, Weighting::Values(MemoryRule::Product), 1e-10).error <= 1e-10, "{kernel}");
    }
}

#[test]
fn a_pole_in_a_difference_of_functions_is_integrated() {
    // With ψ(t) − ψ(s) for the lag and ψ′(s) ds, the integral is 2√(ψ(t) − ψ(0)).
    let cases = [
        ("(log(1 + t) - log(1 + s))^-0.5/(1 + s)", "log(1 + t)"),
        ("10*exp(10*s)*(exp(10*t) - exp(10*s))^-0.5", "exp(10*t) - 1"),
        ("1/sqrt((asin(t) - asin(s))*(1 - s^2))", "asin(t)"),
        ("if(t - s > 0, 2*s*(t^2 - s^2)^-0.5, 0)", "t^2"),
    ];
    for ((kernel, span), time) in cases.into_iter().flat_map(|case| (1..99).map(move |k| (case, f64::from(k) / 100.0)))
    {
        let integral = Kernel::new(&Expr::parsed(kernel)).integrate(time, Span::up_to(time), 0.0).unwrap().zeroth;
        assert!((integral / (2.0 * Expr::parsed(span).at_time(time).sqrt()) - 1.0).abs() < 1e-10, "{kernel} at {time}");
    }
}

fn any_kernel() -> impl Strategy<Value = String> {
    let shapes = [
        "exp(-(t-s)*1e4^A)",
        "(t-s)^(-0.95*A)",
        "exp(-30*A*(t-s)^2)",
        "cos(50*A*t*s)",
        "1/(1 + 20*A*(t-s)*(1 + t*s))",
        "(t - s < A)",
        "abs(t - s - A)",
        "exp(-((t - s - A)/0.01)^2)",
        "log(t-s)*(1 + A*s)",
        "(1 + (t > A))*exp(s-t)",
        "sin(200*A*(t-s))",
        "exp(-((t - A)/0.004)^2)*s^2",
    ];
    let term = (prop::sample::select(shapes.to_vec()), 0.05..1.0_f64, -2.0..2.0_f64);
    let written = |(shape, value, power): (&str, f64, f64)| {
        format!("10^{power:.2}*{}", shape.replace('A', &format!("{value:.3}")))
    };
    prop::collection::vec(term, 1..4).prop_map(move |terms| {
        terms.into_iter().map(written).fold("exp(s-t)".to_owned(), |sum, term| format!("{sum} + {term}"))
    })
}

static WEIGHTINGS: [Weighting; 3] =
    [Weighting::Values(MemoryRule::Product), Weighting::Increments, Weighting::QuadraticIncrements];

proptest! {
    #![proptest_config(crate::fuzzing::tests::seeded(120))]

    #[test]
    fn the_compressed_history_is_within_its_tolerance_of_the_full_one(
        kernel in any_kernel(),
        steps in 30..500_usize,
        grading in prop::sample::select(vec![1.0, 1.0, 2.0, 3.0]),
        theta in prop::sample::select(vec![0.5, 1.0]),
        weighting in prop::sample::select(&WEIGHTINGS[..]),
        tolerance in prop::sample::select(vec![1e-4, 1e-7, 1e-10]),
    ) {
        let error = compress(&kernel, &TimeGrid::graded(1.0, steps, grading, theta), weighting, tolerance).error;
        prop_assert!(error <= tolerance, "error {:e}", error);
    }
}
