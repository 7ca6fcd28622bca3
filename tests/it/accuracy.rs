//! `--accuracy` and `--estimate`, against exact values.

use pide2d::{Estimate, Run, Summary};
use serde_json::Value;

use crate::harness::{Desk, Outcome, assert_close, command, problem, refusal, solve, source, warns};

/// Those of the corpus that take more than a moment at 1e-3. `scripts/corpus.py` runs them all.
const SLOW: [&str; 4] = ["carousel", "slanted-invasion", "spreading-drop", "nagumo-front"];

/// The exact values of each problem, by its name.
fn corpus() -> Value {
    serde_json::from_str(&std::fs::read_to_string(source("tests/data/corpus/exact.json")).unwrap()).unwrap()
}

/// Each result's true error and its estimate, both as shares of its scale.
fn errors_and_estimates(name: &str, flags: &str, references: &[Value]) -> Vec<(String, f64, f64)> {
    let arguments = format!("{name}.toml {flags} --json --no-output");
    let summary = Outcome::of(&mut command(&source("tests/data/corpus"), &arguments)).json();
    let mut found = Vec::new();
    for exact in references {
        let entries = summary["times"].as_array().into_iter().flatten();
        let result = entries.chain([&summary]).find(|entry| entry["time"].as_f64() == exact["time"].as_f64()).unwrap();
        let mut compare = |what: String, [value, expected, estimate]: [&Value; 3], scale: f64| {
            let error = (value.as_f64().unwrap() - expected.as_f64().unwrap()).abs();
            found.push((
                format!("{name}: {what} at {}", exact["time"]),
                error / scale,
                estimate.as_f64().unwrap() / scale,
            ));
        };
        let named = exact["fields"].as_object().into_iter().flatten();
        let named = named.map(|(field, exact)| (field.as_str(), &result["fields"][field], exact));
        for (field, result, exact) in named.chain([("u", result, exact)]) {
            for (kind, scale) in [("probes", "u"), ("outflow", "outflow"), ("released", "released")] {
                let Some(scale) = exact["scales"][scale].as_f64().filter(|&scale| scale > 0.0) else { continue };
                for (key, value) in exact[kind].as_object().into_iter().flatten() {
                    compare(
                        format!("{field}.{kind}.{key}"),
                        [&result[kind][key], value, &result["estimates"][kind][key]],
                        scale,
                    );
                }
            }
        }
        for (key, value) in exact["integrals"].as_object().into_iter().flatten() {
            let scale = exact["integral_scales"][key].as_f64().unwrap();
            compare(key.clone(), [&result["integrals"][key], value, &result["estimates"]["integrals"][key]], scale);
        }
    }
    found
}

#[test]
fn the_corpus_is_solved_to_the_accuracy_asked_for() {
    const TOLERANCE: f64 = 1e-3;
    let corpus = corpus();
    let mut runs = 0;
    let mut close_runs = 0;
    for (name, references) in corpus.as_object().unwrap().iter().filter(|(name, _)| !SLOW.contains(&name.as_str())) {
        let found = errors_and_estimates(name, &format!("--accuracy {TOLERANCE}"), references.as_array().unwrap());
        for (what, error, estimate) in &found {
            assert!(*error <= TOLERANCE && *estimate <= 1.05 * TOLERANCE, "{what}: {error:e} ± {estimate:e}");
            // An estimate far below the tolerance may miss by more.
            assert!(*error <= 3.0 * estimate + TOLERANCE / 30.0, "{what}: {error:e} ± {estimate:e}");
        }
        let [error, estimate] = found.iter().fold([0.0_f64; 2], |[a, b], &(_, c, d)| [a.max(c), b.max(d)]);
        runs += 1;
        close_runs += usize::from(estimate <= 10.0 * error + 1e-9);
    }
    assert!(runs >= 60 && 10 * close_runs >= 9 * runs, "{close_runs} of {runs}");
}

