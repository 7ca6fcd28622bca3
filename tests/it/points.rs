//! Point sources, Physical Points, and spheres.

use std::f64::consts::PI;

use crate::harness::{Desk, assert_close, assert_orders, problem, refusal, solve, source, warns};

const BALL: &str = r#"
mesh = { shape = "interval", to = 2, spherical = true }
equation.diffusion = 3
boundary.right.dirichlet = 0
output.probes.a = 1.5
"#;

const ON_SECTOR: &str = r#"
equation.diffusion = 1
boundary.outer.dirichlet = 0
output.probes.a = [1.1, 1.2]
"#;

fn sector() -> String {
    format!("mesh.file={}", source("tests/data/geometry/sector-v41.msh").display())
}

#[test]
fn a_ball_keeps_the_orders_and_has_the_volume_and_the_area_of_a_ball() {
    let manufactured = "equation.exact=cos(x^2)-cos(4) equation.source=manufactured fredholm.kernel=x*xi";
    for degree in 1..=3 {
        let settings = format!("{manufactured} space.degree={degree}");
        assert_orders(BALL, &settings, ("mesh.cells", 64), &[("l2", f64::from(degree + 1))]);
    }
    let heated = solve(BALL, "equation.source=1 space.degree=2");
    assert_close(&[heated.outflow["right"], heated.probes["a"]], &[32.0 * PI / 3.0, 1.75 / 18.0], 1e-12);
    let fed = solve(&BALL.replace("dirichlet = 0", "neumann = 1"), "equation.reaction=1");
    assert_close(&[fed.solution.integral], &[16.0 * PI], 1e-11);

    // The centre is no part of the outline.
    let all = solve(&BALL.replace("boundary.right", "boundary.all"), "equation.source=1 space.degree=2");
    assert_close(&[all.solution.max], &[4.0 / 18.0], 1e-12);
    assert!(warns(&solve(BALL, "boundary.left.dirichlet=1"), "centre of the ball"));
    assert_eq!(solve(BALL, "boundary.left.neumann=0").warnings, [""; 0]);

    assert!(refusal(BALL, "mesh.shape=disk").contains("needs a line mesh"));
    assert!(refusal(BALL, "mesh.axisymmetric=true").contains("both axisymmetric and spherical"));
    assert!(refusal(BALL, "mesh.from=-1").contains("negative"));
}

#[test]
fn a_source_in_a_ball_or_a_cylinder_has_its_whole_rate_at_the_centre_or_on_a_shell() {
    let ball = 5.0 / (12.0 * PI) * (1.0 / 1.5 - 0.5);
    let cylinder = 5.0 / (6.0 * PI) * (2.0_f64 / 1.5).ln();
    for (body, at_probe) in [("", ball), ("mesh.spherical=false mesh.axisymmetric=true", cylinder)] {
        for at in ["0", "0.713", "left"] {
            let summary =
                solve(BALL, &format!("{body} point_source.at={at} point_source.rate=5 accuracy.relative=1e-4"));
            assert_close(&[summary.probes["a"], summary.outflow["right"]], &[at_probe, 5.0], 1e-6);
            assert_eq!(summary.warnings, [""; 0], "{body} {at}");
        }
    }
}

#[test]
fn a_pulse_at_a_point_is_found_in_time_and_kept_whole() {
    let text = r#"
mesh = { shape = "rectangle", size = 0.3 }
equation.diffusion = 1
point_source = [{ at = [0.3, 0.4], rate = "100*(0.31 < t < 0.32)" }, { at = [1, 1], rate = "-x*t" }]
time = { end = 1, steps = 10 }
"#;
    assert!(warns(&solve(text, ""), "point_source"));
    assert_close(&[solve(text, "accuracy.relative=1e-2").solution.integral], &[0.5], 1e-3);
}

#[test]
fn a_well_far_from_the_edge_has_the_drawdown_of_theis_with_few_unknowns() {
    let text = r#"
mesh = { shape = "disk", radius = 5000, size = 1000 }
equation = { capacity = 2e-3, diffusion = 200 }
point_source = { at = [0, 0], rate = 1000 }
time.end = 2
accuracy = { relative = 1e-3, max_unknowns = 30000 }
output.probes.near = [30, 0]
"#;
    // Q/(4πT)·E₁(z), with z = r²S/(4Tt) and the series of E₁.
    let z = 30.0 * 30.0 * 2e-3 / (4.0 * 200.0 * 2.0_f64);
    let drawdown = 1000.0 / (800.0 * PI) * (-0.577_215_664_9 - z.ln() + z - z * z / 4.0);
    // The outflow at the edge has hardly begun, and is the only one.
    for edge in ["", "boundary.wall.dirichlet=0"] {
        let summary = solve(text, edge);
        assert_close(&[summary.probes["near"]], &[drawdown], 1e-4);
        assert_eq!(summary.warnings, [""; 0], "{edge}");
    }
}

