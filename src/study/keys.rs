//! How a study names the results of several fields.

/// What stands before the dot in the key of a functional that names no field.
const FUNCTIONAL_KINDS: [&str; 4] = ["probes", "outflow", "released", "integrals"];

/// The key of a norm or a functional of the field of this name, which is empty for the u of `[equation]`.
pub(super) fn with_field(name: &str, key: &str) -> String {
    if name.is_empty() { key.to_owned() } else { format!("{name}.{key}") }
}

/// The field that such a key names, or nothing.
pub(super) fn field_of(key: &str) -> &str {
    match key.split_once('.') {
        Some((name, _)) if !FUNCTIONAL_KINDS.contains(&name) => name,
        _ => "",
    }
}

/// Such a key without its field. A functional's keeps its kind, even if a probe is named like a norm.
pub(super) fn without_field(key: &str) -> &str {
    match key.split_once('.') {
        Some((name, rest)) if !FUNCTIONAL_KINDS.contains(&name) => rest,
        _ => key,
    }
}
