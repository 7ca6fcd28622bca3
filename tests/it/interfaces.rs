//! Interfaces between regions, across which u may jump.

use std::f64::consts::PI;

use pide2d::Run;

use crate::harness::{Desk, array, assert_close, assert_orders, problem, refusal, solve, warns};

/// A drug passes from a gel into skin, and nothing leaves.
const CLOSED: &str = r#"
mesh = { shape = "interval", to = 2, cells = 20, regions = { gel = "x < 1", skin = "x > 1" } }
equation = { diffusion = { gel = 1, skin = 0.3 }, capacity = { gel = 1, skin = 3 } }
interface.membrane = { between = ["gel", "skin"], partition = 2 }
time = { initial = { gel = 1, skin = 0 }, end = 0.4, steps = 40 }
"#;
const PLANE: &str = "mesh.shape=rectangle mesh.to=[2,1] mesh.cells=[6,3]";

const MANUFACTURED: &str = r#"
mesh = { shape = "rectangle", cells = 4, regions = { a = "x < 0.5", b = "x > 0.5" } }
interface.i = { between = ["b", "a"], partition = "2 + y*t" }
memory = [{ kernel = "(t-s)^(-0.5)", diffusion = { a = 0.5 } }]
boundary = { left.dirichlet = "exact", top.dirichlet = "exact", all.neumann = "exact" }
time = { end = 0.5, steps = 4 }
[equation]
diffusion = { a = 1, b = "3 + y" }
source = "manufactured"
exact = { a = "sin(2*x + y)", b = "exp(x - y)" }
"#;

#[test]
fn layers_in_series_pass_the_flux_of_their_resistances_in_real_units() {
    let text = r#"
mesh = { shape = "interval", to = 1.3e-3, regions = { a = "x < 1e-3", b = "1e-3 < x < 1.017e-3", c = "x > 1.017e-3" } }
equation.diffusion = { a = 1e-9, b = 1e-15, c = 2e-11 }
interface.first = { between = ["a", "b"], partition = 800 }
interface.second = { between = ["c", "b"], partition = 50, conductance = 3e-7 }
boundary = { left.dirichlet = 40, right.dirichlet = 0 }
"#;
    // Each resistance is divided by the solubility of the region whose u it acts on: 1, 800 and 16.
    let resistance = 1e-3 / 1e-9 + 1.7e-5 / (1e-15 * 800.0) + 1.0 / (3e-7 * 16.0) + 2.83e-4 / (2e-11 * 16.0);
    for settings in ["", "space.degree=4", "mesh.refine=6"] {
        let summary = solve(text, settings);
        let fluxes = ["left", "first", "second", "right"].map(|name| summary.outflow[name] * resistance / 40.0);
        assert_close(&fluxes, &[-1.0, 1.0, -1.0, 1.0], 1e-10);
        assert_eq!(summary.warnings, [""; 0]);
    }
}

#[test]
fn a_partition_of_any_size_is_no_ill_conditioning() {
    let text = r#"
mesh = { shape = "rectangle", to = [2, 1], cells = 40, regions = { a = "x < 1", b = "x > 1" } }
equation.diffusion = { a = 1, b = "1/K" }
interface.i = { between = ["a", "b"], partition = "K" }
boundary = { left.dirichlet = 1, right.dirichlet = 0 }
parameters.K = 1
"#;
    for partition in ["1e-14", "1e14"] {
        let summary = solve(text, &format!("K={partition}"));
        assert_close(&[summary.outflow["i"]], &[0.5], 1e-11);
        assert_eq!(summary.warnings, [""; 0]);
    }
}