#[test]
fn ringing_neither_swells_an_estimate_nor_hides_from_it() {
    let corpus = corpus();
    // The first three ring only at a higher degree. The last two ring as much on halved steps.
    for (name, flags) in [
        ("dead-end-pores", ""),
        ("fading-step", ""),
        ("warming-ceramic", "--steps 50"),
        ("slow-leak", "--steps 10 --refine 2"),
        ("quenched-plate", "--steps 13 --refine 1"),
    ] {
        let flags = format!("--estimate --scheme cn {flags}");
        let found = errors_and_estimates(name, &flags, corpus[name].as_array().unwrap());
        let largest_error = found.iter().map(|(_, error, _)| *error).fold(0.0, f64::max);
        for (what, error, estimate) in &found {
            assert!((error / 3.0..5.0 * largest_error).contains(estimate), "{what}: {error:e} ± {estimate:e}");
        }
    }
}

const CORNER: &str = r#"
mesh = { shape = "lshape", size = 0.1 }
equation = { diffusion = 1, source = 1 }
memory = [{ kernel = "(t-s)^(-0.5)", diffusion = 1 }]
boundary.wall.dirichlet = 0
time = { end = 0.5, steps = 20 }
output.probes.a = [-0.1, 0.1]
"#;
/// By hp elements and a contour integral.
const AT_CORNER_PROBE: f64 = 0.039_142_987_1;

fn estimated(text: &str, settings: &str) -> Summary {
    let problem = problem(text, settings).build().unwrap();
    Run::new(&problem).estimate(Estimate::Always).solve().unwrap().summary().clone()
}

#[test]
fn an_estimate_changes_no_number_and_blames_the_right_one() {
    let plain = solve(CORNER, "");
    let summary = estimated(CORNER, "");
    assert!(plain.estimates.is_none() && plain.warnings.is_empty());
    assert_eq!(
        (&summary.probes, &summary.outflow, &summary.released),
        (&plain.probes, &plain.outflow, &plain.released)
    );
    let error = (summary.probes["a"] - AT_CORNER_PROBE).abs();
    assert!((error / 2.0..3.0 * error).contains(&summary.estimates.as_ref().unwrap().probes["a"]));
    assert!(warns(&summary, "mesh is too coarse; --accuracy") && !warns(&summary, "steps are too long"));

    let long_steps = estimated(CORNER, "space.degree=3 time.steps=2 time.scheme=be");
    assert!(warns(&long_steps, "since the steps are too long"), "{:?}", long_steps.warnings);
}

#[test]
fn the_command_estimates_small_runs_unasked_and_says_how_to_ask_for_others() {
    let desk = Desk::with(CORNER);
    let run = |flags: &str| desk.run(&format!("p.toml --no-output {flags}")).succeeds().stdout;
    assert!(run("").contains(" ± "));
    assert!(!run("--no-estimate").contains(" ± ") && !run("--no-estimate").contains("--estimate"));
    let large = run("--steps 4000");
    assert!(!large.contains(" ± ") && large.contains("--estimate"), "{large}");
}

#[test]
fn an_estimate_that_fails_leaves_the_run_whole() {
    // Halved steps sample the source where it has no value.
    let text = r#"
        mesh = { shape = "interval", cells = 4 }
        equation = { diffusion = 1, source = "sqrt(abs(t - 0.25) - 0.01)" }
        time = { end = 1, steps = 1 }"#;
    let summary = estimated(text, "");
    assert!(summary.estimates.is_none() && warns(&summary, "not estimated"));
    assert_eq!(summary.solution, solve(text, "").solution);
}

#[test]
fn each_limit_ends_the_run_with_its_best_answer_and_its_name() {
    let by_mesh = solve(CORNER, "accuracy.relative=1e-8 accuracy.max_unknowns=2000");
    assert!(warns(&by_mesh, "max_unknowns") && by_mesh.unknowns <= 2000);
    let by_steps = solve(CORNER, "accuracy.relative=1e-8 accuracy.max_steps=100");
    assert!(warns(&by_steps, "max_steps") && by_steps.steps <= 100);
    for summary in [by_mesh, by_steps] {
        let error = (summary.probes["a"] - AT_CORNER_PROBE).abs();
        assert!(error < 1e-4 && error <= summary.estimates.unwrap().probes["a"], "{error:e}");
    }
}

