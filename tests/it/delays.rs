//! The solution at a fixed lag earlier.

use crate::harness::{assert_close, refusal, solve};

const MANUFACTURED: &str = r#"
mesh = { shape = "interval", cells = 3 }
space.degree = 2
equation = { diffusion = 1, source = "manufactured", exact = "(1 + x^2)*cos(2*t)" }
boundary = { left.dirichlet = "cos(2*t)", right.dirichlet = "2*cos(2*t)" }
time = { end = 1, steps = 20 }
"#;

#[test]
fn any_lag_keeps_the_order_of_each_scheme() {
    for delay in [
        "equation.reaction=u(t-0.25)",
        "equation.reaction=u(t-0.3137)+u(t-0.71)^2",
        "equation.reaction=u(t-1e-4)",
        "equation.reaction=u(t-5)",
        "equation.diffusion=1+u(t-0.3137)^2 time.grading=1.5",
        "memory.kernel=exp(s-t) memory.reaction=u(s-0.3137)",
        "integrals.w.of=u(t-0.3137) equation.reaction=w",
    ] {
        for (scheme, order) in [("be", 1.0), ("cn", 2.0), ("bdf2", 2.0)] {
            let settings = format!("{delay} time.scheme={scheme}");
            let [coarse, fine] = [80, 160].map(|steps| solve(MANUFACTURED, &format!("{settings} time.steps={steps}")));
            let found = (coarse.errors["l2"] / fine.errors["l2"]).log2();
            assert!(found > order - 0.15, "{settings}: {found}");
        }
    }
}

/// u′ = −u(t − 0.7).
const LAGGING: &str = r#"
mesh = { shape = "interval", cells = 2 }
equation = { diffusion = 1, source = "-u(t - 0.7)" }
time = { initial = 1, end = 2, steps = 10 }
output.probes.p = 0.5
"#;

#[test]
fn an_accuracy_is_met_across_the_jumps_that_a_past_leaves() {
    // By the method of steps, with a past of 1 and of 0.
    let after_one = 1.0 - 2.0 + 1.3_f64.powi(2) / 2.0 - 0.6_f64.powi(3) / 6.0;
    let after_zero = 1.0 - 1.3 + 0.6_f64.powi(2) / 2.0;
    for (past, expected) in [("", after_one), ("time.past=0", after_zero)] {
        let summary = solve(LAGGING, &format!("accuracy.relative=1e-6 {past}"));
        assert_close(&[summary.probes["p"]], &[expected], 1e-6 * expected.abs());
        assert!(summary.warnings.is_empty() && summary.steps < 5000, "{summary}");
    }
}

#[test]
fn only_the_states_within_the_lag_are_kept() {
    let summary = solve(LAGGING, "time.end=70 time.steps=1000");
    assert!((10..=13).contains(&summary.history.stored_vectors), "{}", summary.history.stored_vectors);
}

#[test]
fn a_lag_must_be_a_positive_constant() {
    for (source, words) in [
        ("u(t+1)", "must be positive"),
        ("u(t-0)", "must be positive"),
        ("u(t-x)", "a fixed lag"),
        ("u(t/2)", "a fixed lag"),
    ] {
        let message = refusal(LAGGING, &format!("equation.source={source}"));
        assert!(message.contains(words), "{source}: {message}");
    }
}
