//! Signals, checkpoints, locks, and the limits that a machine sets.

use std::ops::ControlFlow;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use pide2d::{ErrorKind, Progress, Run};

use crate::harness::{BINARY, Desk, Outcome, array, assert_close, command, problem, source};

const BODY: &str = r#"
mesh = { shape = "rectangle", cells = 5 }
equation = { diffusion = 0.3, source = "sin(x*t)" }
memory = [{ kernel = "1/(1 + 4*(t-s) + t*s)", diffusion = 1 }]
boundary = { left.dirichlet = "t*y", right.robin = { coefficient = 2, ambient = 1 } }
time = { end = 1, steps = 60 }
output = { frames = 12, probes = { a = [0.5, 0.5] } }
"#;

fn assert_same_results(desk: &Desk, resumed: &str, whole: &str) {
    let frames = desk.frames(resumed);
    let expected = desk.frames(whole);
    // Frames that an earlier release wrote have none.
    let has_total_flux = frames[0].text.contains("\"total_flux");
    assert_eq!(
        frames.iter().map(|frame| frame.time).collect::<Vec<_>>(),
        expected.iter().map(|frame| frame.time).collect::<Vec<_>>()
    );
    for (frame, expected) in frames.iter().zip(&expected) {
        assert_close(&array(&frame.text, "u"), &array(&expected.text, "u"), 1e-11);
        if has_total_flux && expected.text.contains("total_flux") {
            assert_close(&array(&frame.text, "total_flux"), &array(&expected.text, "total_flux"), 1e-4);
        }
    }
    for column in desk.read(&format!("{whole}/history.csv")).lines().next().unwrap().split(',') {
        let [resumed, whole] = [resumed, whole].map(|folder| desk.column(&format!("{folder}/history.csv"), column));
        assert_close(&resumed, &whole, 1e-11);
    }
    let names = |folder: &str| desk.files(folder).into_iter().map(|file| file.name).collect::<Vec<_>>();
    assert_eq!(names(resumed), names(whole));
}

#[test]
fn resuming_gives_the_uninterrupted_result_for_every_scheme_and_kernel() {
    for settings in [
        "time.scheme=be time.quadrature=left",
        "time.scheme=cn time.quadrature=trapezoid memory.kernel=exp(s-t)",
        "time.scheme=bdf2 time.grading=2 memory.kernel=(t-s)^-0.5",
        "equation.fractional_order=0.5 time.grading=2 space.degree=2",
        "equation.fractional_order=0.7 time.scheme=be memory.capacity=1",
        "equation.fractional_order=0.5 time.grading=4 mesh.cells=40 time.steps=200 time.initial=1",
        "time.grading=2 mesh.cells=40 time.steps=200 time.initial=1 equation.velocity=[1,2]",
        "time.scheme=bdf2 output.times=[0.01,0.31,0.9] space.degree=3",
        "memory.kernel=t-s<0.25 time.history=full",
        "memory.reaction=u^2 equation.diffusion=1+u^2 fredholm.kernel=x*eta",
        "mesh.regions.a=x<0.4 mesh.regions.b=x>0.4 interface.i.between=['a','b'] interface.i.partition=2+t \
         boundary.top.periodic=bottom boundary.left.dirichlet=t point_source.at=[0.3,0.3] point_source.rate=1",
        "mesh.regions.a=x<0.4 mesh.regions.b=x>0.4 interface.i.between=['a','b'] interface.i.partition=2 \
         interface.i.conductance=3 memory.reaction=u^2 space.degree=2",
        "space.advection=supg equation.velocity=[9,'9*cos(4*t)'] memory.capacity=1",
    ] {
        let desk = Desk::with(BODY);
        let options: String = settings.split(' ').map(|setting| format!(" --set {setting}")).collect();
        desk.interrupt(settings, "resumed", false, 1);
        for step in [16, 37] {
            desk.interrupt(settings, "resumed", true, step);
        }
        let resumed = desk.run(&format!("p.toml -o resumed --resume --json {options}")).json();
        let whole = desk.run(&format!("p.toml -o whole --json {options}")).json();
        assert_same_results(&desk, "resumed", "whole");
        assert_eq!(resumed["times"].as_array().map(Vec::len), whole["times"].as_array().map(Vec::len));
        let [resumed, whole] = [resumed, whole].map(|summary| summary["estimates"]["probes"]["a"].as_f64());
        assert_close(resumed.as_slice(), whole.as_slice(), 1e-10);
    }
}

