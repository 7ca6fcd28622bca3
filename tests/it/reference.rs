//! The cases of `tests/data/*.jsonl`, whose values come from independent programs and from exact solutions; see
//! `docs/verification.md`. A case has the arguments to `run`, and some of these:
//!
//! - `near`: part of the JSON result, to within `rtol` and `atol`. `below` and `above` are bounds.
//! - `truth`: part of the result, each number as [the equation's exact value, the error allowed].
//! - `warns`: words, of which a warning must have one. `quiet`: there is no warning.
//! - `refuse`: words, of which the error must have one. `status` lists its exit statuses, if not 2.

use serde_json::Value;

use crate::harness::{Outcome, command, source};

/// Each value that is no object, after its JSON pointer.
fn leaves<'a>(tree: &'a Value, pointer: &str) -> Vec<(String, &'a Value)> {
    match tree {
        Value::Object(entries) => entries
            .iter()
            .flat_map(|(key, inner)| leaves(inner, &format!("{pointer}/{}", key.replace('/', "~1"))))
            .collect(),
        Value::Null => Vec::new(),
        leaf => vec![(pointer.to_owned(), leaf)],
    }
}

/// Whether a text has one of the words, outside the paths of the run.
fn mentions(run: &str, text: &str, words: &Value) -> bool {
    let mut text = text.to_lowercase();
    for path in run.split(' ').filter(|argument| argument.contains('/')) {
        text = text.replace(path, "");
    }
    words.as_array().unwrap().iter().any(|word| text.contains(word.as_str().unwrap()))
}

fn check_numbers(run: &str, case: &Value, result: &Value) {
    let number = |value: &Value| value.as_f64().unwrap();
    let found = |pointer: &str| result.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN);
    let assert_within = |pointer: &str, expected: f64, slack: f64| {
        assert!((found(pointer) - expected).abs() <= slack, "{run}: {pointer} is {}, not {expected}", found(pointer));
    };
    for (pointer, expected) in leaves(&case["near"], "") {
        let relative = case["rtol"].as_f64().unwrap_or(1e-8) * number(expected).abs();
        assert_within(&pointer, number(expected), relative + case["atol"].as_f64().unwrap_or(1e-12));
    }
    for (pointer, truth) in leaves(&case["truth"], "") {
        assert_within(&pointer, number(&truth[0]), number(&truth[1]));
    }
    for (pointer, bound) in leaves(&case["below"], "") {
        assert!(found(&pointer) <= number(bound), "{run}: {pointer} is {}, above {bound}", found(&pointer));
    }
    for (pointer, bound) in leaves(&case["above"], "") {
        assert!(found(&pointer) >= number(bound), "{run}: {pointer} is {}, below {bound}", found(&pointer));
    }
}

fn check(case: &Value) {
    let run = &case["run"].as_str().unwrap().replace('\'', "");
    let flags = if run.starts_with("mesh") { "--json" } else { "--json --no-output" };
    let outcome = Outcome::of(&mut command(&source("tests/data"), &format!("{run} {flags}")));
    if let Some(words) = case.get("refuse") {
        let statuses = case["status"].as_array().cloned().unwrap_or(vec![2.into()]);
        assert!(
            statuses.contains(&outcome.status.into()) && mentions(run, &outcome.stderr, words),
            "{run}: {}",
            outcome.stderr
        );
        return;
    }
    let result = outcome.json();
    check_numbers(run, case, &result);
    let warnings = result["warnings"].to_string();
    assert!(case.get("warns").is_none_or(|words| mentions(run, &warnings, words)), "{run}: no such warning");
    assert!(case["quiet"] != true || warnings == "[]", "{run}: {warnings}");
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

suites!(core, meshes, kernels, lines, models, studies, refusals, balance, exact, files, geometry);
