//! Regions that are made by a condition.

use std::f64::consts::PI;

use crate::harness::{Desk, assert_close, problem, refusal, solve, source, warns};

const HALVES: &str = r#"
mesh = { shape = "rectangle", size = 0.21, regions = { a = "x < 0.337", b = "x >= 0.337" } }
equation = { reaction = 1, source = { a = 1, b = 0 } }
"#;

/// With no diffusion, the integral of u is the area of region `a`.
fn area(settings: &str) -> (f64, bool) {
    let summary = solve(HALVES, settings);
    (summary.solution.integral, warns(&summary, "cuts through"))
}

#[test]
fn every_shape_gets_nodes_on_cuts_at_a_constant_x_or_y() {
    let boxed = "mesh.regions.a=max(abs(x-0.4),abs(y-0.55))<0.13 mesh.regions.b=max(abs(x-0.4),abs(y-0.55))>0.13";
    let holed = "mesh.shape=polygon mesh.points=[[0,0],[1,0],[0.8,1],[0,1]] \
                 mesh.holes=[[[0.2,0.1],[0.5,0.1],[0.5,0.3],[0.2,0.3]]]";
    let segment = 0.337_f64.acos() - 0.337 * (1.0 - 0.337 * 0.337_f64).sqrt();
    for (settings, expected) in [
        ("mesh.shape=interval".to_owned(), 0.337),
        ("mesh.shape=interval mesh.cells=8 mesh.layer_width=0.01 mesh.grading=2 mesh.refine=2".to_owned(), 0.337),
        ("mesh.shape=interval mesh.regions.a=0.5<x<0.500001 mesh.regions.b=not(0.5<x<0.500001)".to_owned(), 1e-6),
        (String::new(), 0.337),
        ("mesh.cells=[3,2] mesh.refine=1".to_owned(), 0.337),
        (
            "mesh.regions.a=mod(floor(3*x)+floor(3*y),2) mesh.regions.b=1-mod(floor(3*x)+floor(3*y),2)".to_owned(),
            4.0 / 9.0,
        ),
        ("mesh.shape=lshape".to_owned(), 2.337),
        ("mesh.shape=lshape mesh.regions.a=x<0 mesh.regions.b=x>0".to_owned(), 2.0),
        ("mesh.shape=disk space.degree=2".to_owned(), PI - segment),
        (holed.to_owned(), 0.337 - 0.137 * 0.2),
        (boxed.to_owned(), 0.0676),
        (format!("mesh.shape=disk {boxed}"), 0.0676),
        (format!("{holed} {boxed}"), 0.0676),
    ] {
        let (found, is_cut) = area(&settings);
        assert!((found - expected).abs() < 1e-10 && !is_cut, "{settings}: {found}");
    }
}

#[test]
fn a_disk_stays_round_wherever_it_is_cut() {
    for size in [1.0, 0.4, 0.13] {
        for cut in [-0.999, -0.93, -0.6, 0.01, 0.3, 0.71, 0.8, 0.98_f64] {
            let regions = format!("mesh.regions.a=y<{cut} mesh.regions.b=y>{cut} mesh.regions.c=abs(x)<0.6");
            let (found, is_cut) = area(&format!("mesh.shape=disk mesh.size={size} space.degree=4 {regions}"));
            let expected = PI - cut.acos() + cut * (1.0 - cut * cut).sqrt();
            assert!((found - expected).abs() < 1e-9 && !is_cut, "{size}, {cut}: {found}");
        }
    }
}

#[test]
fn refinement_halves_each_layer_of_an_interval() {
    let vertices = |times: usize| {
        let mesh = problem(HALVES, &format!("mesh.shape=interval mesh.refine={times}")).build_mesh().unwrap();
        mesh.vertices().iter().map(|vertex| vertex[0]).collect::<Vec<f64>>()
    };
    assert!(vertices(0).contains(&0.337));
    assert_close(&vertices(2).into_iter().step_by(4).collect::<Vec<_>>(), &vertices(0), 1e-15);
}

#[test]
fn a_condition_that_cuts_through_cells_is_warned_of_and_followed_with_an_accuracy() {
    let of_file = |name: &str| format!("mesh.file={}", source("tests/data").join(name).display());
    let circle = "mesh.regions.a=(x-0.5)^2+(y-0.45)^2<0.09 mesh.regions.b=(x-0.5)^2+(y-0.45)^2>0.09";
    let on_corners = "mesh.regions.a=x^2+y^2<0.09 mesh.regions.b=x^2+y^2>0.09 boundary.right.periodic=left \
                      boundary.top.periodic=bottom";
    for (settings, expected) in [
        (circle.to_owned(), 0.09 * PI),
        (on_corners.to_owned(), 0.09 * PI / 4.0),
        ("mesh.regions.a=x+y<0.7 mesh.regions.b=x+y>0.7".to_owned(), 0.245),
        (of_file("geometry/pinned.msh"), 0.337),
        (of_file("meshes/made/line-v41.msh"), 0.837),
    ] {
        assert!(area(&settings).1, "{settings}");
        let (found, is_cut) = area(&format!("{settings} equation.diffusion=1 accuracy.relative=1e-3"));
        assert!((found - expected).abs() < 1e-7 && !is_cut, "{settings}: {found}");
    }
}

#[test]
fn thin_curved_cells_where_two_conditions_cross_are_refined_without_turning_inside_out() {
    let text = r#"
parameters = { q = "(x + 0.31)^2 + y^2 - 0.52", f = "(2 + sin(pi*x + 1)*cos(pi*y + 2))*(1 + t)" }
equation = { diffusion = { a = 1, b = 2, c = 0.5 }, source = "manufactured", exact = { a = "f", b = "f", c = "2*f" } }
boundary.all.dirichlet = "exact"
time = { end = 0.3, steps = 4 }
accuracy = { relative = 1e-3, max_steps = 40 }
[mesh]
shape = "disk"
size = 0.47948
refine = 1
regions = { a = "q < 0 and y < -0.2", b = "q < 0 and y > -0.2", c = "q > 0" }
[interface]
ab.between = ["a", "b"]
bc = { between = ["b", "c"], partition = 2 }
ac = { between = ["a", "c"], partition = 2 }
"#;
    let summary = solve(text, "");
    assert!(summary.warnings.is_empty() && summary.errors["max"] < 1e-2, "{summary:?}");
}

#[test]
fn the_mesh_command_writes_the_regions_and_faulty_ones_are_refused() {
    let desk = Desk::with(HALVES);
    desk.run("mesh p.toml -o halves.msh").succeeds();
    let regions = &desk.run("p.toml --mesh halves.msh --no-output --json").json()["mesh"]["regions"];
    assert_close(&["a", "b", "domain"].map(|name| regions[name].as_f64().unwrap()), &[0.337, 0.663, 1.0], 1e-14);

    for (settings, words) in [
        ("mesh.regions.a=x>7", "centroid of no cell"),
        ("mesh.regions.a=sqrt(x-0.5)", "mesh.regions.a"),
        ("mesh.regions.a=x<u", "cannot depend on u"),
        ("mesh.regions=x<1", "a table of conditions"),
        ("mesh.shape=interval mesh.regions.a=y<1", "only x"),
        ("mesh.regions.a=x<0.5", "overlap"),
        ("mesh.regions.a=x<0.2", "no value on region `domain`"),
    ] {
        let message = refusal(HALVES, settings);
        assert!(message.contains(words), "{settings}: {message}");
    }
}