#[test]
fn several_fields_with_integrals_and_delays_resume() {
    for settings in [
        "",
        "field.u.reaction=1 field.u.boundary.left.dirichlet=1 field.v.source=u-v+total+u(t-0.01)",
        "time.scheme=bdf2 time.grading=2 field.v.capacity=0 field.v.reaction=1",
        "field.u.fractional_order=0.6 field.v.fractional_order=0.8",
    ] {
        let desk = stored_in("format-1/coupled", &[""]);
        let options: String = settings.split_whitespace().map(|setting| format!(" --set {setting}")).collect();
        desk.interrupt(settings, "resumed", false, 1);
        desk.interrupt(settings, "resumed", true, 17);
        desk.run(&format!("p.toml -o resumed --resume {options}")).succeeds();
        desk.run(&format!("p.toml -o whole {options}")).succeeds();
        assert_same_results(&desk, "resumed", "whole");
    }
}

const TO_AN_ACCURACY: &str = "p.toml --accuracy 1e-3 --set boundary.left.dirichlet=t*y*y --json";

/// Runs that into `folder`, until `stops` says so.
fn interrupt_rounds(desk: &Desk, folder: &str, mut stops: impl FnMut(&Progress) -> bool + Send) {
    let problem = problem(BODY, "accuracy.relative=1e-3 boundary.left.dirichlet=t*y*y").build().unwrap();
    let observer =
        |progress: Progress| if stops(&progress) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let error = Run::new(&problem).output(desk.path(folder)).solve_with_progress(observer).unwrap_err();
    assert!(error.kind() == ErrorKind::Interrupted && error.to_string().contains("--resume"), "{error}");
}

#[test]
fn a_run_to_an_accuracy_resumes_from_any_moment_to_the_uninterrupted_result() {
    let desk = Desk::with(BODY);
    desk.run(&format!("{TO_AN_ACCURACY} -o whole")).succeeds();
    interrupt_rounds(&desk, "comparing", |progress| matches!(progress, Progress::Comparing));
    interrupt_rounds(&desk, "between", |progress| matches!(progress, Progress::Round(_)));
    interrupt_rounds(&desk, "last", |progress| matches!(progress, Progress::Step(step) if step.number() == 30));
    assert!(desk.path("last/checkpoint.bin").exists() && !desk.path("between/solution.pvd").exists());
    desk.run(&format!("{TO_AN_ACCURACY} -o last --resume --accuracy 1e-4")).fails(2, "has changed");
    for folder in ["comparing", "between", "last"] {
        desk.run(&format!("{TO_AN_ACCURACY} -o {folder} --resume")).succeeds();
        assert_same_results(&desk, folder, "whole");
    }
}

#[test]
fn a_checkpoint_that_is_missing_damaged_or_for_another_problem_is_refused() {
    let desk = Desk::with(BODY);
    desk.run("p.toml -o out --resume").fails(2, "checkpoint");
    desk.interrupt("", "out", false, 20);
    let before = desk.files("out");
    desk.run("p.toml -o out --resume --set equation.diffusion=0.4")
        .fails(2, "problem, with its options and tables, has changed");
    desk.run("p.toml -o out --resume --refine 1").fails(2, "mesh has changed");
    assert!(before == desk.files("out"));
    let mut bytes = std::fs::read(desk.path("out/checkpoint.bin")).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    for length in [bytes.len(), middle, 3] {
        desk.write("out/checkpoint.bin", &bytes[..length]);
        desk.run("p.toml -o out --resume").fails(2, "damaged");
    }
}

/// `tests/data/format-1` holds files as the first release stored them. They must open in every later one.
fn stored_files() -> Desk {
    stored_in("format-1", &["", "stopped", "study"])
}

