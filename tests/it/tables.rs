//! Measured data: their columns, what holds beyond them, and fits.

use crate::harness::{Desk, assert_close};

/// u′ = f(t) from u = 0.
const SUM: &str = r#"
tables.f = "f.csv"
mesh = { shape = "interval", cells = 2 }
equation = { diffusion = 1, source = "f(t)" }
time = { initial = 0, end = 2 }
accuracy.relative = 1e-6
"#;

fn with_rows(text: &str) -> Desk {
    let desk = Desk::with(SUM);
    desk.write("f.csv", text);
    desk
}

fn integral(desk: &Desk, options: &str) -> f64 {
    desk.run(&format!("p.toml --json --no-output {options}")).json()["solution"]["integral"].as_f64().unwrap()
}

/// exp(−t) up to t = 1, in rows that `row` writes.
fn decay(row: fn(f64, f64) -> String) -> String {
    (0..=20).map(|k| f64::from(k) / 20.0).map(|t| row(t, (-t).exp()) + "\n").collect()
}

#[test]
fn beyond_its_rows_a_table_is_refused_held_or_zero() {
    let desk = with_rows("0.3,1\n0.7,1\n1.1,3");
    desk.run("p.toml").fails(2, "outside = \"hold\"");
    let found = ["hold", "zero"].map(|outside| integral(&desk, &format!("--set tables.f.outside={outside}")));
    assert_close(&found, &[0.3 + 1.2 + 2.7, 1.2], 1e-5);
    desk.run("p.toml --set tables.f.outside=keep").fails(2, "hold, zero");
    desk.run("p.toml --set tables.f.colums=[1,2]").fails(2, "`columns`");
}

#[test]
fn a_fit_goes_on_beyond_the_rows_unless_told_otherwise() {
    let desk = with_rows(&decay(|t, value| format!("{t},{value}")));
    let fitted = |outside: &str| integral(&desk, &format!("--set tables.f.fit=prony {outside}"));
    let found = ["", "--set tables.f.outside=hold", "--set tables.f.outside=zero"].map(fitted);
    assert_close(&found, &[1.0 - (-2_f64).exp(), 1.0, 1.0 - (-1_f64).exp()], 1e-5);
    desk.run("p.toml --set tables.f.fit=prony --set tables.f.outside=error").fails(2, "outside its range 0 to 1");
}

#[test]
fn a_fitted_kernel_keeps_a_short_history_however_long_the_run() {
    let desk = with_rows(&decay(|t, value| format!("{t},{value:.4}")));
    // u′ = −∫ exp(s − t) u ds has u = exp(−t/2)·(cos ωt + sin ωt/(2ω)), with ω² = 3/4.
    desk.write(
        "p.toml",
        "tables.f = { file = 'f.csv', fit = 'prony' }\nmesh = { shape = 'interval', cells = 2 }\n\
         memory = [{ kernel = 'f(t-s)', reaction = 1 }]\ntime = { initial = 1, end = 4, steps = 4000 }",
    );
    let summary = desk.run("p.toml --json --no-estimate").json();
    let omega = 0.75_f64.sqrt();
    let exact = (-2_f64).exp() * ((4.0 * omega).cos() + (4.0 * omega).sin() / (2.0 * omega));
    assert_close(&[summary["solution"]["integral"].as_f64().unwrap()], &[exact], 2e-4);
    assert!(summary["history"]["stored_vectors"].as_u64().unwrap() < 12);
}

#[test]
fn a_wide_file_needs_its_columns_chosen_and_lists_them() {
    let desk = with_rows("Sample,Time (s),Rate\nA 1,0,1\nA 1,2,3\n");
    desk.run("p.toml").fails(2, "columns = [").fails(2, "\"Sample\", \"Time (s)\", \"Rate\"");
    assert_close(&[integral(&desk, "--set tables.f.columns=['time',3]")], &[4.0], 1e-9);
    for (columns, cause) in [("[2,2]", "twice"), ("[0,1]", "from 1"), ("[2,4]", "no column 4"), ("[1,3]", "f.csv:2")] {
        desk.run(&format!("p.toml --set tables.f.columns={columns}")).fails(2, cause);
    }
}

#[test]
fn swapped_columns_are_told_by_their_headings_or_their_order() {
    let is_warned = |rows: &str, options: &str| {
        let outcome = with_rows(rows).run(&format!("check p.toml --set tables.f.outside=hold {options}"));
        outcome.stderr.contains("may be swapped")
    };
    let swapped = decay(|t, value| format!("{value},{t}"));
    assert!(is_warned("E (MPa);Zeit [s]\n2;0\n1;1", "") && is_warned("# k t\n2 0\n1 1", ""));
    assert!(is_warned(&swapped, "") && is_warned("2,0\n1.5,0.1\n1.6,0.3\n1,0.4", ""));
    // The warning explains the error that follows it.
    assert!(is_warned("k,time\n2,0\n2,1\n1,2", ""));
    assert!(
        !is_warned(&swapped, "--set tables.f.columns=[2,1]") && !is_warned(&swapped, "--set tables.f.columns=[1,2]")
    );
    assert!(!is_warned(&decay(|t, value| format!("{t},{value}")), "") && !is_warned("x,T\n0,1\n1,2", ""));
    assert!(!is_warned(&decay(|t, value| format!("{},{value}", -t)), ""));
}

#[test]
fn check_and_the_report_show_each_table_its_fit_and_each_kernel() {
    let desk = with_rows(&format!("t,rate\n{}", decay(|t, value| format!("{t},{}", 3.0 * value))));
    let options =
        "p.toml --set tables.f.fit=prony --set memory.kernel=(t-s)^-0.5 --set memory.reaction=1 --accuracy 1e-2";
    desk.run(&format!("{options} -o out")).succeeds();
    for text in [desk.run(&format!("check {options}")).succeeds().stdout, desk.read("out/report.html")] {
        for words in ["21 rows of f.csv", "t, from 0 to 1", "3*exp(-x/1)", "residual", "table f: rate", "kernel k₁"] {
            assert!(text.contains(words), "{words}: {text}");
        }
    }
}

#[test]
fn a_change_of_what_holds_outside_is_another_problem() {
    let desk = with_rows("0,1\n1,1");
    let study = |outside: &str| desk.run(&format!("study p.toml --json --set tables.f.outside={outside}")).json();
    let integrals =
        ["hold", "zero"].map(|outside| study(outside)["series"][0]["runs"][0]["solution"]["integral"].as_f64());
    assert_close(&integrals.map(Option::unwrap), &[2.0, 1.0], 1e-5);
}

#[test]
fn a_path_in_an_option_is_relative_to_the_current_folder_in_every_form() {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("model")).unwrap();
    let text = "tables.f = \"f.csv\"\nmesh.shape = \"interval\"\nequation = { reaction = 1, source = \"f(x)\" }";
    desk.write("model/p.toml", text);
    desk.write("model/f.csv", "0,1\n1,1");
    desk.write("f.csv", "0,2\n1,2");
    for setting in ["tables.f=f.csv", "tables.f.file=f.csv", "tables.f={file='f.csv'}"] {
        let summary = desk.run(&format!("model/p.toml --set {setting} --json --no-output")).json();
        assert_close(&[summary["solution"]["integral"].as_f64().unwrap()], &[2.0], 1e-12);
    }
}
