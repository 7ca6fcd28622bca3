//! SUPG.

use crate::harness::{assert_close, refusal, solve, warns};

const LAYER: &str = r#"
mesh = { shape = "interval", cells = 10 }
equation = { diffusion = 0.02, velocity = 1, exact = "(exp((x - 1)/0.02) - exp(-50))/(1 - exp(-50))" }
boundary.all.dirichlet = "exact"
space.advection = "supg"
"#;

const IN_TIME: &str = r#"
mesh = { shape = "rectangle", size = 0.3 }
equation.diffusion = "0.002*(1 + x)"
equation.velocity = [1, "x"]
equation.reaction = 1
equation.source = "manufactured"
equation.exact = "1 + x + 2*y"
memory = [{ kernel = "exp(s-t)", diffusion = "0.002*(1 + y)", reaction = 2, velocity = [0.5, 0] }]
boundary.all.dirichlet = "exact"
time = { end = 1, steps = 6 }
space.advection = "supg"
"#;

fn order(text: &str, settings: &str, key: &str, coarse: usize) -> f64 {
    let [first, second] =
        [coarse, 2 * coarse].map(|count| solve(text, &format!("{settings} {key}={count}")).errors["l2"]);
    (first / second).log2()
}

#[test]
fn a_layer_on_a_line_is_exact_at_the_nodes_and_the_warning_names_the_key() {
    for settings in ["", "mesh.grading=0.5", "mesh.cells=1000"] {
        let summary = solve(LAYER, settings);
        assert!(summary.errors["max"] < 1e-9 && summary.warnings.is_empty(), "{settings}: {summary:?}");
    }
    let plain = solve(LAYER, "space.advection=galerkin");
    assert!(plain.solution.min < -0.3 && warns(&plain, "advection = \"supg\""));
}

#[test]
fn a_solution_in_the_space_is_kept_whatever_the_terms_are() {
    let flows = ["", "equation.velocity=['cos(3*t)','x']", "equation.velocity=['u',1]", "equation.diffusion=0.002*u"];
    for flow in flows {
        for settings in [
            "",
            "space.degree=2 equation.exact=x*y-x^2+3",
            "space.degree=4 equation.exact=x^3*y-y^2+3 memory.diffusion=[[0.002,0.001],[0,0.003]]",
            "mesh.shape=rectangle mesh.axisymmetric=true",
            "time.scheme=bdf2 memory.kernel=(t-s)^-0.5 memory.reaction=u",
            "time.scheme=be time.quadrature=left memory.kernel=1 memory.source=x",
            "time.quadrature=trapezoid memory.kernel=2 time.scheme=bdf2",
        ] {
            // The rules of a cell are exact only up to twice the degree.
            let is_exact = !(flow.contains('u') && flow.contains("diffusion") && settings.contains("degree=4"));
            let error = solve(IN_TIME, &format!("{flow} {settings}")).errors["l2"];
            assert!(error < if is_exact { 1e-9 } else { 1e-6 }, "{flow} {settings}: {error:e}");
        }
    }
    assert!(solve(IN_TIME, "fredholm.kernel=x*eta").errors["l2"] < 1e-9);
    assert!(solve(IN_TIME, "space.load=nodal equation.velocity=[1,2]").errors["l2"] < 1e-9);
}

#[test]
fn the_time_derivative_is_weighed_too_so_each_scheme_keeps_its_order() {
    let moving = "equation.exact=(1+x+2*y)*(2+sin(2*t))";
    for terms in
        ["", "equation.velocity=['cos(3*t)','x']", "memory.capacity=1", "equation.capacity=1+u memory.capacity=u"]
    {
        for (scheme, expected) in [("be", 1.0), ("cn", 2.0), ("bdf2", 2.0)] {
            let found = order(IN_TIME, &format!("{moving} {terms} time.scheme={scheme}"), "time.steps", 80);
            assert!((found - expected).abs() < 0.15, "{terms} {scheme}: {found}");
        }
    }
    let fractional = "equation.exact=(1+x+2*y)*(1+t) equation.fractional_order=0.5 memory.kernel=0";
    assert!(solve(IN_TIME, fractional).errors["l2"] < 1e-9);
}

#[test]
fn a_smooth_solution_keeps_its_order_at_every_peclet_number_and_on_curved_cells() {
    let text = r#"
mesh = { shape = "disk", size = 0.3 }
equation = { velocity = [1, "0.5 + x"], reaction = 1, source = "manufactured", exact = "sin(2*x + y)" }
boundary.wall.dirichlet = "exact"
space.advection = "supg"
"#;
    for diffusion in [1e-6, 0.02, 1.0] {
        for degree in 1..=4 {
            let found = order(text, &format!("equation.diffusion={diffusion} space.degree={degree}"), "mesh.refine", 1);
            // Half an order less is all that SUPG is known to have where advection dominates.
            assert!(found > f64::from(degree) + 0.5, "{diffusion}, degree {degree}: {found}");
        }
    }
}

#[test]
fn a_flow_that_reverses_is_upwinded_both_ways_with_memory() {
    let text = r#"
mesh = { shape = "interval", cells = 20 }
equation = { diffusion = 1e-4, velocity = "if(t < 3, 1, -1)", source = 1 }
memory = [{ kernel = "exp(20*(s-t))", diffusion = 2e-3 }]
boundary.all.dirichlet = 0
time = { end = 6, steps = 120, scheme = "bdf2" }
space.advection = "supg"
output = { times = [2.9], probes = { a = 0.9, b = 0.1 } }
"#;
    let summary = solve(text, "");
    assert_close(&[summary.times[0].probes["a"], summary.probes["b"]], &[0.9, 0.9], 2e-3);
    assert!(summary.balance.unwrap() < 1e-10);
    assert!(refusal(text, "fredholm.kernel=1").contains("cannot weigh a Fredholm"));
}

#[test]
fn a_shock_of_burgers_equation_moves_at_its_speed_and_leaves_no_wake() {
    let text = r#"
mesh = { shape = "interval", cells = 40 }
equation = { diffusion = 1e-3, velocity = "u", exact = "0.5 - 0.5*tanh((x - 0.2 - t/2)/4e-3)" }
boundary.all.dirichlet = "exact"
time = { end = 1, steps = 80, scheme = "bdf2" }
output.probes = { a = 0.55, b = 0.575 }
"#;
    let wake = |settings: &str| solve(text, settings).probes.values().map(|u| (u - 1.0).abs()).fold(0.0, f64::max);
    assert!(wake("space.advection=supg") < 1e-3 && wake("") > 1e-2);
    assert_close(&[solve(text, "space.advection=supg").solution.integral], &[0.7], 1e-8);
}
