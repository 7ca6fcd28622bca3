//! Periodic boundaries.

use std::f64::consts::PI;

use crate::harness::{Desk, assert_close, assert_orders, refusal, solve, source, warns};

const TORUS: &str = r#"
mesh = { shape = "rectangle", to = [2, 1], size = 0.23 }
equation = { diffusion = 1, reaction = 1, source = "manufactured", exact = "sin(pi*x + 1)*cos(2*pi*y + 2)" }
boundary = { right.periodic = "left", bottom.periodic = "top" }
"#;

/// r⁶ sin(6θ + 1) is harmonic, and repeats under a sixth of a turn.
const SECTOR: &str = r#"
equation = { diffusion = 1, exact = "(x^2 + y^2)^3*sin(6*atan2(y, x) + 1)/64" }
boundary = { end.periodic = "start", inner.dirichlet = "exact", outer.dirichlet = "exact" }
space.degree = 2
"#;

fn mesh(name: &str) -> String {
    format!("mesh.file={}", source("tests/data/geometry").join(name).display())
}

#[test]
fn every_degree_keeps_its_order_on_a_torus() {
    for degree in 1..=4 {
        let order = f64::from(degree);
        assert_orders(
            TORUS,
            &format!("space.degree={degree}"),
            ("mesh.cells", 24),
            &[("l2", order + 1.0), ("h1", order)],
        );
    }
    for settings in ["equation.reaction=1+u^2", "equation.velocity=[1,2]", "fredholm.kernel=cos(pi*(x-xi))"] {
        assert_orders(TORUS, settings, ("mesh.cells", 24), &[("l2", 2.0)]);
    }
}

#[test]
fn shapes_of_any_size_make_matching_nodes() {
    for size in [3.0, 0.9, 0.41, 0.17, 0.083, 0.037] {
        for extent in ["[2,1]", "[2,0.01]", "[0.13,1]"] {
            let settings = format!("mesh.size={size} mesh.to={extent} equation.exact=3");
            assert!(solve(TORUS, &settings).errors["max"] < 1e-9, "{settings}");
        }
    }
    // The waves of the lattice of a hexagon.
    let hexagon = r#"
parameters.r = "sqrt(3)/2"
equation.diffusion = 1
equation.reaction = 1
equation.source = "manufactured"
equation.exact = "sin(2*pi*x/1.5) + cos(2*pi*(y/(2*r) - x/3))"
boundary = { a.periodic = "d", b.periodic = "e", c.periodic = "f" }
accuracy.relative = 1e-4
[mesh]
shape = "polygon"
points = [[1, 0], [0.5, "r"], [-0.5, "r"], [-1, 0], [-0.5, "-r"], [0.5, "-r"]]
names = ["a", "b", "c", "d", "e", "f"]
size = 0.3
"#;
    assert!(solve(hexagon, "").errors["max"] < 1e-3);
}

#[test]
fn a_laminate_has_the_harmonic_mean_across_and_the_plain_mean_along() {
    let text = r#"
mesh = { shape = "rectangle", size = 0.21, regions = { a = "x < 0.3", b = "x > 0.3" } }
equation.diffusion = { a = 10, b = 1 }
boundary = { right = { periodic = "left", jump = -1 }, top = { periodic = "bottom", jump = -2 } }
time = { end = 100, steps = 10, scheme = "be" }
"#;
    for degree in 1..=3 {
        let summary = solve(text, &format!("space.degree={degree}"));
        assert_close(&[summary.outflow["right"], summary.outflow["top"]], &[1.0 / 0.73, 2.0 * 3.7], 1e-10);
        assert!(summary.solution.integral.abs() < 1e-10 && summary.balance.unwrap() < 1e-12, "{summary:?}");
    }
}

#[test]
fn regions_that_touch_across_the_periodic_sides_have_their_interface_there_too() {
    let text = r#"
mesh = { shape = "interval", regions = { a = "x < 0.3", b = "x > 0.3" } }
equation.diffusion = 1
interface.i = { between = ["a", "b"], partition = 4 }
boundary.right.periodic = "left"
time = { initial = { a = 1, b = 0 }, end = 50, steps = 50, scheme = "be" }
"#;
    let in_a = 0.3 / (0.3 + 4.0 * 0.7);
    for settings in ["", "interface.i.conductance=5", "mesh.shape=rectangle space.degree=2"] {
        let summary = solve(text, settings);
        let found = [summary.solution.min, summary.solution.max, summary.released["i"]];
        assert_close(&found, &[in_a, 4.0 * in_a, 0.3 * (1.0 - in_a)], 1e-10);
        assert!(!summary.outflow.contains_key("right"));
    }
    assert!(refusal(text, "boundary.right.jump=1").contains("has a jump"));
}