#[test]
fn the_description_has_the_place_and_the_rate_of_a_source() {
    let description = problem(BALL, "point_source.at=0 point_source.rate=5").build().unwrap().to_string();
    assert!(description.contains("\nsources     at the point 0: rate = 5\n"), "{description}");
}

#[test]
fn a_probe_on_a_source_is_named_and_left_out() {
    let settings = "point_source.at=well point_source.rate=1 output.probes.b=[1.3,0.6] accuracy.relative=1e-3";
    let summary = solve(ON_SECTOR, &format!("{} {settings}", sector()));
    assert!(warns(&summary, "probe `b` lies on a point source") && summary.accuracy.unwrap().reached < 1e-3);
    assert_eq!(summary.estimates.unwrap().probes.keys().collect::<Vec<_>>(), ["a"]);
}

#[test]
fn a_physical_point_takes_a_source_or_a_condition_and_survives_refinement() {
    let with = |settings: &str| solve(ON_SECTOR, &format!("{} mesh.refine=1 space.degree=2 {settings}", sector()));
    let by_place = with("point_source.at=[1.3,0.6] point_source.rate=2");
    let by_name = with("point_source.at=well point_source.rate=2");
    let as_inflow = with("boundary.well.neumann=2");
    assert_close(&[by_name.probes["a"], as_inflow.probes["a"]], &[by_place.probes["a"]; 2], 1e-13);
    assert_close(&[as_inflow.outflow["well"], as_inflow.outflow["outer"]], &[-2.0, 2.0], 1e-12);
    assert!(!warns(&as_inflow, "point `well`"));

    let held = with("boundary.well.dirichlet=1 output.probes.a=[1.3,0.6]");
    assert_close(&[held.probes["a"], held.outflow["well"] + held.outflow["outer"]], &[1.0, 0.0], 1e-12);
    assert!(warns(&held, "flows through the point `well`"));
    assert!(warns(&with("boundary.well.robin.coefficient=9 boundary.well.robin.ambient=1"), "point `well`"));

    let desk = Desk::new();
    desk.run(&format!("mesh {} -o copy.msh", &sector()["mesh.file=".len()..])).succeeds();
    assert_eq!(desk.run("mesh copy.msh --json").json()["mesh"]["points"]["well"], 1);
}

#[test]
fn a_pin_fixes_the_level_of_a_problem_with_fluxes_alone() {
    let text = r#"
equation = { diffusion = 1, exact = "exp(x)*cos(y)" }
boundary = { well.dirichlet = "exact", all.neumann = "exact" }
accuracy.relative = 1e-5
"#;
    let summary = solve(text, &sector());
    assert!(summary.errors["max"] < 1e-4 && !warns(&summary, "point `well`"), "{summary:?}");
}

#[test]
fn faulty_points_are_refused_with_their_cause() {
    for (settings, words) in [
        ("point_source.at=[5,5] point_source.rate=1", "outside the mesh"),
        ("point_source.at=centre point_source.rate=1", "at (0, 0) is outside the mesh"),
        ("point_source.at=wel point_source.rate=1", "did you mean `well`"),
        ("point_source.at=0.5 point_source.rate=1", "a point [x, y]"),
        ("point_source.at=well", "needs `rate`"),
        ("point_source.at=well point_source.rate=1/(x-1.3)", "point_source.rate"),
        ("boundary.centre.dirichlet=0", "outside the mesh"),
        ("boundary.wel.dirichlet=0", "did you mean `well`"),
        ("equation.exact=x boundary.well.neumann=exact", "no normal"),
    ] {
        let message = refusal(ON_SECTOR, &format!("{} {settings}", sector()));
        assert!(message.contains(words), "{settings}: {message}");
    }
    let desk = Desk::with(&format!("{ON_SECTOR}boundary.centre.dirichlet = 0"));
    let text = std::fs::read_to_string(source("tests/data/geometry/sector-v41.msh")).unwrap();
    desk.write("loose.msh", text.replacen("\n1\n0 0 0\n", "\n1\n1.21 1.07 0\n", 1));
    desk.run("p.toml --mesh loose.msh").fails(2, "embed it in Gmsh");
}
