//! Files as people save them, and messages about bad input.

use crate::harness::{Desk, refusal, solve, source, warns};

const PROBLEM: &str = r#"# Température
[tables]
rise = "données/rise.csv"
[mesh]
file = "données/ma plaque.MSH"
[equation]
diffusion = { "acier trempé" = 1.0e-3, copper = "2*x + 1" }
[boundary.left]
dirichlet = "rise(t)"
[time]
end = 1
steps = 4
"#;
const TABLE: &str = "0,0\n0.5,0.25\n1,2\n";

fn integral(problem: &[u8], table: &[u8], mesh: &[u8]) -> f64 {
    let desk = Desk::new();
    desk.write("p.toml", problem);
    desk.write("données/rise.csv", table);
    desk.write("données/ma plaque.MSH", mesh);
    desk.run("p.toml --json --no-output").json()["solution"]["integral"].as_f64().unwrap()
}

fn mesh() -> String {
    std::fs::read_to_string(source("tests/data/meshes/made/plate-v22.msh")).unwrap().replace("steel", "acier trempé")
}

const ENCODINGS: [fn(&str) -> Vec<u8>; 6] = [
    |text| format!("\u{feff}{text}").into(),
    |text| text.replace('\n', "\r\n").into(),
    |text| text.replace('\n', "\n\n").into(),
    |text| text.chars().map(|c| c as u8).collect(),
    |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
];

#[test]
fn every_encoding_gives_the_same_result() {
    let expected = integral(PROBLEM.as_bytes(), TABLE.as_bytes(), mesh().as_bytes());
    for encode in ENCODINGS {
        assert_eq!(integral(&encode(PROBLEM), &encode(TABLE), &encode(&mesh())), expected);
    }
}

#[test]
fn every_spelling_of_a_table_or_a_problem_gives_the_same_result() {
    let expected = integral(PROBLEM.as_bytes(), TABLE.as_bytes(), mesh().as_bytes());
    for table in [
        "Run 12, 3 May\n\"time\",\"u\"\n\"0\",\"0\"\n\"0.5\",\"0.25\"\n,\n\"1\",\"2\"",
        "t;u\n0;0\n0,5;0,25\n1;2\n",
        "0\t0\n5.0D-1\t2.5d-1\n1\t2\n",
        "  1 2\n  0 0\n  .5 .25\n  .5 .25\n",
    ] {
        assert_eq!(integral(PROBLEM.as_bytes(), table.as_bytes(), mesh().as_bytes()), expected, "{table}");
    }
    for (plain, other) in
        [("données/", "données\\"), ("\"rise(t)\"", "“rise(t)”"), ("2*x", "2x"), ("1.0e-3", "1.0D-3"), (" = ", "\t=\t")]
    {
        assert_eq!(
            integral(PROBLEM.replace(plain, other).as_bytes(), TABLE.as_bytes(), mesh().as_bytes()),
            expected,
            "{other}"
        );
    }
}

#[test]
fn arrays_are_read_in_every_encoding_and_spelling() {
    for encode in ENCODINGS {
        let desk = Desk::new();
        desk.write("m/C4N.CSV", encode("x;y\n0;0\n1,5;0\n1,5;2\n0;2\n"));
        desk.write("m/n4e.dat", encode("1\t2\t3\n1.0D0\t3\t4\n"));
        desk.write("m/dir.txt", encode("\"1\",\"2\"\n"));
        let mesh = &desk.run("mesh m --json").json()["mesh"];
        assert!(mesh["measure"] == 3.0 && mesh["boundaries"]["dirichlet"] == 1.5);
    }
}

const ROD: &str =
    "mesh.shape = 'interval'\nequation.diffusion = 1\nboundary.left.dirichlet = 1\n[time]\nend = 1\nsteps = 2\n";

#[test]
fn a_table_that_is_ambiguous_or_short_is_refused_with_the_cause() {
    let desk = Desk::with(ROD);
    for (table, cause) in [
        ("0,0\n0.5,1\n0.5,2\n1,2", "0.5"),
        ("0,0\n0.6,1", "range"),
        ("0,0\n0.5,n/a\n1,1", "n/a"),
        ("0,0,0\n1,1,1", "column"),
    ] {
        desk.write("f.csv", table);
        desk.run("p.toml --set tables.f=f.csv --set boundary.left.dirichlet=f(t)").fails(2, cause);
    }
}

#[test]
fn a_message_has_the_place_the_cause_and_the_nearest_name() {
    let message = Desk::with(&format!("{ROD}shceme = 'cn'")).run("p.toml").fails(2, "unknown key `shceme`").stderr;
    assert!(
        message.contains("p.toml:7")
            && message.contains("| shceme = 'cn'")
            && message.contains("did you mean `scheme`?"),
        "{message}"
    );
}

#[test]
fn each_limit_is_named() {
    let long = ["x"; 30_000].join("*x+");
    let deep = format!("{}x{}", "(".repeat(200), ")".repeat(200));
    for setting in [
        "mesh.cells=1e9",
        "mesh.refine=40",
        "time.steps=1e9",
        "time.dt=1e-300",
        "space.degree=99",
        &format!("equation.source={long}"),
        &format!("equation.source={deep}"),
    ] {
        assert!(refusal(ROD, setting).contains("limit"), "{}", refusal(ROD, setting));
    }
}

#[test]
fn an_override_replaces_the_key_that_it_excludes() {
    assert_eq!((solve(ROD, "time.dt=0.125").steps, solve(ROD, "mesh.cells=3 mesh.size=0.2").mesh.cells), (8, 5));
}

#[test]
fn a_windows_path_to_a_folder_is_no_escape() {
    let desk = Desk::new();
    desk.run("mesh disk -o tables/new/").succeeds();
    for path in [r"tables\new", r"tables\new\", r"tables\\new"] {
        desk.write("p.toml", format!("[mesh]\nfile = \"{path}\""));
        desk.run("mesh p.toml").succeeds();
    }
}

#[test]
fn a_misspelt_command_gets_the_nearest() {
    Desk::with(ROD).run("chek p.toml").fails(2, "`check`");
}

#[test]
fn a_path_with_backslashes_is_found_whether_or_not_toml_sees_escapes_in_it() {
    let desk = Desk::new();
    desk.write("data/table.csv", "0,1\n1,1");
    desk.write("data/é.csv", "0,1\n1,1");
    for path in [r#""data\table.csv""#, r#""data\\\u00e9.csv""#, r#""""data\\table.csv""""#, r"'data\table.csv'"] {
        desk.write("p.toml", format!("tables.f = {path}\n{ROD}"));
        desk.run("check p.toml").succeeds();
    }
    for path in [r#""\\server\share\a.csv""#, r#""\\\\server\\share\\a.csv""#] {
        desk.write("p.toml", format!("tables.f = {path}\n{ROD}"));
        desk.run("check p.toml").fails(2, r"\\server\share\a.csv does not exist");
    }
}

#[test]
fn an_override_replaces_a_list_of_terms_and_warns_of_a_parameter_that_nothing_uses() {
    let text = r#"
        parameters = { rate = 2, spare = 1 }
        mesh.shape = "interval"
        equation.source = "rate"
        memory = [{ kernel = 1, reaction = 1 }]
        time = { end = 1, steps = 4 }"#;
    let without_memory = solve(text, "memory=[] parameters.rate=3");
    assert!((without_memory.solution.max - 3.0).abs() < 1e-12 && without_memory.warnings.is_empty());
    assert!(warns(&solve(text, "parameters.Rate=3"), "`Rate` is set"));
    assert!(refusal(text, "output.times=[2]").contains("output.times=[2]"));
}