#[test]
fn a_sector_takes_its_rotation_from_the_file_and_keeps_it() {
    for name in ["sector-v41.msh", "sector-v40.msh", "sector-v22-binary.msh"] {
        let [coarse, fine] = [1, 2].map(|times| solve(SECTOR, &format!("{} mesh.refine={times}", mesh(name))));
        assert_close(&[(coarse.errors["l2"] / fine.errors["l2"]).log2()], &[3.0], 0.1);
        assert_eq!(fine.warnings, [""; 0]);
    }
    let desk = Desk::with(SECTOR);
    let refined = desk.run(&format!("p.toml --set {} --accuracy 1e-5 -o out --json", mesh("sector-v41.msh"))).json();
    // ∫ −(1/r) ∂u/∂θ dr from 1 to 2.
    let through_end = -63.0 / 64.0 * 1_f64.cos();
    assert_close(&[refined["outflow"]["end"].as_f64().unwrap()], &[through_end], 1e-5);
    let again = desk.run("p.toml --mesh out/refined.msh --no-output --json").json();
    assert_close(&[again["errors"]["l2"].as_f64().unwrap()], &[refined["errors"]["l2"].as_f64().unwrap()], 1e-11);
}

#[test]
fn refinement_keeps_the_pairs_at_a_peak_and_at_a_jump_that_cross_a_side() {
    // A band of source that wraps around, against the ring's Green's function cosh(|d| − ½)/(2 sinh ½).
    let text = r#"
mesh = { shape = "rectangle", size = 0.3 }
equation = { diffusion = 1, reaction = 1, source = "0.13 < y < 0.31" }
boundary = { right.periodic = "left", top.periodic = "bottom" }
accuracy.relative = 1e-6
output.probes.a = [1, 0]
"#;
    let at_probe = ((0.5_f64 - 0.13).sinh() - (0.5_f64 - 0.31).sinh()) / (2.0 * 0.5_f64.sinh());
    assert_close(&[solve(text, "").probes["a"]], &[at_probe], 1e-8);

    // A narrow peak on the corner: the same wherever the cell is cut.
    let peak = |at: f64| format!("exp(300*(cos(2*pi*(x-{at}))+cos(2*pi*(y-{at}))-2)) output.probes.a=[{at},{at}]");
    let [on_corner, inside] =
        [0.01, 0.5].map(|at| solve(text, &format!("accuracy.relative=1e-4 equation.source={}", peak(at))));
    assert_close(&[on_corner.probes["a"] / inside.probes["a"]], &[1.0], 1e-4);
    let content = (1.0 + 1.0 / 2400.0_f64).powi(2) / (600.0 * PI);
    assert_close(&[on_corner.solution.integral / content], &[1.0], 1e-4);
}

#[test]
fn sides_may_be_picked_by_where_and_all_leaves_them_out() {
    let text = r#"
mesh = { shape = "rectangle", cells = 16 }
equation = { diffusion = 1, source = "manufactured", exact = "sin(2*pi*x + 1)*y" }
boundary = { west.where = "x < 1e-9", east = { where = "x > 1 - 1e-9", periodic = "west" }, all.dirichlet = "exact" }
"#;
    assert_orders(text, "", ("mesh.cells", 16), &[("l2", 2.0)]);
    assert_eq!(solve(text, "").unknowns, 16 * 15);
    assert!(warns(&solve(text, "boundary.all.dirichlet=x"), "cannot be at equilibrium"));
}

#[test]
fn faulty_periodic_entries_are_refused_with_their_cause() {
    for (settings, words) in [
        ("boundary.right.periodic=lefft", "did you mean `left`"),
        ("boundary.right.periodic=true", "name of the other side"),
        ("boundary.right.periodic=right", "share a facet"),
        ("boundary.right.periodic=top", "differ in length"),
        ("boundary.right.dirichlet=0", "both `periodic` and `dirichlet`"),
        ("boundary.left.dirichlet=0", "one entry serves both sides"),
        ("boundary.left.periodic=right", "one entry serves both sides"),
        ("boundary.all.periodic=left", "`all` cannot be"),
        ("boundary.all.jump=1", "belongs to a periodic boundary"),
    ] {
        let message = refusal(TORUS, settings);
        assert!(message.contains(words), "{settings}: {message}");
    }
    let message = refusal("equation.reaction = 1\nboundary.right.periodic = \"left\"", &mesh("unmatched.msh"));
    for words in [
        "`right` at (2, 0.25) has no partner",
        "Periodic Curve{Physical Curve{2}} = {Physical Curve{1}} Translate{2, 0, 0};",
    ] {
        assert!(message.contains(words), "{message}");
    }
}
