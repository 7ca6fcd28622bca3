//! What only a program can ask for: meshes and files in memory, and a run's past.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use pide2d::{MeshBuilder, ProblemBuilder, Run, Solution};

use crate::harness::{Desk, assert_close, problem, source};

/// u = exp(−π²t) sin(πx)
const DECAY: &str = r#"
mesh = { shape = "interval", cells = 16 }
equation.diffusion = 1
boundary.left.dirichlet = 0
boundary.right.dirichlet = 0
time = { end = 0.1, steps = 200, initial = "sin(pi*x)" }
space.degree = 3
output = { times = [0.02, 0.07], probes.middle = 0.5 }
"#;

fn square() -> MeshBuilder {
    let vertices = vec![[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [0.0, 1.0], [1.0, 1.0], [2.0, 1.0]];
    MeshBuilder::triangles(vertices, &[[0, 1, 4], [0, 3, 4], [1, 2, 5], [1, 5, 4]])
}

fn solve(builder: &ProblemBuilder) -> Solution {
    Run::new(&builder.build().unwrap()).keep_history(true).solve().unwrap()
}

#[test]
fn a_mesh_of_arrays_has_its_regions_and_boundaries() {
    let mesh = square().region("a", &[0, 1]).region("b", &[2, 3]).boundary("hot", &[0, 3]).boundary("cold", &[5, 2]);
    let layers = "equation.diffusion = { a = 1, b = 3 }\nboundary = { hot.dirichlet = 1, cold.dirichlet = 0 }";
    let solution = solve(&problem(layers, "").mesh(mesh.build().unwrap()));
    // Resistances of 1 and 1/3 in series.
    assert_close(&solution.vertex_values(), &[1.0, 0.25, 0.0, 1.0, 0.25, 0.0], 1e-12);
    assert_close(&[solution.summary().outflow["cold"]], &[0.75], 1e-12);
    assert_eq!(solution.mesh().cells().nth(1), Some(&[0, 4, 3][..]));
}

#[test]
fn a_line_of_arrays_is_sorted_and_has_its_ends() {
    let mesh = MeshBuilder::lines(&[3.0, 0.0, 1.0], &[[2, 0], [2, 1]]).build().unwrap();
    let rod = "equation.diffusion = 1\nboundary = { left.dirichlet = 0, right.dirichlet = 6 }";
    assert_close(&solve(&problem(rod, "").mesh(mesh)).vertex_values(), &[0.0, 2.0, 6.0], 1e-12);
}

#[test]
fn wrong_arrays_are_refused() {
    let line = |vertices: &[f64], cells: &[[u32; 2]]| MeshBuilder::lines(vertices, cells);
    for (mesh, words) in [
        (line(&[0.0, 1.0], &[]), "no cells"),
        (line(&[0.0, 1.0], &[[1, 2]]), "vertex 2"),
        (line(&[0.0, f64::NAN], &[[0, 1]]), "not finite"),
        (line(&[0.0, 0.0], &[[0, 1]]), "degenerate"),
        (square().region("a", &[4]), "cell 4"),
        (square().region("a", &[0]).region("a", &[1]), "two regions"),
        (square().boundary("b", &[0, 6]), "vertex 6"),
        (square().boundary("b", &[0, 1, 2]), "odd"),
    ] {
        let message = mesh.build().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_fields_at_the_asked_times_are_kept() {
    let solution = solve(&problem(DECAY, ""));
    for entry in &solution.summary().times {
        let u = solution.fields_at(entry.time).unwrap()[0];
        let samples = u.in_each_cell([0.3, 0.0]);
        assert_close(&[samples[2].0[0]], &[2.3 / 16.0], 1e-15);
        for ([x, _], value) in samples {
            assert!((value - (-PI * PI * entry.time).exp() * (PI * x).sin()).abs() < 2e-6, "{x}: {value}");
        }
    }
    assert!(solution.fields_at(0.05).is_none());
}

#[test]
fn the_history_is_that_of_the_file_also_after_a_resume() {
    let desk = Desk::with(DECAY);
    let decay = problem(DECAY, "").build().unwrap();
    let whole = solve(&problem(DECAY, ""));
    for step in [1, 100] {
        desk.interrupt("", "out", false, step);
        let resumed = Run::new(&decay).output(desk.path("out")).resume(true).keep_history(true).solve().unwrap();
        let headings: Vec<&str> = resumed.history().map(|(heading, _)| heading).collect();
        assert_eq!(headings.join(","), desk.read("out/history.csv").lines().next().unwrap());
        for ((heading, numbers), (_, uninterrupted)) in resumed.history().zip(whole.history()) {
            assert_eq!(numbers, desk.column("out/history.csv", heading), "{heading}");
            assert_close(numbers, uninterrupted, 1e-10);
        }
        assert_eq!(resumed.fields_at(0.02).is_some(), step == 1);
    }
}

#[test]
fn kept_files_make_the_same_problem_when_the_disk_has_none() {
    let desk = Desk::with(
        r#"mesh.file = "arrays"
        tables.load = "load.csv"
        equation = { diffusion = 1, source = "load(x)" }
        boundary.all.dirichlet = 0"#,
    );
    desk.write("load.csv", "-1,1\n1,3");
    std::fs::create_dir(desk.path("arrays")).unwrap();
    for file in source("meshes/lshape-arrays").read_dir().unwrap().flatten() {
        std::fs::copy(file.path(), desk.path("arrays").join(file.file_name())).unwrap();
    }
    let path = desk.path("p.toml");
    let first = ProblemBuilder::from_file(&path).keep_files(BTreeMap::new());
    let expected = solve(&first).vertex_values();
    drop(desk);

    assert!(ProblemBuilder::from_file(&path).build().is_err());
    assert_eq!(solve(&ProblemBuilder::from_file(&path).keep_files(first.kept_files())).vertex_values(), expected);
}
