use pide2d::{ProblemBuilder, Study};
use serde_json::Value;

use crate::harness::{self, Desk, Outcome, assert_close, source};

/// u = exp(−t) sin(x) on [0, π], whose integral is 2 exp(−t).
const DECAY: &str = r#"
title = "=50% of <a_b> & τ"
parameters.k = 1
mesh = { shape = "interval", to = "pi", cells = 8 }
equation = { diffusion = "k" }
boundary.all.dirichlet = 0
time = { initial = "sin(x)", end = 1, steps = 8 }
output.probes.middle = "pi/2"
"#;
const EXACT: &str = "--set equation.exact=exp(-k*t)*sin(x)";

fn numbers(study: &Value, pointer: &str) -> Vec<f64> {
    let runs = study["series"].as_array().unwrap().iter().flat_map(|series| series["runs"].as_array().unwrap());
    runs.filter_map(|run| run.pointer(pointer)?.as_f64()).collect()
}

#[test]
fn without_an_exact_solution_errors_orders_and_limits_are_estimated() {
    let desk = Desk::with(DECAY);
    let estimated = desk.run("study p.toml --json").json();
    let known = desk.run(&format!("study p.toml --json -o known {EXACT}")).json();
    for norm in ["l2", "h1", "max"] {
        let estimates = numbers(&estimated, &format!("/estimated_errors/{norm}"));
        let errors = numbers(&known, &format!("/errors/{norm}"));
        assert_close(
            &estimates.iter().zip(errors).map(|(estimate, error)| estimate / error).collect::<Vec<_>>(),
            &[1.0; 4],
            0.15,
        );
    }
    assert_close(&numbers(&estimated, "/orders/l2"), &[2.0; 2], 0.05);
    let limits = ["integral", "probes.middle", "released.all"]
        .map(|name| estimated["series"][0]["extrapolated"][name]["estimate"].as_f64().unwrap());
    assert_close(&limits, &[2.0 / 1_f64.exp(), 1.0 / 1_f64.exp(), 2.0 - 2.0 / 1_f64.exp()], 1e-6);
    assert!(
        ["study.csv", "study.tex", "study.svg", "report.html"]
            .iter()
            .all(|file| desk.read(&format!("out/p-study/{file}")).contains("estimate"))
    );
}

#[test]
fn a_sequence_of_meshes_uses_their_real_ratios() {
    let desk = Desk::with(DECAY);
    for cells in [10, 30, 45] {
        desk.run(&format!("mesh p.toml --set mesh.cells={cells} -o {cells}.msh")).succeeds();
    }
    let study = desk.run(&format!("study p.toml --mesh 45.msh --mesh 10.msh --mesh 30.msh --json {EXACT}")).json();
    assert_eq!(numbers(&study, "/steps"), [8.0, 24.0, 36.0]);
    assert_close(&numbers(&study, "/orders/l2"), &[2.0; 2], 0.02);
}

#[test]
fn a_layer_mesh_gives_orders_in_ln_n_over_n() {
    let desk = Desk::new();
    desk.run("example tao-zhang").succeeds();
    let study = desk.run("study tao-zhang.toml --set mesh.cells=128 --levels 2 --sweep eps=1e-4,1e-8 --json").json();
    assert_close(&numbers(&study, "/orders_ln_n/layer_max"), &[4.0; 2], 0.05);
}

#[test]
fn rounding_and_stalling_are_named() {
    let desk = Desk::with(DECAY);
    let said = |options: &str| desk.run(&format!("study p.toml --no-output {options}")).succeeds().stdout;
    assert!(said(&format!("{EXACT} --vary space --scheme be")).contains("error in time"));
    assert!(said(&format!("{EXACT} --vary time")).contains("error in space"));
    assert!(said("--set equation.exact=x --set time.initial=x --set boundary.all.dirichlet=x").contains("rounding"));
    assert!(!said(EXACT).contains("note"));
}

#[test]
fn a_failed_run_is_marked_and_the_others_are_kept() {
    let desk = Desk::with(DECAY);
    let outcome = desk
        .run(&format!("study p.toml --levels 2 --sweep k=1,-1 --sweep time.scheme=be,cn {EXACT}"))
        .fails(1, "negative");
    assert_eq!(outcome.stdout.matches("failed").count(), 4);
    assert_eq!(desk.column("out/p-study/study.csv", "error_l2").iter().filter(|error| error.is_finite()).count(), 4);
    let before = desk.files("out/p-study");
    desk.run("study p.toml --set equation.source=sqrt(x-9)").fails(2, "not finite");
    assert!(before == desk.files("out/p-study"));
    desk.run("study p.toml --sweep kk=1,2").fails(2, "`k`");
    desk.run("study p.toml --levels 40").fails(2, "level");
}