fn stored_in(fixture: &str, folders: &[&str]) -> Desk {
    let desk = Desk::new();
    for folder in folders {
        for path in std::fs::read_dir(source("tests/data").join(fixture).join(folder))
            .unwrap()
            .map(|file| file.unwrap().path())
            .filter(|path| path.is_file())
        {
            desk.write(
                &format!("./{folder}/{}", path.file_name().unwrap().to_str().unwrap()),
                std::fs::read(&path).unwrap(),
            );
        }
    }
    desk
}

#[test]
fn a_stored_checkpoint_of_format_1_resumes() {
    let desk = stored_files();
    desk.run("p.toml -o stopped --resume").succeeds();
    desk.run("p.toml -o whole").succeeds();
    assert_same_results(&desk, "stopped", "whole");
}

#[test]
fn a_stored_checkpoint_with_a_ledger_resumes() {
    let desk = stored_in("format-1/with-ledger", &["", "stopped"]);
    let balance = &desk.run("p.toml -o stopped --resume --json").json()["balance"];
    assert!(balance.as_f64().unwrap() < 1e-10);
    desk.run("p.toml -o whole").succeeds();
    assert_same_results(&desk, "stopped", "whole");
}

#[test]
fn stored_checkpoints_with_the_memory_s_flux_and_of_a_study_resume() {
    let desk = stored_in("format-1/with-flux", &["", "stopped", "study"]);
    desk.run("p.toml -o stopped --resume").succeeds();
    desk.run("p.toml -o whole").succeeds();
    assert_same_results(&desk, "stopped", "whole");

    let study = |folder: &str| desk.run(&format!("study p.toml --levels 1 --json -o {folder}")).json();
    let [resumed, whole] = ["study", "whole-study"].map(|folder| study(folder)["series"][0]["runs"][0].clone());
    let numbers = |run: &serde_json::Value| {
        [&run["errors"]["l2_over_time"], &run["released"]["left"]].map(|value| value.as_f64().unwrap())
    };
    assert_close(&numbers(&resumed), &numbers(&whole), 1e-11);
    assert!(desk.files("study").iter().all(|file| !file.name.contains("checkpoint")));
}

#[test]
fn a_checkpoint_from_before_a_correction_resumes_with_its_own_scheme_and_says_so() {
    let desk = stored_in("format-1/backward-euler", &["", "stopped"]);
    let resumed = desk.run("p.toml -o stopped --resume --json").json();
    assert!(resumed["warnings"].to_string().contains("earlier release"));
    // The first release's own summary of the whole run.
    let expected: pide2d::Summary = serde_json::from_str(&desk.read("summary.json")).unwrap();
    let integral = resumed["solution"]["integral"].as_f64().unwrap();
    assert_close(&[integral], &[expected.solution.integral], 1e-11);
    assert_close(&[integral + resumed["released"]["left"].as_f64().unwrap()], &[1.0], 1e-11);
}

#[test]
fn a_checkpoint_from_before_curved_cells_resumes_with_straight_ones() {
    let desk = stored_in("format-1/round-disk", &["", "stopped"]);
    let resumed = desk.run("p.toml -o stopped --resume --json --no-estimate").json();
    let expected: pide2d::Summary = serde_json::from_str(&desk.read("summary.json")).unwrap();
    assert_close(&[resumed["solution"]["integral"].as_f64().unwrap()], &[expected.solution.integral], 1e-11);
}

#[test]
fn a_stored_checkpoint_and_summary_of_several_fields_open() {
    let desk = stored_in("format-1/coupled", &["", "stopped"]);
    let resumed: pide2d::Summary =
        serde_json::from_value(desk.run("p.toml -o stopped --resume --json").json()).unwrap();
    let stored: pide2d::Summary = serde_json::from_str(&desk.read("summary.json")).unwrap();
    let [found, expected] =
        [resumed, stored].map(|summary| [summary.fields["v"].probes["a"], summary.integrals["total"]]);
    assert_close(&found, &expected, 1e-11);
}

