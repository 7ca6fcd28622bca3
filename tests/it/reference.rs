//! The cases of `tests/data/*.jsonl`, whose values come from independent programs; see `docs/verification.md`.

use serde_json::Value;

use crate::harness::{Outcome, command, source};

fn leaves(tree: &Value, pointer: &str) -> Vec<(String, f64)> {
    match tree {
        Value::Object(entries) => entries
            .iter()
            .flat_map(|(key, inner)| leaves(inner, &format!("{pointer}/{}", key.replace('/', "~1"))))
            .collect(),
        leaf => leaf.as_f64().map(|value| (pointer.to_owned(), value)).into_iter().collect(),
    }
}

fn check(case: &Value) {
    let run = &case["run"].as_str().unwrap().replace('\'', "");
    let outcome = Outcome::of(&mut command(
        &source("tests/data"),
        &format!("{run} --json {}", if run.starts_with("mesh") { "" } else { "--no-output" }),
    ));
    let mentions = |text: &str, words: &Value| {
        let text = run
            .split(' ')
            .filter(|argument| argument.contains('/'))
            .fold(text.to_lowercase(), |text, path| text.replace(path, ""));
        words.as_array().unwrap().iter().any(|word| text.contains(word.as_str().unwrap()))
    };
    if let Some(words) = case.get("refuse") {
        let statuses = case["status"].as_array().cloned().unwrap_or(vec![2.into()]);
        assert!(
            statuses.contains(&outcome.status.into()) && mentions(&outcome.stderr, words),
            "{run}: {}",
            outcome.stderr
        );
        return;
    }
    let result = outcome.json();
    let found = |pointer: &str| result.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN);
    for (pointer, expected) in leaves(&case["near"], "") {
        let slack = case["rtol"].as_f64().unwrap_or(1e-8) * expected.abs() + case["atol"].as_f64().unwrap_or(1e-12);
        assert!((found(&pointer) - expected).abs() <= slack, "{run}: {pointer} is {}, not {expected}", found(&pointer));
    }
    for (pointer, bound) in leaves(&case["below"], "") {
        assert!(found(&pointer) <= bound, "{run}: {pointer} is {}, above {bound}", found(&pointer));
    }
    assert!(
        case.get("warns").is_none_or(|words| mentions(&result["warnings"].to_string(), words)),
        "{run}: no warning"
    );
}

macro_rules! suites {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            let cases = std::fs::read_to_string(source(concat!("tests/data/", stringify!($name), ".jsonl"))).unwrap();
            assert!(!cases.is_empty());
            for line in cases.lines() {
                check(&serde_json::from_str(line).unwrap());
            }
        }
    )*};
}

suites!(core, meshes, kernels, lines, models, studies, refusals);
