//! Degrees 3 and 4, and curved cells.

use std::f64::consts::PI;

use crate::harness::{Desk, assert_close, assert_orders, refusal, solve, source, warns};

#[test]
fn degrees_3_and_4_have_their_orders() {
    let text = r#"
        equation = { diffusion = "1 + x", reaction = 1, exact = "sin(3*x)*exp(x)", source = "manufactured" }
        boundary = { left.dirichlet = "exact", all.neumann = "exact" }"#;
    for shape in ["mesh.shape=interval", "mesh.shape=rectangle equation.exact=sin(3*x)*exp(y)"] {
        for degree in [3.0, 4.0] {
            let settings = format!("{shape} space.degree={degree}");
            assert_orders(text, &settings, ("mesh.cells", 8), &[("l2", degree + 1.0), ("h1", degree)]);
        }
    }
}

#[test]
fn a_disk_is_a_true_circle_at_every_order() {
    // The wall is 0 only on the circle.
    let text = r#"
        mesh = { shape = "disk", size = 0.4 }
        equation = { diffusion = 1, source = "manufactured", exact = "(1 - x^2 - y^2)*exp(x)*cos(2*y)" }
        boundary.wall.dirichlet = 0"#;
    for degree in [2.0, 3.0, 4.0] {
        let [coarse, fine] =
            [1, 2].map(|refine| solve(text, &format!("space.degree={degree} mesh.refine={refine}")).errors["l2"]);
        assert!((coarse / fine).log2() > degree + 0.85, "degree {degree}: {coarse:e}, {fine:e}");
    }
}

/// u = 1, so its integral is the area, and the Neumann entry lets in its own length.
const ONE: &str = r#"
equation = { diffusion = 1e-30, reaction = 1, source = 1 }
boundary.all.neumann = 1e-30
space.degree = 2
"#;

#[test]
fn areas_lengths_and_probes_follow_the_curves() {
    let disk = solve(ONE, "mesh.shape=disk mesh.size=0.8 space.degree=4 output.probes.a=[0.6,0.8]");
    assert_close(&[disk.solution.integral, -1e30 * disk.outflow["all"], disk.probes["a"]], &[PI, 2.0 * PI, 1.0], 1e-8);
    let polygon = solve(ONE, "mesh.shape=disk mesh.size=0.8 mesh.curved=false");
    assert_close(&[polygon.solution.integral], &[disk.mesh.measure], 1e-12);
    assert!(refusal(ONE, "mesh.shape=disk output.probes.a=[0.61,0.8]").contains("outside"));
}

#[test]
fn a_file_s_curves_stay_through_refinement_and_writing() {
    // A plate of area 7.625 with a hole of radius 0.5.
    let round = 7.625 - PI / 4.0;
    for (file, tolerance) in
        [("order2-v22", 2e-4), ("order2-v41", 2e-4), ("order3-v41", 4e-5), ("order3-incomplete-v22", 4e-5)]
    {
        let desk = Desk::with(ONE);
        desk.write("plate.msh", std::fs::read(source(&format!("tests/data/meshes/made/{file}.msh"))).unwrap());
        desk.run("mesh plate.msh --set mesh.curved=true --refine 1 -o copy.msh").succeeds();
        let area = |flags: &str| {
            desk.run(&format!("p.toml --json --no-output {flags}")).json()["solution"]["integral"].as_f64().unwrap()
        };
        let own = area("--mesh plate.msh");
        assert_close(&[own], &[round], tolerance);
        assert_close(&[area("--mesh plate.msh --refine 2"), area("--mesh copy.msh")], &[own; 2], 1e-10);
    }
    let straight = solve(ONE, "mesh.file=tests/data/meshes/made/order2-v41.msh space.degree=1");
    assert!(warns(&straight, "corners"));
    assert_close(&[straight.solution.integral], &[6.875], 1e-12);
}

#[test]
fn a_cell_that_its_curve_turns_inside_out_is_refused_unless_it_is_taken_as_straight() {
    let desk = Desk::with(ONE);
    let nodes = "1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0.5 0.7 0\n5 0.5 0.5 0\n6 0 0.5 0";
    let elements = "$Elements\n1\n1 9 2 1 1 1 2 3 4 5 6\n$EndElements\n";
    desk.write("bent.msh", format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n{nodes}\n$EndNodes\n{elements}"));
    desk.run("p.toml --mesh bent.msh --no-output").fails(2, "inside out");
    desk.run("p.toml --mesh bent.msh --no-output --set mesh.curved=false").succeeds();
    desk.run("p.toml --mesh bent.msh --no-output --degree 1").succeeds();
}
