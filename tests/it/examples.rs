use crate::harness::{Desk, File, source};

#[test]
fn every_example_gives_the_value_that_it_promises() {
    let listing = Desk::new().run("example").succeeds().stdout;
    let names: Vec<&str> = listing.lines().filter_map(|line| line.split_whitespace().next()).collect();
    let files = std::fs::read_dir(source("examples"))
        .unwrap()
        .filter(|file| file.as_ref().unwrap().path().extension().is_some_and(|end| end == "toml"));
    assert!(names.len() >= 14 && names.len() == files.count());
    for name in names {
        let desk = Desk::new();
        desk.run(&format!("example {name}")).succeeds();
        let text = desk.read(&format!("{name}.toml"));
        let after = |label: &str| text.lines().find_map(|line| line.strip_prefix(label)).unwrap().trim();
        let summary = desk.run(&format!("{} --json", after("# Run:    pide2d"))).json();
        let promise: Vec<&str> = after("# Expect:").split([' ', ',']).collect();
        let found = promise[0].split('.').fold(&summary, |tree, key| &tree[key]).as_f64().unwrap();
        assert!((found - promise[2].parse::<f64>().unwrap()).abs() <= promise[4].parse().unwrap(), "{name}: {found}");
        assert_eq!(summary["warnings"].to_string(), "[]", "{name}");
    }
}

#[test]
fn an_example_overwrites_nothing() {
    let desk = Desk::new();
    desk.write("measured.csv", "mine");
    desk.run("example measured").fails(2, "measured.csv");
    assert_eq!(desk.files(""), [File { name: "measured.csv".into(), contents: "mine".into() }]);
    desk.run("example tablett").fails(2, "`tablet`");
}