#[test]
fn the_loop_does_not_read_exact_and_keeps_a_given_degree_and_scheme() {
    let settings = "accuracy.relative=1e-2 space.degree=1 time.scheme=be";
    let summary = solve(CORNER, settings);
    assert_eq!(solve(CORNER, &format!("{settings} equation.exact=x time.initial=0")).probes, summary.probes);
    let accuracy = summary.accuracy.unwrap();
    assert_eq!((accuracy.degree, accuracy.scheme.as_deref()), (1, Some("be")));
    assert_close(&[summary.probes["a"]], &[AT_CORNER_PROBE], 6e-4);
}

#[test]
fn data_between_the_samples_are_named_in_a_warning_and_found_with_an_accuracy() {
    let line = r#"mesh = { shape = "interval", cells = 20 }"#;
    let flash = "equation.diffusion=1 boundary.left.neumann=if(t<0.004,250,0) time.end=1 time.steps=100";
    let sun = "equation.diffusion=1 equation.source=max(0,-cos(2*pi*t)) time.end=30 time.dt=1";
    let foil = "equation.diffusion=if(abs(x-0.513)<0.001,1e-4,1) boundary.left.dirichlet=1 boundary.right.dirichlet=0";
    let spot = "equation.diffusion=1 equation.source=exp(-((x-0.37)^2+(y-0.61)^2)/1e-5)/(pi*1e-5) \
                boundary.all.dirichlet=0";
    let spark = "equation.diffusion=1 equation.source=1e9/pi*exp(-((x-0.37)/1e-4)^2-((t-0.6)/1e-5)^2) time.end=1 \
                 time.steps=10";
    let square = r#"mesh = { shape = "rectangle", size = 0.1 }"#;
    let integral: fn(&Summary) -> f64 = |summary| summary.solution.integral;
    let outflow: fn(&Summary) -> f64 = |summary| *summary.outflow.values().next_back().unwrap();
    for (mesh, settings, named, result, exact) in [
        (line, flash, "`boundary.left.neumann` has a peak or a dip near t = 0.00", integral, 1.0),
        (line, sun, "`equation.source` has a peak or a dip near t =", integral, 30.0 / std::f64::consts::PI),
        (line, foil, "`equation.diffusion` has a peak or a dip near x = 0.51", outflow, 1.0 / 20.998),
        (square, foil, "`equation.diffusion` has a peak or a dip near x = 0.51", outflow, 1.0 / 20.998),
        (square, spot, "`equation.source` has a peak or a dip near x = 0.3", outflow, 1.0),
        (line, spark, "", integral, 1.0),
    ] {
        assert!(named.is_empty() || warns(&solve(mesh, settings), named), "{settings}");
        let summary = solve(mesh, &format!("{settings} accuracy.relative=1e-3"));
        assert_close(&[result(&summary) / exact], &[1.0], 1e-3);
        assert_eq!(summary.warnings, [""; 0], "{settings}");
    }
}

