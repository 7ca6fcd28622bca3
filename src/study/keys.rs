//! How a study names the results of several fields.

/// What stands before a functional's own name, in its key and in a heading.
const FUNCTIONAL_KINDS: [(&str, &str); 4] =
    [("probes.", "probe"), ("outflow.", "outflow"), ("released.", "released"), ("integrals.", "integral")];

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

/// A functional's key as a heading, with this between its field, its kind and its own name.
pub(super) fn functional_heading(key: &str, separator: &str) -> String {
    let of_kind = |key: &str| {
        let mut kinds = FUNCTIONAL_KINDS.iter();
        kinds.find_map(|(prefix, kind)| Some(format!("{kind}{separator}{}", key.strip_prefix(prefix)?)))
    };
    // The field comes first, since it may be named like a kind. Only `probes.integral` has two readings,
    // and counts as a probe.
    if let Some((field, rest)) = key.split_once('.')
        && let Some(heading) = of_kind(rest)
    {
        return format!("{field}{separator}{heading}");
    }
    of_kind(key).unwrap_or_else(|| key.replacen('.', separator, 1))
}
