//! How a study names the results of several fields.

/// The key of a norm or a functional of the field of this name, which is empty for the u of `[equation]`.
pub(super) fn with_field(name: &str, key: &str) -> String {
    if name.is_empty() { key.to_owned() } else { format!("{name}.{key}") }
}

/// The field that a norm's key names, or nothing.
pub(super) fn field_of(norm: &str) -> &str {
    norm.split_once('.').map_or("", |(field, _)| field)
}

/// A norm's key without its field.
pub(super) fn without_field(norm: &str) -> &str {
    norm.split_once('.').map_or(norm, |(_, own)| own)
}