#[test]
fn saved_runs_are_reused_until_the_problem_its_mesh_or_a_table_changes() {
    let desk = Desk::with(&format!("{DECAY}tables.f = 'f.csv'"));
    let reused = |options: &str| {
        desk.run(&format!("study p.toml --set equation.source=f(t) --json {options}"))
            .succeeds()
            .stdout
            .matches("\"reused\"")
            .count()
    };
    desk.write("f.csv", "0,0\n1,1");
    assert_eq!([reused("--levels 2"), reused("--levels 3"), reused("--levels 3")], [0, 2, 3]);
    assert_eq!([reused("--set k=2"), reused("--set mesh.to=3")], [0, 0]);
    desk.write("f.csv", "0,0\n1,2");
    assert_eq!(reused(""), 0);
}

#[test]
fn shards_side_by_side_give_the_plain_result() {
    let desk = Desk::with(DECAY);
    let study = "study p.toml --sweep time.scheme=be,cn --json";
    std::thread::scope(|scope| {
        for shard in 1..=3 {
            let desk = &desk;
            scope.spawn(move || desk.run(&format!("{study} -o shards --shard {shard}/3")).succeeds());
        }
    });
    assert!(!desk.path("shards/study.csv").exists());
    let [gathered, plain] = ["shards", "plain"].map(|folder| desk.run(&format!("{study} -o {folder}")).json());
    assert_eq!(gathered.to_string().matches("\"reused\"").count(), 8);
    for pointer in ["/estimated_errors/l2", "/orders/h1", "/probes/middle"] {
        assert_close(&numbers(&gathered, pointer), &numbers(&plain, pointer), 1e-13);
    }
    desk.run(&format!("{study} --shard 0/3")).fails(2, "from 1 to N");
}

#[test]
fn titles_and_formulas_stay_text_in_every_format() {
    let desk = Desk::with(DECAY);
    desk.run("study p.toml --levels 3 --sweep equation.source=-x,x<1 -o out").succeeds();
    assert!(desk.read("out/study.csv").contains("\n'-x,1,"));
    assert!(desk.read("out/study.tex").contains(r"=50\% of $<$a\_b$>$ \& $\tau$"));
    assert!(!desk.read("out/report.html").contains("<a_b>"));
    let svg = desk.read("out/study.svg");
    assert!(
        roxmltree::Document::parse(&svg)
            .unwrap()
            .descendants()
            .any(|node| node.text() == Some("equation.source = x<1"))
    );
}

#[test]
fn a_parameter_named_like_a_column_gets_its_own() {
    let desk = Desk::with(&DECAY.replace("parameters.k = 1", "parameters = { h = 1, k = 'h' }"));
    desk.run("study p.toml --levels 1 --sweep h=2,5 -o out").succeeds();
    assert_eq!(desk.column("out/study.csv", "parameters.h"), [2.0, 5.0]);
    assert_close(&desk.column("out/study.csv", "h"), &[std::f64::consts::FRAC_PI_8; 2], 1e-14);
}

#[test]
fn files_that_are_edited_during_a_study_do_not_change_it() {
    let text = r#"
    mesh.file = "rod.msh"
    tables.f = "f.csv"
    equation = { diffusion = 1, source = "f(x)" }
    boundary.all.dirichlet = 0
    "#;
    let desk = Desk::with(text);
    desk.write("f.csv", "0,0\n9,9");
    desk.run("mesh interval -o rod.msh").succeeds();
    desk.run("mesh interval --set mesh.to=2 -o longer.msh").succeeds();
    let study = Study::new(ProblemBuilder::from_file(desk.path("p.toml"))).levels(3);
    let integrals = |results| numbers(&serde_json::to_value(results).unwrap(), "/solution/integral");
    let undisturbed = integrals(study.run().unwrap());
    // u = (x − x³)/6.
    assert_close(&undisturbed, &[1.0 / 24.0; 3], 1e-3);

    let edit_every_file = |_| {
        desk.write("p.toml", text.replace("diffusion = 1", "diffusion = 5"));
        desk.write("f.csv", "0,7\n9,7");
        desk.write("rod.msh", desk.read("longer.msh"));
    };
    assert_eq!(integrals(study.run_observed(edit_every_file).unwrap()), undisturbed);
    assert_ne!(integrals(study.run().unwrap()), undisturbed);
}

