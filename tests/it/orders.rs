//! Convergence orders of the Galerkin method and the time schemes.

use crate::harness::{assert_orders, solve, warns};

/// With k = 1/(1 + t + s)², which does not separate, ∫₀ᵗ k ds = 1/(1 + t) − 1/(1 + 2t).
const IN_SPACE: &str = r#"
mesh = { shape = "rectangle" }
memory = [{ kernel = "1/(1 + t + s)^2", diffusion = 1 }]
boundary.all.dirichlet = "exact"
time = { end = 0.5, steps = 200 }
[equation]
diffusion = 1
exact = "sin(2*x)*cos(y)"
source = "5*sin(2*x)*cos(y)*(1 + 1/(1 + t) - 1/(1 + 2*t))"
"#;

/// Linear in space, so that only the error in time is left.
const IN_TIME: &str = r#"
mesh = { shape = "interval", cells = 4 }
equation = { diffusion = 1, exact = "(1 + x)*cos(3*t)", source = "manufactured" }
memory = [{ kernel = "1/(1 + 3*(t-s) + t*s)", diffusion = 1, reaction = 2 }]
boundary = { left.dirichlet = "exact", right.neumann = "exact" }
time = { end = 1 }
"#;

const STEPS: &str = "time.steps";

#[test]
fn in_space_p1_has_orders_2_and_1_and_p2_has_3_and_2() {
    assert_orders(IN_SPACE, "", ("mesh.cells", 12), &[("l2", 2.0), ("h1", 1.0)]);
    assert_orders(IN_SPACE, "space.degree=2 time.steps=800", ("mesh.cells", 6), &[("l2", 3.0), ("h1", 2.0)]);
}

#[test]
fn axisymmetric_problems_keep_their_orders() {
    let settings = "mesh.axisymmetric=true equation.source=manufactured equation.exact=cos(2*x)*cos(y) time.steps=20";
    assert_orders(IN_SPACE, settings, ("mesh.cells", 16), &[("l2", 2.0), ("h1", 1.0)]);
}

#[test]
fn in_time_be_has_order_1_and_cn_and_bdf2_have_2() {
    for (scheme, rule, order) in [
        ("be", "left", 1.0),
        ("be", "right", 1.0),
        ("be", "product", 1.0),
        ("cn", "trapezoid", 2.0),
        ("cn", "product", 2.0),
        ("bdf2", "product", 2.0),
    ] {
        for grading in [1, 2] {
            assert_orders(
                IN_TIME,
                &format!("time.scheme={scheme} time.quadrature={rule} time.grading={grading}"),
                (STEPS, 160),
                &[("l2", order)],
            );
        }
    }
}

#[test]
fn a_singular_kernel_keeps_order_2() {
    for settings in ["time.scheme=cn", "time.scheme=bdf2"] {
        assert_orders(IN_TIME, &format!("{settings} memory.kernel=(1+t*s)/(t-s)^0.4"), (STEPS, 1280), &[("l2", 2.0)]);
    }
}

#[test]
fn nonlinear_terms_keep_each_order() {
    let nonlinear = "memory.reaction=u^2 memory.diffusion=1+u^2 equation.capacity=2+sin(u) memory.source=s*x";
    for (scheme, order) in [("be", 1.0), ("cn", 2.0), ("bdf2", 2.0)] {
        assert_orders(IN_TIME, &format!("{nonlinear} time.scheme={scheme}"), (STEPS, 160), &[("l2", order)]);
    }
}

#[test]
fn on_graded_steps_l1_has_order_2_minus_alpha_and_l2_1_sigma_has_2() {
    let relaxation = "mesh = { shape = 'interval', cells = 1 }\nparameters.a = 0.5\ntime.end = 1\n\
                      equation = { fractional_order = 'a', reaction = 1, exact = 'mittag_leffler(a, -t^a)' }";
    for alpha in [0.4, 0.6] {
        assert_orders(
            relaxation,
            &format!("a={alpha} time.scheme=be time.grading=(2-a)/a+0.5"),
            (STEPS, 512),
            &[("max", 2.0 - alpha)],
        );
        assert_orders(relaxation, &format!("a={alpha} time.scheme=cn time.grading=2/a"), (STEPS, 512), &[("max", 2.0)]);
    }
}

#[test]
fn a_manufactured_source_goes_through_the_caputo_derivative_and_a_capacity() {
    let settings = "equation.exact=(1+x)*t^3 equation.fractional_order=0.5 time.scheme=be";
    assert_orders(
        IN_TIME,
        &format!("{settings} memory.reaction=0 memory.diffusion=0 memory.capacity=1"),
        (STEPS, 400),
        &[("l2", 1.5)],
    );
}

#[test]
fn manufactured_data_follow_a_moving_front_and_terms_that_cancel() {
    let both = "time.steps=400 memory.kernel=exp(s-t)";
    for settings in ["equation.exact=tanh(10*(x-t))", "equation.exact=log(1+x+t) memory.diffusion=exp(u)"] {
        assert_orders(IN_TIME, &format!("{both} {settings}"), ("mesh.cells", 24), &[("h1", 1.0)]);
    }
    assert!(warns(&solve(IN_TIME, "time.steps=4 equation.diffusion=if(x<0.5,1,10)"), "jump"));
}

#[test]
fn product_stays_bounded_on_stiff_modes_where_trapezoid_does_not() {
    let mode = "mesh = { shape = 'interval', cells = 1 }\nparameters = { a = 1, rate = 1 }\n\
                equation.reaction = 'a*rate'\n\
                memory = [{ kernel = '10*exp(-10*(t-s))', reaction = 'rate' }]\n\
                time = { initial = 1, end = 5, steps = 150 }";
    for (scheme, a, rate) in
        ["be", "cn", "bdf2"].into_iter().flat_map(|scheme| (0..16).map(move |k| (scheme, k % 2, 10_f64.powi(k / 2))))
    {
        let summary = solve(mode, &format!("time.scheme={scheme} a={a} rate={rate}"));
        assert!(summary.solution.max.abs() <= 1.0 + 1e-9, "{scheme} {a} {rate}");
    }
    let summary = solve(mode, "time.quadrature=trapezoid rate=1e5");
    assert!(summary.solution.max.abs() > 1e6 && warns(&summary, "unstable") && warns(&summary, "product"));
}

#[test]
fn compression_changes_nothing_but_the_memory() {
    let [compressed, full] = ["compressed", "full"]
        .map(|history| solve(IN_TIME, &format!("time.steps=2000 memory.kernel=(t-s)^-0.5 time.history={history}")));
    assert!((compressed.solution.integral - full.solution.integral).abs() < 1e-10);
    assert!(compressed.history.stored_vectors < 50 && full.history.stored_vectors >= 2000);
}
