//! What a run writes, and what it leaves alone.

use std::process::Stdio;

use crate::harness::{Desk, File, Frame, Outcome, array, assert_close, command, source};

const PLANE: &str = r#"
title = "Tom & <b>Jerry</b> é"
mesh = { shape = "rectangle", cells = 3 }
equation = { diffusion = [[2, 1], [0, 3]], source = 1, exact = "t + x + 2*y" }
boundary.all.dirichlet = "exact"
time = { end = 1, steps = 7 }
output.probes = { "=a, <b>" = [0.5, 0.5] }
"#;

#[test]
fn the_main_job_writes_41_frames_and_ends_with_the_file_to_open() {
    let desk = Desk::new();
    desk.write("lshape.msh", std::fs::read(source("meshes/lshape.msh")).unwrap());
    let outcome = desk.run("--mesh lshape.msh --scheme cn").succeeds();
    assert!(outcome.stdout.trim_end().ends_with("solution.pvd") && outcome.stderr.is_empty());
    assert_eq!(desk.frames("out/lshape").len(), 41);
    assert_eq!(desk.column("out/lshape/history.csv", "step"), (0..=40).map(f64::from).collect::<Vec<_>>());
}

#[test]
fn frames_hold_the_fields_at_their_points_and_times() {
    for (degree, cell_type) in [(1, 5.0), (2, 22.0)] {
        let desk = Desk::with(PLANE);
        let summary = desk.run(&format!("p.toml --json --degree {degree}")).json();
        assert_eq!(summary, serde_json::from_str::<serde_json::Value>(&desk.read("out/p/summary.json")).unwrap());
        for (step, Frame { time, text: frame }) in desk.frames("out/p").iter().enumerate() {
            let exact: Vec<f64> =
                array(frame, "Points").chunks(3).map(|point| time + point[0] + 2.0 * point[1]).collect();
            assert_eq!(*time, step as f64 / 7.0);
            assert_close(&array(frame, "u"), &exact, 1e-12);
            assert_close(&array(frame, "exact"), &exact, 1e-12);
            assert_close(&array(frame, "error"), &vec![0.0; exact.len()], 1e-12);
            assert_close(&array(frame, "flux"), &[-4.0, -6.0, 0.0].repeat(18), 1e-11);
            assert_eq!((array(frame, "region"), array(frame, "types")), (vec![1.0; 18], vec![cell_type; 18]));
        }
    }
}

#[test]
fn a_discontinuous_field_keeps_its_jumps() {
    let desk = Desk::new();
    desk.run("example karaaslan").succeeds();
    desk.run("karaaslan.toml --degree 0 -o flat").succeeds();
    let u = array(&desk.frames("flat")[0].text, "u");
    assert!(u.len() == 16 && u[0] == u[1] && u[1] < u[2]);
    desk.run("karaaslan.toml --degree 4 -o fine").succeeds();
    let exact: Vec<f64> = desk.column("fine/profile.csv", "x").iter().map(|x| x.exp()).collect();
    assert!(exact.len() > 100);
    assert_close(&desk.column("fine/profile.csv", "u"), &exact, 1e-7);
}

#[test]
fn names_stay_text() {
    let desk = Desk::with(PLANE);
    desk.run("p.toml -o a&b<é").succeeds();
    let report = desk.read("a&b<é/report.html");
    assert!(
        !report.contains("<b>") && report.contains("Tom &#38; &#60;b&#62;Jerry") && desk.frames("a&b<é").len() == 8
    );
    assert!(desk.read("a&b<é/history.csv").starts_with("step,time,min,max,integral,\"probe_=a, <b>\",outflow_all,"));
}

#[test]
fn a_shorter_run_leaves_no_stale_frames_and_spares_other_files() {
    let desk = Desk::with(PLANE);
    desk.write("out/p/solution_0500.vtu", "mine");
    desk.run("p.toml").succeeds();
    desk.run("p.toml --set output.frames=2").succeeds();
    assert_eq!(desk.frames("out/p").iter().map(|frame| frame.time).collect::<Vec<_>>(), [0.0, 4.0 / 7.0, 1.0]);
    assert_eq!(desk.files("out/p").iter().filter(|file| file.name.ends_with(".vtu")).count(), 4);
    assert_eq!(desk.read("out/p/solution_0500.vtu"), "mine");
}

#[test]
fn a_file_that_we_did_not_write_is_never_replaced() {
    let desk = Desk::with(PLANE);
    desk.write("out/p/history.csv", "mine");
    desk.run("p.toml").fails(2, "history.csv");
    assert_eq!(desk.files("out/p"), [File { name: "history.csv".into(), contents: "mine".into() }]);
}

#[test]
fn a_refused_run_writes_nothing_and_leaves_earlier_results() {
    let desk = Desk::with(PLANE);
    let refused = ["--scheme crank", "--set equation.source=sqrt(-1-x*t)", "--set equation.diffusion=-1"];
    for options in refused {
        desk.run(&format!("p.toml {options}")).fails(2, "help:");
        assert!(!desk.path("out").exists());
    }
    desk.run("p.toml").succeeds();
    let before = desk.files("out/p");
    for options in refused {
        desk.run(&format!("p.toml {options}")).fails(2, "help:");
    }
    assert!(before == desk.files("out/p"));
}

#[test]
fn a_run_that_fails_keeps_the_frames_before() {
    let desk = Desk::with("mesh.shape = 'interval'\ntime = { initial = 1, end = 2, steps = 40 }");
    for (source, words, frames) in [("u^2", "residual", 19), ("sqrt(0.5-t)", "not finite", 11)] {
        desk.run(&format!("p.toml --set equation.source={source}")).fails(1, words).fails(1, "t = ");
        assert!(desk.frames("out/p").iter().all(|frame| array(&frame.text, "u")[0].is_finite()));
        assert_eq!((desk.frames("out/p").len(), desk.column("out/p/history.csv", "time").len()), (frames, frames));
        assert!(!desk.path("out/p/summary.json").exists());
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let desk = Desk::new();
    for arguments in
        ["example", "--help", "completions bash", "--mesh quads.msh --no-output", "--mesh disk --no-output --json"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status =
            command(&desk.path(""), arguments).stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(status.code(), Some(if arguments.contains("quads") { 2 } else { 0 }), "{arguments}");
    }
}

#[test]
fn off_a_terminal_there_is_no_colour_and_no_progress() {
    let outcome = Outcome::of(
        command(&source("tests/data"), "problems/fading.toml --quadrature trapezoid --no-output").stdin(Stdio::null()),
    )
    .succeeds();
    assert!(outcome.stderr.lines().all(|line| line.starts_with("warning: ")) && outcome.stderr.contains("product"));
    assert!(!(outcome.stdout + &outcome.stderr).contains(['\x1b', '\r']));
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = Desk::new().run(&format!("completions {shell}")).succeeds().stdout;
        assert!(script.contains("study") && script.contains("quadrature"));
    }
}
