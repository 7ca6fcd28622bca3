//! How a study names the results of several fields.

/// The key of a norm or a functional of the field of this name, which is empty for the u of `[equation]`.
pub(super) fn of_field(name: &str, key: &str) -> String {
    if name.is_empty() { key.to_owned() } else { format!("{name}.{key}") }
}

/// The field and the norm of such a key. A functional's stays whole, even if a probe is named like a norm.
pub(super) fn split_norm(key: &str) -> (&str, &str) {
    let is_of_field = |&(name, _): &(&str, &str)| !["probes", "outflow", "released", "integrals"].contains(&name);
    key.split_once('.').filter(is_of_field).unwrap_or(("", key))
}