#[test]
fn the_error_over_time_is_the_largest_of_the_errors_at_each_step() {
    // The first separates into time and place, with two terms, and the second does not.
    for exact in ["t*exp(-4*t)*sin(x)+t*(1-t)^2*cos(x)", "sin(x+t)*t*exp(-4*t)"] {
        let desk = Desk::with(DECAY);
        let options = format!(
            "p.toml --json --no-output --set equation.exact={exact} --set equation.source=manufactured \
             --set boundary.all.dirichlet=exact --set time.initial=exact"
        );
        let at_step = |n: u8| desk.run(&format!("{options} --steps {n} --end {n}/8")).json()["errors"]["l2"].as_f64();
        let errors: Vec<f64> = (1..=8).map(|n| at_step(n).unwrap()).collect();
        let largest = errors.iter().copied().fold(0.0, f64::max);
        assert!(largest > 1.05 * errors[7], "{errors:?}");
        let study = desk.run(&format!("study {options}")).json();
        assert_close(&numbers(&study, "/errors/l2_over_time")[..1], &[largest], 1e-12);
        assert_close(&numbers(&study, "/orders/l2_over_time")[2..], &[2.0], 0.05);
    }
}

#[test]
fn graded_steps_show_the_longest() {
    let desk = Desk::with(DECAY);
    let table = desk.run("study p.toml --vary time --levels 2 --set time.grading=2 -o out").succeeds().stdout;
    assert_close(
        &desk.column("out/study.csv", "dt"),
        &[1.0 - (7.0_f64 / 8.0).powi(2), 1.0 - (15.0_f64 / 16.0).powi(2)],
        1e-14,
    );
    assert!(table.contains("longest step") && table.contains("2.34e-01"), "{table}");
}

#[test]
fn a_list_or_a_pattern_of_meshes_gives_orders_in_both_sizes() {
    let desk = Desk::new();
    for (name, cells) in [("L1", "[8,8]"), ("L2", "[16,32]")] {
        desk.run(&format!("mesh rectangle --set mesh.cells={cells} -o {name}.msh")).succeeds();
    }
    desk.write("p.toml", "equation = { diffusion = 1, exact = 'x^2', source = -2 }\nboundary.all.dirichlet = 'exact'");
    for meshes in ["p.toml --mesh L1.msh L2.msh", "--mesh L2.msh L1.msh p.toml", "p.toml --mesh=L*.msh"] {
        let study = desk.run(&format!("study {meshes} --json")).json();
        assert_close(&numbers(&study, "/mesh/h_mean"), &[128_f64.sqrt().recip(), 1.0 / 32.0], 1e-14);
        // The error is that of interpolating x², and falls fourfold while the mean size falls by √8.
        assert_close(&numbers(&study, "/orders_h_mean/l2"), &[4.0 / 3.0], 1e-6);
    }
    assert!(desk.read("out/p-study/study.tex").contains(r"$\bar h$"));
    desk.run("p.toml --mesh L1.msh L2.msh").fails(2, "study");
}

#[test]
fn an_order_far_above_the_method_s_gets_a_note_and_no_extrapolation() {
    // The first steps see the source only at its crests.
    let desk = Desk::with(DECAY);
    let options = "--vary time --scheme be --levels 3 --set equation.source=9*cos(16*pi*t)";
    let series = &desk.run(&format!("study p.toml {options} --json")).json()["series"][0];
    assert!(series["runs"][2]["orders"]["l2"].as_f64().unwrap() > 3.0);
    assert!(series["runs"][2]["estimated_errors"].is_null() && series["extrapolated"]["probes.middle"].is_null());
    let notes = series["notes"].to_string();
    assert!(notes.contains("far above") && !notes.contains("are estimates"), "{notes}");
}

#[test]
fn notes_are_true_of_their_table() {
    let desk = Desk::with(DECAY);
    let said = |options: &str| desk.run(&format!("study p.toml --no-output {options}")).stdout;
    // A rule of first order is no rough solution.
    let with_left_rule = said("--vary time --quadrature left --set memory.kernel=exp(s-t) --set memory.diffusion=1");
    assert!(with_left_rule.contains("L2 estimate") && !with_left_rule.contains("smooth solution"), "{with_left_rule}");
    // A result that vanishes by symmetry has converged.
    let odd = said("--set time.initial=sin(2*x) --end 0.1");
    assert!(!odd.contains("not extrapolated") && !odd.contains("far above"), "{odd}");
    // A level that failed says nothing about convergence.
    let failed = said("--levels 3 --vary time --set equation.source=1/(t-1/64)");
    assert!(
        failed.contains("3 failed") && !failed.contains("converge") && !failed.contains("are estimates"),
        "{failed}"
    );
}

#[test]
fn the_manual_s_example_shows_the_order_of_each_scheme() {
    let manual = std::fs::read_to_string(source("docs/studies.md")).unwrap();
    let command = manual.lines().find(|line| line.starts_with("$ pide2d study examples/manufactured.toml")).unwrap();
    let arguments = format!("{} --json --no-output", command.trim_start_matches("$ pide2d"));
    let study = Outcome::of(&mut harness::command(&source(""), &arguments)).json();
    assert_close(&numbers(&study, "/orders/l2"), &[1.0, 1.0, 2.0, 2.0], 0.1);
}