#[test]
fn stored_rounds_resume() {
    let desk = stored_in("format-1/rounds", &["", "stopped"]);
    let outcome = desk.run("p.toml -o stopped --resume --json").succeeds();
    assert!(!outcome.stderr.contains("round 1:") && outcome.stderr.contains("round "), "{}", outcome.stderr);
    // By the series in J₀.
    assert_close(&[outcome.json()["probes"]["a"].as_f64().unwrap()], &[0.619_050_338], 1e-5);
}

#[test]
fn a_stored_study_and_summary_of_format_1_open() {
    let desk = stored_files();
    // Its runs have other numerics, so they are found, computed anew, and reused from then on.
    for (flag, is_noted) in [("recomputed", true), ("reused", false)] {
        let series = &desk.run("study p.toml --levels 3 -o study --json").json()["series"][0];
        assert!(series["runs"].as_array().unwrap().iter().all(|run| run[flag] == true), "{flag}");
        assert_eq!(series["notes"].to_string().contains("computed anew"), is_noted);
    }
    let summary: pide2d::Summary = serde_json::from_str(&desk.read("summary.json")).unwrap();
    assert_close(&[summary.probes["a"]], &[desk.run("p.toml --json").json()["probes"]["a"].as_f64().unwrap()], 1e-11);
}

/// Starts a run, and waits until it has written this file.
fn started(desk: &Desk, arguments: &str, file: &str) -> Child {
    let mut child = command(&desk.path(""), arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !desk.path(file).exists() {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

fn signal(mut child: Child, name: &str) -> Option<i32> {
    Outcome::of(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())])).succeeds();
    child.wait().unwrap().code()
}

const ENDLESS: &str = "p.toml -o out --steps 2000000 --set memory.kernel=exp(s-t) --set output.every=50";

#[test]
fn sigint_and_sigterm_write_a_checkpoint_and_exit_with_130() {
    for name in ["INT", "TERM"] {
        let desk = Desk::with(BODY);
        assert_eq!(signal(started(&desk, ENDLESS, "out/solution_0002.vtu"), name), Some(130));
        let frames = desk.frames("out").len();
        assert_eq!(
            signal(started(&desk, &format!("{ENDLESS} --resume"), &format!("out/solution_{frames:04}.vtu")), name),
            Some(130)
        );
        assert!(desk.column("out/history.csv", "step").iter().zip(0..).all(|(&step, row)| step == f64::from(row)));
    }
}

#[test]
fn two_runs_cannot_share_a_folder_and_a_killed_one_leaves_whole_files() {
    let desk = Desk::with(BODY);
    let child = started(&desk, &format!("{ENDLESS} --checkpoint-every 0.05"), "out/checkpoint.bin");
    let second = desk.run("p.toml -o out");
    assert_eq!(signal(child, "KILL"), None);
    second.fails(2, "in use");
    assert!(desk.frames("out").iter().all(|frame| array(&frame.text, "u").len() == 36));
    let next = format!("out/solution_{:04}.vtu", desk.files("out").len() + 1);
    assert_eq!(signal(started(&desk, &format!("{ENDLESS} --resume"), &next), "TERM"), Some(130));
    desk.run("p.toml -o out").succeeds();
    assert_eq!(desk.files("out").len(), 13 + 6);
}

fn limited(desk: &Desk, limit: &str, arguments: &str) -> Outcome {
    Outcome::of(Command::new("sh").current_dir(desk.path("")).args([
        "-c",
        &format!("ulimit {limit}; exec \"$0\" {arguments}"),
        BINARY,
    ]))
}

#[test]
fn a_write_that_fails_leaves_only_whole_files() {
    let desk = Desk::with(BODY);
    limited(&desk, "-f 40", "p.toml -o out --steps 2000").fails(1, "cannot write");
    assert!(!desk.frames("out").is_empty() && desk.read("out/history.csv").ends_with('\n'));
    assert!(desk.files("out").iter().all(|file| !file.name.ends_with(".partial")));
}