#[test]
fn what_crosses_is_what_one_region_loses_and_the_other_gains() {
    for law in ["", "interface.membrane.conductance=2+t", "interface.membrane.partition=2+sin(9*t)"] {
        for settings in [
            "time.scheme=be",
            "time.scheme=cn memory.kernel=exp(s-t) memory.diffusion=0.4 time.quadrature=trapezoid",
            "time.scheme=bdf2 space.degree=3 memory.kernel=(t-s)^-0.5 memory.diffusion=0.4",
            "equation.fractional_order=0.6",
            "equation.diffusion=1+u^2",
            PLANE,
            &format!("{PLANE} space.degree=2"),
        ] {
            let summary = solve(CLOSED, &format!("{law} {settings}"));
            let crossed = summary.released["membrane"];
            assert!(crossed > 0.3 && summary.balance.unwrap() < 1e-11, "{law} {settings}: {summary:?}");
            assert_close(&[summary.solution.integral], &[1.0 - crossed + crossed / 3.0], 1e-11);
        }
    }
}

#[test]
fn a_closed_body_ends_at_the_equilibrium_of_its_content() {
    let long = "time.end=60 time.steps=200 time.scheme=bdf2";
    // With u in the gel, the skin has 2u.
    for (settings, in_gel) in [
        ("", 1.0 / 7.0),
        ("time.initial=x<1", 1.0 / 7.0),
        ("interface.membrane.conductance=1e9", 1.0 / 7.0),
        ("mesh.spherical=true", 1.0 / 43.0),
        ("mesh.axisymmetric=true space.degree=2", 1.0 / 19.0),
        // u + u²/2 + 2u + 2u² = 3/2.
        ("equation.capacity=1+u", (24_f64.sqrt() - 3.0) / 5.0),
    ] {
        let summary = solve(CLOSED, &format!("{long} {settings}"));
        assert_close(&[summary.solution.min, summary.solution.max], &[in_gel, 2.0 * in_gel], 1e-8);
        assert!(summary.balance.unwrap() < 1e-9, "{settings}: {:?}", summary.balance);
    }
}

#[test]
fn two_deep_layers_in_contact_take_up_the_root_of_time() {
    // Until the ends are felt, the interface stays at u₁ = 1/(1 + K e₂/e₁), with the effusivities e = √(A c).
    let at_interface = 1.0 / (1.0 + 2.0 * 0.9_f64.sqrt());
    let crossed = 2.0 * (1.0 - at_interface) * (0.01 / PI).sqrt();
    for settings in ["", "time.scheme=cn", PLANE] {
        let settings = format!("time.end=0.01 accuracy.relative=1e-4 {settings}");
        assert_close(&[solve(CLOSED, &settings).released["membrane"] / crossed], &[1.0], 1e-4);
    }
}

#[test]
fn every_degree_keeps_its_order_across_an_interface() {
    for law in ["", "interface.i.conductance=3+y+t"] {
        for degree in 1..=4 {
            let order = f64::from(degree);
            let settings = format!("{law} space.degree={degree}");
            assert_orders(MANUFACTURED, &settings, ("mesh.cells", 8), &[("l2", order + 1.0), ("h1", order)]);
        }
        for settings in ["equation.diffusion=1+u^2", "fredholm.kernel=x*eta", "mesh.axisymmetric=true"] {
            assert_orders(MANUFACTURED, &format!("{law} {settings}"), ("mesh.cells", 8), &[("l2", 2.0)]);
        }
    }
}

#[test]
fn every_scheme_keeps_its_order_where_the_partition_changes_with_time() {
    let in_space = "equation.exact.a=(1+x+y)*cos(3*t) equation.exact.b=(2-x)*exp(t) memory.kernel=exp(s-t)";
    for law in ["", "interface.i.conductance=3+y+t"] {
        for (scheme, order) in [("be", 1.0), ("cn", 2.0), ("bdf2", 2.0)] {
            let settings = format!("{in_space} {law} time.scheme={scheme}");
            assert_orders(MANUFACTURED, &settings, ("time.steps", 64), &[("l2", order)]);
        }
    }
}

