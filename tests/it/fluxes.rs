//! The fluxes and the regions that frames show.

use crate::harness::{Desk, array, assert_close, source};

/// u = (1 + t)(x + 2y), which every scheme finds but for the error of its memory term.
const RAMP: &str = r#"
mesh = { shape = "rectangle", cells = 2 }
equation = { diffusion = 3, exact = "(1 + t)*(x + 2*y)", source = "manufactured" }
memory = [{ kernel = "exp(s-t)", diffusion = 1 }]
boundary.all.dirichlet = "exact"
time = { end = 1, steps = 200 }
output.frames = 5
"#;

/// Checks that the memory adds −`part`(t)·(1, 2) to the flux, in every frame.
#[track_caller]
fn assert_memory_flux(problem: &str, options: &str, part: fn(f64) -> f64, tolerance: f64) {
    let desk = Desk::with(problem);
    desk.run(&format!("p.toml -o out --no-estimate {options}")).succeeds();
    for frame in desk.frames("out") {
        let expected = |size: f64| [-size, -2.0 * size, 0.0].repeat(8);
        let plain = 3.0 * (1.0 + frame.time);
        assert_close(&array(&frame.text, "flux"), &expected(plain), 1e-5);
        assert_close(&array(&frame.text, "total_flux"), &expected(plain + part(frame.time)), tolerance);
    }
}

#[test]
fn the_total_flux_has_the_memory_s_part_with_every_scheme_and_rule() {
    // ∫ exp(s − t)(1 + s) ds = t.
    for options in ["", "--scheme bdf2", "--quadrature trapezoid", "--set time.history=full", "--set time.grading=2"] {
        assert_memory_flux(RAMP, options, |t| t, 1e-4);
    }
    for options in ["--scheme be", "--scheme be --quadrature left", "--quadrature right"] {
        assert_memory_flux(RAMP, options, |t| t, 2e-2);
    }
}

#[test]
fn it_takes_any_kernel_several_terms_and_a_diffusion_that_changes() {
    assert_memory_flux(RAMP, "--set memory.kernel=(t-s)^-0.5", |t| 2.0 * t.sqrt() + 4.0 / 3.0 * t.powf(1.5), 2e-4);
    // ∫ exp(s − t)·s(1 + s) ds.
    let with_s = |t: f64| t * t - t + 1.0 - (-t).exp();
    assert_memory_flux(RAMP, "--set memory.diffusion=s", with_s, 2e-4);
    assert_memory_flux(RAMP, "--set memory.diffusion=s --quadrature trapezoid", with_s, 2e-4);
    let two_terms = RAMP.replace("diffusion = 1 }", "diffusion = 1, capacity = 1 }, { kernel = '1', diffusion = 2 }");
    assert_memory_flux(&two_terms, "", |t| 3.0 * t + t * t, 2e-4);
}

#[test]
fn the_total_flux_is_the_same_in_both_layers_of_a_wall_that_stores_nothing() {
    let desk = Desk::with(
        r#"
        mesh = { shape = "interval", cells = 8 }
        equation = { capacity = 0, diffusion = "1 + u^2" }
        memory = [{ kernel = "exp(s-t)", diffusion = "(x > 0.5)*(2 + u)" }]
        boundary = { left.dirichlet = 1, right.dirichlet = 0 }
        time = { end = 1, steps = 50, scheme = "bdf2" }
        "#,
    );
    let outflow = desk.run("p.toml -o out --json --set mesh.cells=80").json()["outflow"]["right"].as_f64().unwrap();
    let last = desk.frames("out").pop().unwrap().text;
    let along_x = |name: &str| array(&last, name).into_iter().step_by(3).collect::<Vec<f64>>();
    assert_close(&along_x("total_flux"), &[outflow; 80], 1e-3);
    assert!(along_x("flux")[79] < 0.6 * outflow);
}

#[test]
fn a_cell_shows_its_most_specific_region() {
    let desk = Desk::new();
    let nodes = "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes";
    let elements = "$Elements\n3\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 3 4\n3 2 2 7 1 1 3 4\n$EndElements";
    desk.write("m.msh", format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{nodes}\n{elements}\n"));
    desk.run("--mesh m.msh -o out").succeeds();
    assert_eq!(array(&desk.frames("out")[0].text, "region"), [1.0, 7.0]);

    std::fs::copy(source("tests/data/meshes/made/freefem-inclusion.msh"), desk.path("f.msh")).unwrap();
    desk.run("--mesh f.msh -o out").succeeds();
    let regions = array(&desk.frames("out")[0].text, "region");
    assert!(regions.contains(&0.0) && regions.contains(&1.0));
}