#[cfg(target_os = "linux")]
#[test]
fn what_does_not_fit_in_memory_is_refused() {
    let desk = Desk::with(BODY);
    for options in
        ["--set mesh.cells=3000", "--refine 9", "--set mesh.cells=200 --set time.history=full --steps 100000"]
    {
        limited(&desk, "-v 1500000", &format!("p.toml --threads 2 {options}")).fails(2, "memory");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn small_jobs_run_in_little_address_space() {
    for limit in [80_000, 160_000, 200_000, 400_000, 1_000_000] {
        for job in ["--mesh lshape", "study --mesh lshape --levels 2"] {
            limited(&Desk::new(), &format!("-v {limit}"), job).succeeds();
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_fallback_to_pivoting_that_fails_names_both_causes() {
    // With h = 1/3 the diagonal, 2/h + 2hr/3, is zero. The two equations then give u = −1 and u = 0.
    let desk = Desk::with(
        r#"
        mesh = { shape = "interval", cells = 3 }
        equation = { diffusion = 1, reaction = -27 }
        boundary = { left.dirichlet = 0, right.dirichlet = 1 }
        "#,
    );
    let solution = &desk.run("p.toml --json").json()["solution"];
    assert_close(&[solution["min"].as_f64().unwrap()], &[-1.0], 1e-12);
    limited(&desk, "-v 80000", "p.toml").fails(1, "without pivoting").fails(1, "address space");
}

#[cfg(target_os = "linux")]
#[test]
fn a_history_that_cannot_be_compressed_is_refused_before_it_outgrows_its_limit() {
    let desk = Desk::with(BODY);
    let long = "p.toml --no-estimate --set mesh.cells=100 --steps 20000";
    for limit in ["-v 300000", "-d 300000"] {
        limited(&desk, limit, &format!("{long} --set 'memory.kernel=t-s<0.5'")).fails(2, "cut-off");
        assert!(!desk.path("out").exists());
    }
    // No formula tells how far this one reaches, so it is found out on the way.
    let moving = "p.toml --no-estimate --set mesh.cells=100 --steps 3000 --set 'memory.kernel=s>t/2' --no-output";
    limited(&desk, "-d 100000", moving).fails(1, "does not compress");
}

const LONG_STUDY: &str = "study p.toml -o out --vary time --levels 2 --steps 30000 --threads 1 --json \
                          --set memory.kernel=exp(s-t) --set equation.exact=x*t";

#[test]
fn a_study_that_is_stopped_has_its_tables_and_goes_on_within_its_run() {
    let desk = Desk::with(BODY);
    let whole = desk.run(&LONG_STUDY.replace("-o out", "--no-output")).json();
    let names = |ending: &str| desk.files("out").into_iter().filter(|file| file.name.ends_with(ending)).count();
    desk.run(&LONG_STUDY.replace("--levels 2", "--levels 1")).succeeds();
    std::fs::remove_file(desk.path("out/study.csv")).unwrap();

    // The tables of what there is are written before the missing run starts.
    assert_eq!(signal(started(&desk, LONG_STUDY, "out/study.csv"), "KILL"), None);
    assert!(desk.read("out/study.csv").contains("1,done") && desk.read("out/study.csv").contains("2,unfinished"));

    let mut child = started(&desk, &format!("{LONG_STUDY} --checkpoint-every 0.01"), "out/study.csv");
    while !std::fs::read_dir(desk.path("out"))
        .unwrap()
        .any(|file| file.unwrap().path().to_string_lossy().ends_with("checkpoint.bin"))
    {
        assert_eq!(child.try_wait().unwrap(), None);
    }
    assert_eq!(signal(child, "TERM"), Some(130));
    assert!(desk.read("out/study.tex").contains("2 unfinished") && names("checkpoint.bin") == 1);

    let resumed = desk.run(LONG_STUDY).json();
    let [resumed, whole] = [&resumed, &whole].map(|study| &study["series"][0]["runs"][1]);
    for pointer in ["/probes/a", "/released/left", "/errors/l2_over_time"] {
        let [found, expected] = [resumed, whole].map(|run| run.pointer(pointer).unwrap().as_f64().unwrap());
        assert_close(&[found], &[expected], 1e-11);
    }
    assert_eq!(names("checkpoint.bin"), 0);
}
