//! Fluxes, and the content that a run starts with.

use std::f64::consts::PI;

use crate::harness::{Desk, assert_close, solve, warns};

const SCHEMES: [&str; 3] = ["be", "cn", "bdf2"];
const MESHES: [&str; 2] = ["mesh.shape=interval mesh.cells=20", "mesh.shape=rectangle mesh.size=0.11"];

#[test]
fn the_outflow_has_the_order_of_the_scheme_in_every_row() {
    // u = exp(−π²t)·sin(πx).
    let desk = Desk::with(
        r#"
        mesh = { shape = "interval", cells = 100 }
        space.degree = 2
        equation.diffusion = 1
        boundary = { left.dirichlet = 0, right.neumann = "-pi*exp(-pi^2*t)" }
        time = { initial = "sin(pi*x)", end = 0.2 }
        "#,
    );
    for (scheme, order) in [("be", 1.0), ("cn", 2.0), ("bdf2", 2.0)] {
        let [coarse, fine] = [100, 200].map(|steps| {
            desk.run(&format!("p.toml -o out --scheme {scheme} --steps {steps}")).succeeds();
            let exact: Vec<f64> =
                desk.column("out/history.csv", "time").iter().map(|time| PI * (-PI * PI * time).exp()).collect();
            assert_close(&desk.column("out/history.csv", "outflow_right")[1..], &exact[1..], 1e-12);
            let found = desk.column("out/history.csv", "outflow_left");
            found.iter().zip(exact).map(|(found, exact)| (found - exact).abs()).fold(0.0, f64::max)
        });
        assert!((coarse / fine).log2() > order - 0.15, "{scheme}: {coarse:e}, {fine:e}");
    }
}

#[test]
fn initial_values_that_jump_keep_their_content() {
    // An insulated body ends at the mean of u, weighted by the capacity. A jump within a cell is placed to about
    // a thousandth of that cell.
    let body = "equation.diffusion = 1\ntime = { end = 1e4, steps = 30, scheme = 'be' }";
    let two_bodies = "equation.capacity=if(x<0.5,1,100) time.initial=if(x<0.5,100,0)";
    let grid = "mesh.shape=rectangle mesh.cells=6";
    for (settings, mean, tolerance) in [
        (format!("{} {two_bodies}", MESHES[0]), 100.0 / 101.0, 1e-9),
        (format!("{grid} {two_bodies}"), 100.0 / 101.0, 1e-9),
        (format!("{} time.initial=x<0.3123", MESHES[0]), 0.3123, 3e-5),
        (format!("{} time.initial=x<0.3123", MESHES[1]), 0.3123, 1e-3),
    ] {
        for degree in [1, 2] {
            let solution = solve(body, &format!("{settings} space.degree={degree}")).solution;
            assert!((solution.max - mean).abs() < tolerance, "{settings}, degree {degree}: {}", solution.max);
        }
    }
}

#[test]
fn latent_heat_is_kept_however_long_the_steps() {
    // The enthalpy rises by 10, of which 5 go into melting.
    let wax = "equation = { capacity = '1 + 5*exp(-((u - 2)/1e-3)^2)/(1e-3*sqrt(pi))', diffusion = 1, source = 10 }\n\
               time = { end = 1, steps = 3 }";
    for mesh in MESHES {
        for scheme in SCHEMES {
            for degree in [1, 2] {
                let solution = solve(wax, &format!("{mesh} time.scheme={scheme} space.degree={degree}")).solution;
                assert_close(&[solution.min, solution.max], &[5.0; 2], 1e-8);
            }
        }
    }
}

#[test]
fn without_a_capacity_the_equation_gives_the_initial_values() {
    // u − ∫u ds = 1 has u = exp(t), whatever `initial` says.
    let volterra = "equation = { capacity = 0, diffusion = 1, reaction = 1, source = 1 }\n\
                    memory = [{ kernel = -1, reaction = 1 }]\ntime = { initial = 7, end = 1, steps = 200 }";
    for mesh in MESHES {
        for (scheme, tolerance) in [("be", 1e-2), ("cn", 1e-4), ("bdf2", 1e-4)] {
            let solution = solve(volterra, &format!("{mesh} time.scheme={scheme}")).solution;
            assert_close(&[solution.min, solution.max], &[1.0_f64.exp(); 2], tolerance);
        }
    }
}

#[test]
fn the_balance_is_in_the_summary_and_the_report_where_there_is_a_law() {
    let desk =
        Desk::with("mesh.shape = 'disk'\nequation = { diffusion = 1, source = 1 }\ntime = { end = 1, steps = 5 }");
    assert!(desk.run("p.toml -o out --json").json()["balance"].as_f64().unwrap() < 1e-12);
    assert!(desk.read("out/report.html").contains("balance"));
    assert!(desk.run("p.toml --set equation.capacity=1+t --json").json()["balance"].is_null());
}

#[test]
fn a_balance_that_rounding_has_spoilt_is_warned_of() {
    // Each step adds less than the last bit of u.
    let summary = solve(
        "mesh.shape = 'interval'\nequation = { diffusion = 1, source = 1e-10 }\n\
         time = { initial = 300, end = 1, steps = 10000 }",
        "",
    );
    assert!(warns(&summary, "the balance does not close"), "{:?} {:?}", summary.balance, summary.warnings);
}