#[test]
fn a_manufactured_solution_crosses_with_the_flux_of_its_first_side() {
    let linear = "equation.exact.a=1+x equation.exact.b=5*x interface.i.partition=7";
    for law in ["", "interface.i.conductance=3"] {
        let text = MANUFACTURED.replace("top.dirichlet = \"exact\", ", "");
        let summary = solve(&text, &format!("{linear} {law}"));
        // From b to a, against x: ∫ (3 + y)·5 dy.
        assert_close(&[summary.outflow["i"], summary.errors["max"]], &[17.5, 0.0], 1e-10);
    }
}

const QUARTERS: &str = r#"
[mesh]
shape = "rectangle"
cells = [5, 7]
[mesh.regions]
sw = "x < 0.4 and y < 0.3"
se = "x > 0.4 and y < 0.3"
nw = "x < 0.4 and y > 0.3"
ne = "x > 0.4 and y > 0.3"
[equation]
diffusion = { sw = 1, se = "1/2", nw = "1/3", ne = "1/6" }
exact = { sw = "x + 2*y", se = "2*(x + 2*y)", nw = "3*(x + 2*y)", ne = "6*(x + 2*y)" }
[interface]
south = { between = ["sw", "se"], partition = 2 }
north = { between = ["nw", "ne"], partition = 2 }
west = { between = ["sw", "nw"], partition = 3 }
east = { between = ["ne", "se"], partition = "1/3" }
[boundary]
left.dirichlet = "exact"
all.neumann = "exact"
"#;

#[test]
fn four_interfaces_that_meet_at_a_point_each_carry_their_own_flux() {
    for degree in 1..=3 {
        let summary = solve(QUARTERS, &format!("space.degree={degree}"));
        // The flux is (−1, −2) everywhere. That of `west` lacks its end on the Dirichlet side.
        let found = [summary.outflow["south"], summary.outflow["north"], summary.outflow["east"], summary.errors["l2"]];
        assert_close(&found, &[-0.3, -0.7, 1.2, 0.0], 1e-11);
        assert_eq!(summary.warnings, [""; 0]);
    }
    assert_close(&[solve(QUARTERS, "accuracy.relative=1e-5").outflow["west"]], &[-0.8], 1e-5);
}

#[test]
fn an_equilibrium_that_cannot_hold_at_a_point_is_named_and_left_out() {
    for (settings, place) in [("interface.north.partition=5", "(0.4, 0.3)"), ("boundary.left.dirichlet=1", "(0, 0.3)")]
    {
        let summary = solve(QUARTERS, &format!("{settings} accuracy.relative=1e-2"));
        assert!(warns(&summary, "cannot be at equilibrium") && !warns(&summary, "was not reached"), "{summary:?}");
        assert!(warns(&summary, place), "{:?}", summary.warnings);
        assert!(summary.estimates.unwrap().outflow.len() < summary.outflow.len());
    }
    let with_conductance = solve(QUARTERS, "interface.north.partition=5 interface.north.conductance=2");
    assert_eq!(with_conductance.warnings, [""; 0]);
}

#[test]
fn a_partition_that_is_the_same_everywhere_keeps_the_matrix_symmetric() {
    let bytes = |settings: &str| solve(QUARTERS, &format!("mesh.cells=40 {settings}")).solver.factor_bytes as f64;
    let with_velocity = bytes("equation.velocity=[1e-9,0]");
    for settings in ["", "interface.north.conductance=2+y"] {
        assert!(bytes(settings) < 0.7 * with_velocity, "{settings}");
    }

    // Cholesky reads one triangle, so scales of the wrong time would part the answer from that of LU.
    for law in ["", "interface.membrane.conductance=20"] {
        for settings in ["time.scheme=cn", "time.scheme=bdf2", "equation.reaction=u^2"] {
            let settings = format!("{PLANE} mesh.cells=40 interface.membrane.partition=exp(9*t) {law} {settings}");
            let symmetric = solve(CLOSED, &settings);
            let by_lu = solve(CLOSED, &format!("{settings} equation.velocity=[0,1e-14]"));
            assert!(10 * symmetric.solver.factor_bytes < 7 * by_lu.solver.factor_bytes, "{settings}");
            assert_close(&[symmetric.released["membrane"]], &[by_lu.released["membrane"]], 1e-9);
        }
    }
}

