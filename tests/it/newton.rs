//! Newton's method where it is hardest, against exact solutions, for every scheme, degree and dimension.

use pide2d::Summary;

use crate::harness::{refusal, solve, warns};

/// The same problem in x on a line and on triangles.
const MESHES: [&str; 2] = ["mesh.shape=interval mesh.cells=40", "mesh.shape=rectangle mesh.to=[1,1] mesh.cells=[40,3]"];
/// A steady solve, and runs that come to rest.
const STEPPINGS: [&str; 3] =
    ["", "time.end=3 time.steps=12 time.scheme=be", "time.end=3 time.steps=12 time.scheme=bdf2"];

/// `check` gets each summary, and its settings for a message.
fn for_each_discretisation(text: &str, settings: &str, check: impl Fn(&Summary, &str)) {
    for mesh in MESHES {
        for degree in [1, 2] {
            for stepping in STEPPINGS {
                let settings = format!("{mesh} space.degree={degree} {stepping} {settings}");
                let summary = solve(text, &settings);
                assert_eq!(summary.warnings, [""; 0], "{settings}");
                check(&summary, &settings);
            }
        }
    }
}

#[test]
fn a_string_comes_to_rest_on_an_obstacle_with_any_penalty() {
    // It touches u = −0.2 from x = 0.2 to 0.8, and each end carries the load up to there.
    let string = "equation.diffusion = 1\nboundary = { left.dirichlet = 0, right.dirichlet = 0 }";
    for source in ["1e6*max(-0.2-u,0)-10", "1e12*max(-0.2-u,0)-10", "if(u<-0.2,-1e12*(u+0.2),0)-10"] {
        for_each_discretisation(string, &format!("equation.source={source}"), |summary, settings| {
            let integral = summary.solution.integral;
            assert!((integral + 0.52 / 3.0).abs() < 5e-4, "{settings}: {integral}");
            assert!((summary.outflow["left"] + 2.0).abs() < 0.02, "{settings}: {:?}", summary.outflow);
        });
    }
}

#[test]
fn a_reaction_of_any_low_order_leaves_a_dead_core() {
    // u″ = k uᵖ has the first integral u′² = 2k uᵖ⁺¹/(p + 1).
    let slab = "equation.diffusion = 1\nboundary.left.dirichlet = 1";
    for order in [0.2_f64, 0.5, 0.8] {
        let inflow = (2.0 * 200.0 / (order + 1.0)).sqrt();
        for_each_discretisation(slab, &format!("equation.source=-200*max(u,0)^{order}"), |summary, settings| {
            assert!((summary.outflow["left"] / inflow + 1.0).abs() < 0.02, "{settings}: {:?}", summary.outflow);
        });
    }
}

#[test]
fn a_membrane_comes_to_rest_on_a_table() {
    // With a load of 8 and contact out to r = ½: u′ = 4r − 1/r beyond, so the rim is 3/2 − ln 2 above the table.
    let disk = "mesh = { shape = 'disk', size = 0.1 }\nspace.degree = 2\nboundary.wall.dirichlet = '1.5 - log(2)'\n\
                equation = { diffusion = 1, source = '1e12*max(-u, 0) - 8' }";
    let outflow = solve(disk, "").outflow["wall"];
    assert!((outflow / (6.0 * std::f64::consts::PI) + 1.0).abs() < 0.01, "{outflow}");
}

#[test]
fn a_formula_without_a_value_at_an_iterate_is_stepped_back_from() {
    // The tangent at u = 1 reaches u = −0.8, but the root is 0.01.
    let rod = "mesh.shape = 'interval'\nequation = { diffusion = 1, source = '0.1 - u^0.5' }";
    let solution = solve(rod, "equation.guess=1").solution;
    assert!((solution.min - 0.01).abs() < 1e-12 && (solution.max - 0.01).abs() < 1e-12);
    let error = refusal(rod, "equation.source=-1-u^0.5 time.initial=1 time.end=2 time.steps=20");
    assert!(error.contains("`equation.source`") && error.contains("x = ") && error.contains("max(u, 0)"), "{error}");
}

#[test]
fn only_an_unstable_steady_state_is_warned_of() {
    let bistable = "equation = { diffusion = 0.01, source = 'u*(1 - u)*(u - 0.3)' }";
    for mesh in MESHES {
        for (guess, is_unstable) in [(0.0, false), (0.31, true), (0.9, false)] {
            let summary = solve(bistable, &format!("{mesh} equation.guess={guess}"));
            assert_eq!(warns(&summary, "`guess`"), is_unstable, "{mesh} {guess}");
        }
    }
}

#[test]
fn growth_is_warned_of_only_where_the_steps_cannot_follow_it() {
    let colony = "equation.diffusion = 1\ntime = { initial = 1e-9, end = 1 }";
    for growth in ["equation.reaction=-12", "equation.source=12*u*(1-u)", "memory.kernel=144 memory.reaction=-1"] {
        for scheme in ["be", "cn", "bdf2"] {
            for (steps, is_too_fast) in [(5, true), (100, false)] {
                let settings = format!("{} {growth} time.scheme={scheme} time.steps={steps}", MESHES[1]);
                assert_eq!(warns(&solve(colony, &settings), "cannot follow"), is_too_fast, "{settings}");
            }
        }
    }
}

#[test]
fn a_formula_in_u_alone_that_has_no_value_is_refused_with_the_place() {
    let text = r#"
        mesh = { shape = "interval", from = 2, to = 3, cells = 10 }
        equation = { diffusion = 1, source = "sqrt(u)" }
        time = { end = 0.001, steps = 1, initial = "if(x < 2.85, 1, -1)" }"#;
    let message = refusal(text, "");
    assert!(message.contains("has no value at x = 2.9"), "{message}");
}
