//! The methods for line meshes, and Fredholm and Volterra terms.

use crate::harness::{Desk, assert_orders, refusal, solve, source, warns};

const CELLS: &str = "mesh.cells";

/// ∫₀¹ x ξ sin(4ξ) dξ = x (sin 4 − 4 cos 4)/16.
const SECOND_ORDER: &str = r#"
mesh = { shape = "interval" }
fredholm = [{ kernel = "x*xi" }]
boundary = { left.dirichlet = 0, right.dirichlet = "exact" }
[equation]
diffusion = "1 + x"
reaction = 2
exact = "sin(4*x)"
source = "(18 + 16*x)*sin(4*x) - 4*cos(4*x) + x*(sin(4) - 4*cos(4))/16"
"#;

const FIRST_ORDER: &str = r#"
mesh = { shape = "interval" }
equation = { velocity = "-1 - x", reaction = 0.5, exact = "sin(4*x) + x^2", source = "manufactured" }
fredholm = [{ kernel = "exp(x*xi)" }]
"#;

fn layer() -> String {
    std::fs::read_to_string(source("examples/tao-zhang.toml")).unwrap()
}

#[test]
fn hdg_has_orders_p_plus_1_and_on_its_traces_2p_plus_1() {
    for (degree, cells) in [(0, 256), (1, 64), (2, 32), (3, 16), (4, 16)] {
        let settings = format!("space.method=hdg space.degree={degree}");
        let order = f64::from(degree);
        assert_orders(SECOND_ORDER, &settings, (CELLS, 2 * cells), &[("l2", order + 1.0), ("flux_l2", order + 1.0)]);
        let [coarse, fine] = [cells / 4, cells / 2]
            .map(|cells| solve(SECOND_ORDER, &format!("{settings} {CELLS}={cells}")).errors["max"]);
        assert!((coarse / fine).log2() > 2.0 * order + 0.7, "degree {degree}: {coarse:e}, {fine:e}");
    }
}

#[test]
fn hdg_takes_neumann_and_robin_ends() {
    let ends = "boundary.left={neumann=-4} boundary.right={robin={coefficient=2,ambient='sin(4)+4*cos(4)'}} \
                space.stabilization=3";
    assert_orders(
        SECOND_ORDER,
        &format!("space.method=hdg space.degree=2 {ends}"),
        (CELLS, 32),
        &[("l2", 3.0), ("flux_l2", 3.0)],
    );
}

#[test]
fn cpg_and_dg_have_their_orders_from_either_end() {
    for (end, degree) in ["left", "right"].into_iter().flat_map(|end| [(end, 1), (end, 2), (end, 3)]) {
        let settings = format!("boundary.{end}.dirichlet=exact space.degree={degree}");
        let p = f64::from(degree);
        let cells = (CELLS, 48 / degree as usize);
        assert_orders(
            FIRST_ORDER,
            &format!("{settings} space.method=cpg"),
            cells,
            &[("l2", p + 1.0), ("max", 2.0 * p)],
        );
        assert_orders(
            FIRST_ORDER,
            &format!("{settings} space.method=dg"),
            (CELLS, 36 / degree as usize),
            &[("l2", p + 1.0), ("max", 2.0 * p + 1.0)],
        );
    }
}

#[test]
fn lagrange_elements_with_both_end_values_have_order_2_at_either_degree() {
    let paper = std::fs::read_to_string(source("examples/zeraibi.toml")).unwrap();
    for degree in [1, 2] {
        assert_orders(&paper, &format!("space.degree={degree}"), (CELLS, 32), &[("l2", 2.0), ("max", 2.0)]);
    }
    assert!(warns(&solve(&paper, "boundary.right.dirichlet=0.7"), "inconsistent"));
    assert!(refusal(&paper, "fredholm.kernel=x-xi").contains("cpg"));
}

#[test]
fn ldg_cfem_converges_in_ln_n_over_n_uniformly_in_eps() {
    for degree in 1..=3 {
        let errors = |eps: f64, cells: usize| {
            solve(&layer(), &format!("eps={eps} space.degree={degree} {CELLS}={cells}")).errors
        };
        let coarse = errors(1e-10, 128);
        let fine = errors(1e-10, 256);
        let order = |norm: &str| (coarse[norm] / fine[norm]).ln() / (2.0 * 7.0 / 8.0_f64).ln();
        assert!((order("layer_max") - 2.0 * f64::from(degree)).abs() < 0.1, "{degree}: {}", order("layer_max"));
        assert!((order("layer_l2") - f64::from(degree + 1)).abs() < 0.1, "{degree}: {}", order("layer_l2"));
        assert!((errors(1e-5, 128)["layer_max"] / coarse["layer_max"] - 1.0).abs() < 1e-3);
    }
}