#[test]
fn frames_have_both_values_and_a_probe_has_the_first() {
    let desk = Desk::with(&format!("{CLOSED}output.probes.at = 1"));
    let summary = desk.run("p.toml -o out --json").json();
    let [x, u] = ["x", "u"].map(|name| desk.column("out/profile.csv", name));
    assert_eq!([x.len() as f64, x[10], x[11]], [22.0, 1.0, 1.0]);
    assert_close(&[u[10], u[11] / 2.0], &[summary["probes"]["at"].as_f64().unwrap(); 2], 1e-14);
    assert_eq!(array(&desk.frames("out")[0].text, "u").len(), 22);
    assert_eq!(
        desk.column("out/history.csv", "released_membrane").last(),
        summary["released"]["membrane"].as_f64().as_ref()
    );
    assert!(desk.read("out/report.html").contains("u in skin = (2)·u in gel"));

    let problem = problem(QUARTERS, "output.probes.p=[0.7,0.3] accuracy.relative=1e-3").build().unwrap();
    let solution = Run::new(&problem).solve().unwrap();
    let values: Vec<f64> = solution.values_at(&[[0.4, 0.1], [0.7, 0.3], [0.4, 0.3]]).into_iter().flatten().collect();
    assert_close(&values, &[0.6, 7.8, 1.0], 1e-9);
    assert_close(&[solution.summary().probes["p"]], &[7.8], 1e-9);
}

#[test]
fn a_study_without_an_exact_solution_compares_each_side_with_its_own() {
    let desk = Desk::with(CLOSED);
    let options =
        "--set interface.membrane.conductance=2 --set interface.membrane.between=['skin','gel'] --scheme bdf2";
    desk.run(&format!("study p.toml -o out --levels 4 {options}")).succeeds();
    for norm in ["l2", "max"] {
        let differences: Vec<f64> =
            desk.column("out/study.csv", &format!("difference_{norm}")).into_iter().filter(|v| v.is_finite()).collect();
        assert_close(&[(differences[1] / differences[2]).log2()], &[2.0], 0.1);
    }
}

#[test]
fn a_flow_across_an_interface_is_warned_of_and_one_along_it_is_not() {
    assert!(warns(&solve(QUARTERS, "equation.velocity=[0.1,0]"), "crosses the interface `south`"));
    assert!(!warns(&solve(QUARTERS, "equation.velocity=[0.1,0]"), "crosses the interface `west`"));
}

#[test]
fn faulty_interfaces_are_refused_with_their_cause() {
    for (settings, words) in [
        ("interface.membrane.between=['gel','skim']", "did you mean `skin`"),
        ("interface.membrane.between=['gel']", "a list of two regions"),
        ("interface.membrane.between=['gel','domain']", "overlap"),
        ("interface.membrane.partition=0", "must be positive"),
        ("interface.membrane.partition=1-5*t", "must be positive"),
        ("interface.membrane.partition=u", "cannot depend on u"),
        ("interface.membrane.conductance=-1", "must be at least 0"),
        ("interface.membrane.conductance=1/(x-1)", "interface.membrane.conductance"),
        ("interface.membrane.resistance=1", "unknown key"),
        ("interface.again.between=['skin','gel']", "lies on the interface"),
        ("interface.left.between=['skin','gel'] boundary.left.dirichlet=0", "another name"),
        ("equation.exact=x<1 equation.source=manufactured", "by region"),
    ] {
        let message = refusal(CLOSED, settings);
        assert!(message.contains(words), "{settings}: {message}");
    }
    let steady = CLOSED.replace("time = ", "# ").replace(", capacity = { gel = 1, skin = 3 }", "");
    assert!(refusal(&steady, "space.method=hdg").contains("cannot take an interface"));
}