#[test]
fn data_that_the_samples_do_see_get_no_warning() {
    for source in ["if(x<0.513,1,0)", "if(x+y<0.7,t,0)", "sin(9*x*t)", "t>0.333", "sqrt(x)", "exp(-30*(x-t)^2)", "x/x"]
    {
        let settings = format!("equation.diffusion=1 equation.source={source} time.end=1 time.steps=20");
        assert_eq!(solve(r#"mesh.shape = "rectangle""#, &settings).warnings, [""; 0], "{source}");
    }
}

#[test]
fn the_error_bars_of_a_run_that_misses_a_pulse_cover_it() {
    let text = r#"
        mesh = { shape = "interval", cells = 4 }
        equation = { diffusion = 1, source = "exp(-((t - 0.3333)/1e-5)^2)/(1e-5*sqrt(pi))" }
        time = { initial = 300, end = 1, steps = 100 }"#;
    let summary = estimated(text, "");
    assert_close(&[summary.solution.integral], &[300.0], 1e-9);
    assert!((1.0..5.0).contains(&summary.estimates.unwrap().solution.integral));
    assert!(summary.accuracy.unwrap().reached > 0.5);
}

#[test]
fn the_error_bars_of_a_run_that_misses_a_barrier_or_part_of_a_peak_cover_it() {
    let ring = r#"
        mesh.shape = "disk"
        equation.diffusion = "if(abs(sqrt(x^2 + y^2) - 0.6) < 0.0005, 1e-3, 1)"
        equation.source = "if(x^2 + y^2 < 0.04, 25, 0)"
        boundary.wall.dirichlet = 0
        output.probes.a = [0.3, 0]"#;
    let sensor = r#"
        mesh.shape = "interval"
        equation = { diffusion = 1, source = 1 }
        fredholm = [{ kernel = "5*exp(-((xi - 0.413)/0.002)^2)/(0.002*sqrt(pi))" }]
        boundary.all.dirichlet = 0
        output.probes.a = 0.5"#;
    let across_ring = 0.5 * ((1.0_f64 / 0.3).ln() + 999.0 * (0.6005_f64 / 0.5995).ln());
    for (text, exact) in [(ring, across_ring), (sensor, 0.125 / (1.0 + 2.5 * (0.413 * 0.587 - 2e-6)))] {
        let summary = estimated(text, "");
        let error = (summary.probes["a"] - exact).abs();
        assert!(error > 0.1 * exact && error < 3.0 * summary.estimates.unwrap().probes["a"], "{text}");
    }
}

#[test]
fn a_pole_that_is_too_steep_for_the_accuracy_is_named_and_counted() {
    let line = r#"mesh = { shape = "interval", cells = 20 }"#;
    let in_time = solve(line, "equation.diffusion=1 equation.source=t^(-0.92) time.end=1 accuracy.relative=1e-4");
    assert!((in_time.solution.integral - 12.5).abs() <= in_time.estimates.as_ref().unwrap().solution.integral);
    let in_space =
        solve(line, "equation.diffusion=1 equation.source=x^(-0.8) boundary.right.dirichlet=0 accuracy.relative=1e-4");
    assert!((in_space.outflow["right"] - 5.0).abs() <= in_space.estimates.as_ref().unwrap().outflow["right"]);
    for summary in [in_time, in_space] {
        assert!(warns(&summary, "still falls between the samples") && warns(&summary, "not to the 1e-4 asked for"));
    }
}

#[test]
fn a_run_whose_first_steps_are_too_long_to_solve_gets_shorter_ones() {
    let text = r#"
        mesh = { shape = "interval", cells = 2 }
        equation = { diffusion = 1, source = "exp(u)" }
        time.end = 0.99
        accuracy.relative = 1e-3"#;
    assert_close(&[solve(text, "").solution.integral / 100_f64.ln()], &[1.0], 1e-3);
}

#[test]
fn the_size_of_u_does_not_matter() {
    let plain = solve(CORNER, "accuracy.relative=1e-2");
    for size in [1e-180, 1e180] {
        let summary = solve(CORNER, &format!("accuracy.relative=1e-2 equation.source={size:e}"));
        let rms = |summary: &Summary| summary.estimates.as_ref().unwrap().solution.rms;
        assert_close(&[rms(&summary) / size / rms(&plain)], &[1.0], 1e-3);
    }
}

#[test]
fn an_outflow_without_a_limit_is_named_and_left_out() {
    let text = r#"
        mesh = { shape = "rectangle", size = 0.2 }
        equation.diffusion = 1
        boundary = { top.dirichlet = 1, all.dirichlet = 0 }
        accuracy.relative = 1e-4
        output.probes.a = [0.5, 0.5]"#;
    let summary = solve(text, "");
    assert!(warns(&summary, "outflow through `top` and `all` has no finite limit") && summary.warnings.len() == 1);
    assert!(summary.estimates.unwrap().outflow.is_empty());
    // A quarter, by symmetry.
    assert_close(&[summary.probes["a"]], &[0.25], 1e-4);
}

#[test]
fn a_condition_on_the_boundary_holds_as_written_and_not_facet_by_facet() {
    let text = r#"
        mesh = { shape = "rectangle", size = 0.2 }
        equation.diffusion = 1
        boundary.heater = { where = "y < 1e-9 and 0.33 < x < 0.37", neumann = 1 }
        boundary.wall = { where = "x > 0.99", robin.coefficient = 1 }
        accuracy.relative = 1e-3
        output.probes.a = [1, 0.5]"#;
    assert_close(&[solve(text, "").outflow["heater"]], &[-0.04], 1e-12);
    let wall = solve(text, "equation.diffusion=1e6");
    // All of it leaves through the right side alone, which has length 1.
    assert_close(&[wall.probes["a"]], &[0.04], 1e-7);
}

#[test]
fn a_constant_solution_is_exact_at_once() {
    let text = r#"
        mesh.shape = "disk"
        equation.diffusion = 1
        boundary.wall.dirichlet = 300
        time = { initial = 300, end = 1 }
        accuracy.relative = 1e-9"#;
    let summary = solve(text, "");
    assert_eq!((summary.accuracy.unwrap().runs, summary.warnings.len()), (4, 0));
}

#[test]
fn steps_end_at_the_times_asked_for_and_each_gets_a_frame_and_an_entry() {
    let desk = Desk::with(
        r#"
        mesh = { shape = "interval", cells = 4 }
        equation = { diffusion = 1, source = 1 }
        time = { end = 1, steps = 10 }
        output = { frames = 1, times = [0.777, 0, 0.3, 0.001], probes.a = 0.4 }"#,
    );
    for flags in ["", "--set time.grading=2", "--accuracy 1e-3", "--set output.times=[0,0.3]"] {
        let summary = desk.run(&format!("p.toml -o out --json {flags}")).json();
        let entries = summary["times"].as_array().unwrap();
        let times: Vec<f64> = entries.iter().map(|entry| entry["time"].as_f64().unwrap()).collect();
        assert_eq!(times, if flags.contains("times") { &[0.0, 0.3][..] } else { &[0.0, 0.001, 0.3, 0.777] });
        let frames: Vec<f64> = desk.frames("out").iter().map(|frame| frame.time).collect();
        assert_eq!(frames, [&times[..], &[1.0]].concat());
        for (entry, &time) in entries.iter().zip(&times) {
            assert_close(&[entry["probes"]["a"].as_f64().unwrap()], &[time], 1e-11);
            assert_eq!(entry.get("estimates").is_some(), time > 0.0);
        }
    }
}

#[test]
fn the_refined_mesh_can_be_used_again() {
    let desk = Desk::with(CORNER);
    let first = desk.run("p.toml -o out --json --accuracy 1e-3 --mesh disk --degree 3").json();
    let again =
        desk.run("p.toml -o out --json --mesh out/refined.msh --degree 3 --steps 400 --scheme bdf2 --estimate").json();
    assert_eq!(first["mesh"]["boundaries"], again["mesh"]["boundaries"]);
    assert_eq!(first["unknowns"], again["unknowns"]);
    assert_close(&[again["probes"]["a"].as_f64().unwrap()], &[first["probes"]["a"].as_f64().unwrap()], 1e-4);
    assert!(desk.path("out/refined.msh").exists());
    let report = desk.read("out/report.html");
    assert!(report.contains(" ± ") && report.contains("Mesh and steps"));
}

#[test]
fn a_study_sweeps_a_problem_with_an_accuracy_and_estimates_only_when_asked() {
    let desk = Desk::with(CORNER);
    let runs = |flags: &str| desk.run(&format!("study p.toml --json {flags}")).json()["series"][0]["runs"].clone();
    let swept = runs("--accuracy 1e-2 --sweep equation.source=1,2");
    assert_eq!(swept.as_array().unwrap().len(), 1);
    assert_close(&[swept[0]["probes"]["a"].as_f64().unwrap()], &[AT_CORNER_PROBE], 6e-4);
    assert!(
        runs("--levels 1")[0].get("estimates").is_none() && runs("--levels 1 --estimate")[0]["estimates"].is_object()
    );
    desk.run("study p.toml --accuracy 1e-2 --levels 3").fails(2, "remove [accuracy]");
}

#[test]
fn wrong_settings_are_refused() {
    for (settings, words) in [
        ("accuracy.relative=5", "from 1e-9 to 0.1"),
        ("accuracy.relative=0", "from 1e-9 to 0.1"),
        ("accuracy.max_steps=10", "needs `relative`"),
        ("accuracy.relative=0.01 accuracy.absolute=1", "unknown key"),
        ("output.times=[0.1,0.6]", "outside the run"),
        ("output.times=[-1]", "outside the run"),
        ("output.times=[1e-300]", "too near the start"),
        ("space.degree=5", "degrees 1 to 4"),
    ] {
        assert!(refusal(CORNER, settings).contains(words), "{settings}");
    }
    assert!(refusal(r#"mesh.shape = "disk""#, "equation.reaction=1 output.times=[1]").contains("steady"));
}
