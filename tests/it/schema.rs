//! Holds `pide2d schema` to the parser, which lists what it takes whenever it refuses a key or a choice.
//! `tests/python/test_schema.py` has the kinds of the values, with a real validator.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::harness::{Desk, problem};

const BASE: &str = "mesh.shape = \"interval\"\ntime = { end = 1, steps = 1 }\ntables.data.file = \"data.csv\"";
/// It is like no key and no choice, so the parser names them all.
const WRONG: &str = "0000000000000000";

/// What the schema allows in one place, which a dotted key names.
#[derive(Default)]
struct Allowed {
    keys: BTreeMap<String, BTreeSet<String>>,
    choices: BTreeMap<String, BTreeSet<String>>,
}

impl Allowed {
    /// `prefix` is empty, or ends with a dot.
    fn gather(&mut self, schema: &Value, node: &Value, prefix: &str) {
        if let Some(target) = node["$ref"].as_str() {
            self.gather(schema, schema.pointer(&target[1..]).unwrap(), prefix);
        }
        for option in node["anyOf"].as_array().into_iter().flatten() {
            self.gather(schema, option, prefix);
        }
        // One term, which may stand for a list of them.
        if node["then"].is_object() {
            assert_eq!(node["then"], node["items"], "{prefix}");
            self.gather(schema, &node["then"], prefix);
        }
        if node["additionalProperties"].is_object() {
            let name = if prefix == "tables." { "data" } else { "left" };
            self.gather(schema, &node["additionalProperties"], &format!("{prefix}{name}."));
        }
        if let Some(choices) = node["enum"].as_array() {
            let names = choices.iter().map(|choice| choice.as_str().unwrap().to_owned());
            self.choices.insert(prefix.trim_end_matches('.').to_owned(), names.collect());
        }
        if let Some(properties) = node["properties"].as_object() {
            assert_eq!(node["additionalProperties"], false, "{prefix}");
            self.keys.insert(prefix.to_owned(), properties.keys().cloned().collect());
            for (key, inner) in properties {
                self.gather(schema, inner, &format!("{prefix}{key}."));
            }
        }
    }
}

/// The names that the parser offers when it refuses this setting.
fn offered(setting: &str) -> BTreeSet<String> {
    let files = BTreeMap::from([("data.csv".into(), b"0 3\n1 2\n2 1.5".to_vec())]);
    let message = problem(BASE, setting).keep_files(files).build().expect_err(setting).to_string();
    let (_, names) = message.split_once("choose from: ").unwrap_or_else(|| panic!("{setting}: {message}"));
    names.split(", ").map(String::from).collect()
}

#[test]
fn the_schema_has_just_the_keys_and_the_choices_of_the_parser() {
    let schema = Desk::new().run("schema").json();
    let mut allowed = Allowed::default();
    allowed.gather(&schema, &schema, "");
    assert!(
        allowed.keys.contains_key("field.left.boundary.left.robin.") && allowed.choices.contains_key("time.scheme")
    );
    for (prefix, keys) in allowed.keys {
        assert_eq!(offered(&format!("{prefix}{WRONG}.a=1")), keys, "{prefix}");
    }
    for (key, choices) in allowed.choices {
        assert_eq!(offered(&format!("{key}='{WRONG}'")), choices, "{key}");
    }
}