#[test]
fn kinked_jumping_and_singular_kernels_keep_the_order() {
    for term in [
        "fredholm.kernel=exp(-abs(x-xi))",
        "fredholm.kernel=(xi<x)*cos(xi)",
        "fredholm.kernel=abs(x-xi)^-0.5",
        "volterra.kernel=sin(x*xi)",
    ] {
        let settings = format!("{term} equation.source=manufactured space.degree=2");
        assert_orders(SECOND_ORDER, &settings, (CELLS, 16), &[("l2", 3.0), ("h1", 2.0)]);
    }
}

#[test]
fn a_kinked_kernel_matches_its_integral_in_closed_form() {
    // ∫₀¹ exp(−|x − ξ|) dξ = 2 − exp(−x) − exp(x − 1).
    let second_kind = "mesh = { shape = 'interval', cells = 700 }\nfredholm = [{ kernel = 'exp(-abs(x - xi))' }]\n\
                       equation = { reaction = 1, exact = 1, source = '3 - exp(-x) - exp(x - 1)' }";
    assert!(solve(second_kind, "").errors["max"] < 1e-10);
}

#[test]
fn a_narrow_kernel_is_not_lost_in_the_corners_of_blocks() {
    let constant = "mesh.shape = 'interval'\nequation = { reaction = 1, exact = 1 }";
    for (term, integral) in [
        ("fredholm.kernel=50*(abs(x-xi)<0.01)", "50*(min(x,0.01)+min(1-x,0.01))"),
        ("volterra.kernel=100*(x-xi<0.01)", "100*min(x,0.01)"),
        ("fredholm.kernel=exp(-((x-xi)/0.004)^2)/0.002/sqrt(pi)", "erf(x/0.004)+erf((1-x)/0.004)"),
    ] {
        for cells in [200, 1300] {
            let summary = solve(constant, &format!("{term} equation.source=1+{integral} {CELLS}={cells}"));
            assert!(summary.errors["max"] < 1e-10 && summary.warnings.is_empty(), "{term}, {cells}: {summary}");
        }
    }
}

#[test]
fn a_jump_or_pole_that_the_rules_cannot_follow_is_warned_of() {
    for (kernel, is_warned) in
        [("abs(xi-0.5)<0.001", true), ("x+xi<1", true), ("xi^-0.5", true), ("xi<0.5", false), ("min(x,xi)", false)]
    {
        assert_eq!(warns(&solve(SECOND_ORDER, &format!("fredholm.kernel={kernel}")), "roughly"), is_warned, "{kernel}");
    }
    assert!(warns(&solve(SECOND_ORDER, "space.method=hdg equation.diffusion=400"), "stabilization"));
}

#[test]
fn a_fredholm_term_on_triangles_keeps_the_order() {
    let text = "mesh.shape = 'rectangle'\nfredholm = [{ kernel = '20*exp(x*xi)*eta' }]\n\
                boundary.all.dirichlet = 'exact'\n\
                equation = { diffusion = 1, exact = 'exp(x)*y', source = '20*(exp(x + 1) - 1)/(3*(x + 1)) - \
                exp(x)*y' }";
    assert_orders(text, "", (CELLS, 16), &[("l2", 2.0), ("h1", 1.0)]);
    assert!(refusal(text, "fredholm.kernel=1/sqrt((x-xi)^2+(y-eta)^2)").contains("singular at xi = x"));
    assert!(refusal(text, "fredholm.kernel=exp(-sqrt((x-xi)^2+(y-eta)^2)) mesh.cells=120").contains("limit"));
}

#[test]
fn a_method_that_cannot_solve_a_problem_names_one_that_can() {
    for (settings, other) in [
        ("space.method=cpg", "hdg"),
        ("space.method=hdg time.end=1 time.steps=1", "galerkin"),
        ("space.method=hdg equation.reaction=u", "galerkin"),
        ("space.method=hdg equation.diffusion=0 equation.velocity=1", "cpg"),
    ] {
        assert!(refusal(SECOND_ORDER, settings).contains(other), "{settings}");
    }
}

#[test]
fn an_uneven_gmsh_line_in_any_order_reproduces_a_polynomial() {
    let desk = Desk::with(
        "equation = { diffusion = 1, exact = 'x^2', source = 'manufactured' }\nfredholm = [{ kernel = 'x + xi' }]\n\
         boundary.all.dirichlet = 'exact'",
    );
    desk.write("line.msh", std::fs::read(source("tests/data/meshes/made/line-opposed-v22.msh")).unwrap());
    for method in ["hdg", "galerkin"] {
        let summary = desk.run(&format!("p.toml --mesh line.msh --method {method} --degree 2 --json")).json();
        assert!(summary["errors"]["l2"].as_f64().unwrap() < 1e-11);
    }
}
