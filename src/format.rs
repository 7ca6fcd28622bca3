//! Numbers as text, for messages and for files.

/// A number to six significant digits, for messages.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A point or a vector in brackets, for messages.
pub(crate) fn coordinates(values: &[f64]) -> String {
    let parts: Vec<String> = values.iter().copied().map(short).collect();
    format!("({})", parts.join(", "))
}

/// The shortest text that reads back as the same number.
pub(crate) fn in_full(value: f64) -> String {
    // Adding 0 turns −0 into 0.
    format!("{:?}", value + 0.0)
}

/// A number of bytes in MB or GB.
pub(crate) fn memory_size(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", (bytes / 1e6).ceil()) } else { format!("{:.1} GB", bytes / 1e9) }
}

/// One line of a description.
#[derive(Clone, Debug)]
pub(crate) struct Fact {
    /// Empty where the line continues the one before.
    pub label: &'static str,
    pub text: String,
}

/// Lines of which only the first has the label.
pub(crate) fn facts(label: &'static str, texts: impl IntoIterator<Item = String>) -> Vec<Fact> {
    let mut lines = Vec::new();
    for text in texts {
        lines.push(Fact { label: if lines.is_empty() { label } else { "" }, text });
    }
    lines
}
